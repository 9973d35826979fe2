//! Keeps Google Calendar sharing equal to YAML files in git.
#![allow(dead_code, unused_imports)]

mod apply;
mod auth;
mod google;
mod live;
mod model;
mod plan;
mod policy;
mod run;
mod sandbox;
mod support;
