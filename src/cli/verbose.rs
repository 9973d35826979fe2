//! Prints calacl's own `tracing` events under `-v`.

use std::fmt::{self, Write};

use tracing::field::Field;
use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Metadata, Subscriber};

use super::output::note;

struct Decisions;

pub fn enable() {
    // This fails only if there is a subscriber already, which then gets the events.
    let _ = tracing::subscriber::set_global_default(Decisions);
}

impl Subscriber for Decisions {
    /// The HTTP libraries' events are left out: they can hold headers, and so tokens.
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.is_event() && metadata.target().starts_with("calacl::")
    }

    fn event(&self, event: &Event<'_>) {
        let mut line = String::new();
        event.record(&mut |_: &Field, value: &dyn fmt::Debug| {
            let _ = write!(line, "{value:?}");
        });
        note(&line);
    }

    // No span is enabled, so none of these is called.

    fn new_span(&self, _: &Attributes<'_>) -> Id {
        Id::from_u64(1)
    }

    fn record(&self, _: &Id, _: &Record<'_>) {}

    fn record_follows_from(&self, _: &Id, _: &Id) {}

    fn enter(&self, _: &Id) {}

    fn exit(&self, _: &Id) {}
}
