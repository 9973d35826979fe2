//! From what exists today to a policy, or to a sandbox file.

mod columns;
mod dates;
mod file;
mod fit;
mod folder;
mod imported;
mod json;
mod labels;
mod layout;
mod live;
mod policy;
mod records;
mod row;
mod sheet;
mod snapshot;
mod table;
mod tickets;
mod workbook;

pub use folder::{into_folder, policy_in};
pub use imported::Import;
pub use live::from_live;
pub use policy::{Settings, as_one_file, suggestions};
pub use sheet::read_sheet;
pub use snapshot::snapshot;
pub use tickets::{Ticket, read_tickets};
