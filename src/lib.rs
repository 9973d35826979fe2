//! Keeps Google Calendar sharing equal to YAML files in git.
#![allow(dead_code, unused_imports)]

mod auth;
mod google;
mod model;
mod plan;
mod policy;
mod sandbox;
mod support;
