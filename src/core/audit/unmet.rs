//! What the policy demands and no apply would bring about.

use std::collections::BTreeMap;

use serde::{Serialize, Serializer};

use crate::core::model::Notice;
use crate::core::observed::Observed;
use crate::core::plan::{Heading, decide};

#[derive(Serialize)]
pub struct Unmet {
    #[serde(flatten)]
    pub notice: Notice,
    /// Those that it is true of; none if it is about the policy as a whole.
    #[serde(serialize_with = "ids")]
    pub calendars: Vec<Heading>,
}

fn ids<S: Serializer>(calendars: &[Heading], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(calendars.iter().map(|calendar| &calendar.id))
}

/// Asks the planner, so that the two cannot disagree. With no policy there is no answer.
pub fn unmet(observed: &Observed) -> Option<Vec<Unmet>> {
    if observed.dated.is_blank() {
        return None;
    }
    let decided = decide(observed);
    let mut all: BTreeMap<Notice, Vec<Heading>> = BTreeMap::new();
    for notice in decided.notices.into_iter().filter(|notice| notice.unmet) {
        all.entry(notice).or_default();
    }
    for calendar in decided.calendars {
        for notice in calendar.warnings.into_iter().filter(|notice| notice.unmet) {
            all.entry(notice)
                .or_default()
                .push(calendar.heading.clone());
        }
    }
    let all = all
        .into_iter()
        .map(|(notice, calendars)| Unmet { notice, calendars });
    Some(all.collect())
}
