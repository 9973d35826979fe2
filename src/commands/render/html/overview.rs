//! The figures and the chart.

use maud::{Markup, html};

use super::caveats::{Caveat, Counted};
use super::facts::{AUDIENCES, Facts, Row};
use crate::core::audit::{Audit, Exposure, Since};
use crate::core::plan::Status;
use crate::support::text::thousands;

/// A number, its label, what it counts, where its link leads, and whether any at all is alarming.
type Tile<'a> = (usize, &'a str, Counted, &'a str, bool);

fn tiles(audit: &Audit, tiles: &[Tile]) -> Markup {
    html! {
        .tiles { @for &(number, label, counted, target, is_alarming) in tiles {
            @let caveat = Caveat::on(audit, counted);
            a.tile.alarm[is_alarming && number > 0] href={ "#" (target) } {
                b { (caveat.figure(number)) } " " span { (label) } (caveat.note(2))
            }
        } }
    }
}

fn chart(audit: &Audit) -> Markup {
    html! {
        .chart { @for (exposure, name, label) in AUDIENCES {
            @let calendars = audit.exposed(exposure);
            @let percent = (calendars * 100).div_ceil(audit.read.len().max(1));
            a href={ "#view=calendar&audience=" (name) } { (label) }
            .track { div class=(name) style={ "width: " (percent) "%" } {} }
            b { (thousands(calendars)) }
        } }
    }
}

/// How many rules differ from the earlier audit's.
pub fn changes(audit: &Audit) -> Markup {
    let tile = |since: Since, target| {
        let rules = audit.rules.iter().filter(|rule| rule.since == Some(since));
        (
            rules.count(),
            since.as_str(),
            Counted::Changes,
            target,
            false,
        )
    };
    let all = [
        tile(Since::New, "change=new"),
        tile(Since::Changed, "change=changed"),
        tile(Since::Gone, "change=gone"),
    ];
    tiles(audit, &all)
}

pub fn figures(facts: &Facts) -> Markup {
    use Counted::{Calendars, Judgements, Leavers, Risks, Rules, Unread};
    let audit = facts.audit;
    let rules = |counts: fn(&Row) -> bool| facts.live().filter(|row| counts(row)).count();
    let against = rules(|row| row.rule.is_against_policy());
    let risky = rules(|row| !row.risks.is_empty());
    let ending = rules(|row| row.ending.is_some());
    let (read, public) = (audit.read.len(), audit.exposed(Exposure::Public));
    let leavers = audit.data_owners_leaving.len();
    let unread = audit.unread.len();
    let skipped = audit
        .unread
        .iter()
        .filter(|each| each.status == Status::Skipped)
        .count();
    let not_read = match skipped {
        0 => "not read".into(),
        _ => format!("not read: {}\u{a0}skipped", thousands(skipped)),
    };
    let all = [
        (read, "calendars read", Calendars, "view=calendar", false),
        (rules(|_| true), "rules", Rules, "view=risky", false),
        (
            against,
            "against the policy",
            Judgements,
            "policy=against",
            true,
        ),
        (
            public,
            "public calendars",
            Calendars,
            "view=calendar&audience=public",
            true,
        ),
        (risky, "risky rules", Risks, "risk=any", true),
        (ending, "ended or ending", Judgements, "ending", false),
        (leavers, "owned by leavers", Leavers, "leavers", true),
        (unread, &not_read, Unread, "unread", unread > skipped),
    ];
    html! {
        .overview {
            (tiles(audit, &all))
            section {
                h2 { "Calendars by widest audience" }
                (chart(audit))
                (Caveat::on(audit, Counted::Audiences).note(usize::MAX))
            }
        }
    }
}
