//! Everything that decides. It reads no clock, file or flag, and makes no call.

pub mod access;
pub mod audit;
pub mod edit;
pub mod formats;
pub mod ledger;
pub mod model;
pub mod observed;
pub mod plan;
pub mod policy;
