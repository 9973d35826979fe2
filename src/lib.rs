//! Keeps Google Calendar sharing equal to YAML files in git.
#![allow(dead_code, unused_imports)]

mod apply;
mod audit;
mod auth;
mod doctor;
mod google;
mod import;
mod live;
mod model;
mod plan;
mod policy;
mod render;
mod run;
mod sandbox;
mod support;
mod watch;
