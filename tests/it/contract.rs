//! What the product's sandbox and the tests' fake Google must both do. Every case runs on each.
//!
//! Left open, because Google has not said: what a get of a deleted rule gives, whether an alias
//! or capitals can stand in a path, and whether a rule that is changed back has its old etag.

mod access;
mod calendars;
mod directory;
mod rules;
mod server;
mod tenant;
