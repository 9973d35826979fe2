//! The planner, the brakes, the order of writes and rollback, with no process and no server.

mod brakes;
mod cases;
mod order;
mod planning;
mod rollback;
mod spellings;
