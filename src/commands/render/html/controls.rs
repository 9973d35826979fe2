//! The frame of the table of rules, which the script fills in.

use maud::{Markup, html};

use super::facts::AUDIENCES;
use crate::core::audit::Audit;
use crate::core::model::Risk;

pub fn rules(audit: &Audit) -> Markup {
    let is_comparison = audit.narrowed.since.is_some();
    html! {
        section #rules {
            h2 { span #heading { "Rules" } " " span #shown .count role="status" {} }
            // The address decides what the controls say, so the browser must not restore them.
            .controls {
                .views role="group" aria-label="View" {
                    @if is_comparison { button data-view="changes" { "What changed" } }
                    button data-view="risky" { "Risky first" }
                    button data-view="calendar" { "By calendar" }
                    button data-view="person" { "By person" }
                }
                input #search type="search" autocomplete="off" aria-label="Search"
                    placeholder="Address, calendar or reason";
                select #policy autocomplete="off" aria-label="Policy" {
                    option value="" { "Any standing" }
                    option value="against" { "Against the policy" }
                    option value="unapproved" { "Not in the policy" }
                    option value="granted" { "Granted" }
                    option value="ending" { "Ended or ending" }
                }
                select #change autocomplete="off" aria-label="Change" hidden[!is_comparison] {
                    option value="" { "Any change" }
                    @if is_comparison { @for since in ["new", "changed", "gone"] { option { (since) } } }
                }
                select #risk autocomplete="off" aria-label="Risk" {
                    option value="" { "Risky or not" }
                    option value="any" { "Any risk" }
                    @for risk in Risk::ALL { option { (risk.as_str()) } }
                }
                select #role autocomplete="off" aria-label="Role" { option value="" { "Any role" } }
                select #audience autocomplete="off" aria-label="Audience" {
                    option value="" { "Any audience" }
                    @for (_, name, label) in AUDIENCES { option value=(name) { (label) } }
                }
            }
            #notes {}
            .wide { table #table tabindex="-1" {} }
            nav #pages aria-label="Pages" {}
            noscript { "This table needs JavaScript; `--format csv` has the same rows." }
        }
    }
}
