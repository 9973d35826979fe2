//! Organisations as they really are: old addresses, orphans, guests, Classroom, lock-outs.

mod acting;
mod order;
mod shared;
mod spellings;
