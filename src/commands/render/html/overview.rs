//! The figures and the chart.

use maud::{Markup, html};

use super::caveats::{Caveat, Counted};
use super::facts::{AUDIENCES, Facts};
use crate::core::audit::{Audit, Exposure, Since};
use crate::core::plan::Status;
use crate::support::text::{count, thousands};

struct Tile {
    number: usize,
    label: &'static str,
    counted: Counted,
    is_alarming: bool,
}

impl Tile {
    fn plain(number: usize, label: &'static str, counted: Counted) -> Self {
        Self {
            number,
            label,
            counted,
            is_alarming: false,
        }
    }

    fn alarming(number: usize, label: &'static str, counted: Counted) -> Self {
        Self {
            is_alarming: number > 0,
            ..Self::plain(number, label, counted)
        }
    }
}

fn tiles(audit: &Audit, tiles: &[Tile]) -> Markup {
    html! {
        .tiles { @for tile in tiles {
            @let caveat = Caveat::on(audit, tile.counted);
            .tile.alarm[tile.is_alarming] {
                b { (caveat.figure(tile.number)) } " " span { (tile.label) } (caveat.note(2))
            }
        } }
    }
}

fn chart(audit: &Audit) -> Markup {
    let total = audit.read.len().max(1);
    html! {
        .chart { @for (exposure, name, label) in AUDIENCES {
            @let calendars = audit.exposed(exposure);
            a href={ "#view=calendar&audience=" (name) } { (label) }
            svg viewBox="0 0 1000 16" preserveAspectRatio="none" role="img"
                aria-label=(count(calendars, "calendar")) {
                rect.track width="1000" height="16" {}
                rect class=(name) width=((calendars * 1000).div_ceil(total)) height="16" {}
            }
            b { (thousands(calendars)) }
        } }
    }
}

/// How many rules differ from the earlier audit's.
pub fn changes(audit: &Audit) -> Markup {
    let tile = |since, label| {
        let rules = audit.rules.iter().filter(|rule| rule.since == Some(since));
        Tile::plain(rules.count(), label, Counted::Changes)
    };
    let all = [
        tile(Since::New, "new"),
        tile(Since::Changed, "changed"),
        tile(Since::Gone, "gone"),
    ];
    tiles(audit, &all)
}

pub fn figures(facts: &Facts) -> Markup {
    let audit = facts.audit;
    let public = audit.exposed(Exposure::Public);
    let against = facts.live().filter(|row| row.rule.is_against_policy());
    let risky = facts.live().filter(|row| !row.risks.is_empty());
    let ending = facts.live().filter(|row| row.ending.is_some());
    let leavers = audit.data_owners_leaving.len();
    let unread = audit.unread.iter();
    let errors = unread.filter(|each| each.status == Status::Error).count();
    let all = [
        Tile::plain(audit.read.len(), "calendars read", Counted::Calendars),
        Tile::plain(facts.live().count(), "rules", Counted::Rules),
        Tile::alarming(against.count(), "against the policy", Counted::Judgements),
        Tile::alarming(public, "public calendars", Counted::Calendars),
        Tile::alarming(risky.count(), "risky rules", Counted::Risks),
        Tile::plain(ending.count(), "ended or ending", Counted::Judgements),
        Tile::alarming(leavers, "owned by leavers", Counted::Leavers),
        Tile::alarming(errors, "could not be read", Counted::Unread),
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
