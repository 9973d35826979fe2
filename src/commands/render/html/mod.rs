//! An audit as one HTML file that loads nothing from outside.
//!
//! What could not be seen, the figures and the findings are plain markup. The rules and the
//! Directory travel as JSON, and the script in `script/` draws them a page at a time.

mod caveats;
mod controls;
mod data;
mod facts;
mod findings;
mod overview;

use anyhow::Result;
use base64::Engine;
use maud::{DOCTYPE, PreEscaped, html};

use super::audit::provenance;
use crate::core::audit::Audit;
use crate::support::text::some_of;
use facts::{Facts, neutral};

const STYLE: &str = include_str!("report.css");

/// The files share one scope, and each uses only those before it.
const SCRIPT: &str = concat!(
    "\"use strict\";\n",
    include_str!("script/data.js"),
    include_str!("script/people.js"),
    include_str!("script/access.js"),
    include_str!("script/state.js"),
    include_str!("script/search.js"),
    include_str!("script/cells.js"),
    include_str!("script/views.js"),
    include_str!("script/page.js"),
);

fn content_security_policy() -> String {
    let hash = aws_lc_rs::digest::digest(&aws_lc_rs::digest::SHA256, SCRIPT.as_bytes());
    let hash = base64::engine::general_purpose::STANDARD.encode(hash);
    format!("default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{hash}'")
}

/// Which calendars were asked for.
fn coverage(audit: &Audit) -> String {
    let how = &audit.narrowed;
    let mut parts = Vec::new();
    if !how.select.is_empty() {
        parts.push(format!("--select {}", how.select.join(", ")));
    }
    if !how.ids.is_empty() {
        parts.push(some_of(&how.ids, 3));
    }
    if parts.is_empty() {
        let is_whole = how.only.is_empty() && how.except.is_empty();
        return if is_whole {
            "It covers the organisation."
        } else {
            ""
        }
        .into();
    }
    format!("It covers {}.", parts.join(", and "))
}

pub fn report(audit: &Audit) -> Result<String> {
    let facts = Facts::of(audit);
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content=(content_security_policy());
                title { "Calendar sharing audit, " (audit.today) }
                style { (PreEscaped(STYLE)) }
            }
            body {
                header {
                    h1 { "Calendar sharing audit" }
                    p.quiet { (neutral(&provenance(audit))) " " (neutral(&coverage(audit))) }
                    p #printed {}
                }
                (findings::unmet(audit))
                (findings::blind_spots(audit))
                @if audit.narrowed.since.is_some() {
                    (overview::changes(audit))
                    (controls::rules(audit))
                    (overview::figures(&facts))
                } @else {
                    (overview::figures(&facts))
                    (controls::rules(audit))
                }
                (findings::all(&facts))
                script #data type="application/json" { (PreEscaped(data::json(&facts)?)) }
                script { (PreEscaped(SCRIPT)) }
            }
        }
    };
    Ok(page.into_string() + "\n")
}
