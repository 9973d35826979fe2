//! One of `watch`'s events as a line of a log.

use super::style::{ALARM, CAUTION, DIM, GREEN, PLAIN, paint};
use super::wording;
use crate::core::plan::Outcome;
use crate::engine::watch::{EventChange, EventKind, WatchEvent};

pub fn event(event: &WatchEvent) -> String {
    let style = match event.event {
        EventKind::Error | EventKind::Failed => ALARM,
        EventKind::Drift | EventKind::Reported | EventKind::Held | EventKind::Warning => CAUTION,
        EventKind::Repaired => GREEN,
        EventKind::Started | EventKind::Swept | EventKind::Stopped => DIM,
    };
    let mut parts: Vec<_> = event.name.iter().map(|name| format!("{name}:")).collect();
    if let Some(EventChange { change, outcome }) = &event.change {
        parts.push(format!(
            "{} {} {}",
            wording::sign(change),
            change.who,
            wording::effect(change)
        ));
        parts.push(wording::risk_mark(&change.risks));
        let note = outcome.as_ref().and_then(Outcome::note);
        parts.extend(note.map(|note| format!("({note})")));
    }
    let is_aside = event.change.is_some() && !event.message.is_empty();
    parts.push(if is_aside {
        format!("({})", event.message)
    } else {
        event.message.clone()
    });
    parts.retain(|part| !part.is_empty());
    let time = event.time.strftime("%Y-%m-%dT%H:%M:%SZ").to_string();
    let kind = format!("{:<8}", format!("{:?}", event.event).to_lowercase());
    format!(
        "{} {} {}\n",
        paint(DIM, time),
        paint(style, kind),
        paint(PLAIN, parts.join(" "))
    )
}
