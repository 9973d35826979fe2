//! Prints calacl's own `tracing` events under `-v`.

use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::format::debug_fn;
use tracing_subscriber::prelude::*;

use crate::commands::render::style::{DIM, paint};

pub fn enable() {
    // Events hold titles, which `paint` makes harmless.
    let message = debug_fn(|line, _, value| line.write_str(&paint(DIM, format!("{value:?}"))));
    let lines = tracing_subscriber::fmt::layer()
        .without_time()
        .with_level(false)
        .with_target(false)
        .fmt_fields(message)
        .with_writer(anstream::stderr);
    // Other crates' events can hold headers, and so tokens.
    let ours = Targets::new().with_target("calacl", Level::TRACE);
    // This fails only if there is a subscriber already, which then gets the events.
    let _ = tracing_subscriber::registry()
        .with(lines)
        .with(ours)
        .try_init();
}
