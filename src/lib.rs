//! Keeps Google Calendar sharing equal to YAML files in git.
#![allow(dead_code, unused_imports)]

mod model;
mod policy;
mod support;
