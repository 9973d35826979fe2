//! Everyone who can reach one calendar.

use std::sync::Arc;

use serde::Serialize;

use super::blind_spots::blind_spots;
use crate::core::access::{Sharing, Standing};
use crate::core::model::{Address, CalendarId, LiveRole, Notice, Role, Who};
use crate::core::observed::{Observed, ObservedCalendar};
use crate::support::problem::{ErrorKind, Problem};

#[derive(Serialize)]
pub struct Audience {
    pub id: CalendarId,
    pub name: Arc<str>,
    pub title: Option<Arc<str>>,
    pub people: Vec<Person>,
    pub everyone: Vec<Everyone>,
    pub blind_spots: Vec<Notice>,
    #[serde(skip)]
    pub min_role: Option<Role>,
}

#[derive(Serialize)]
pub struct Person {
    pub address: Address,
    pub role: LiveRole,
    /// The rule that gives the most, then the nested groups down to them.
    pub via: Vec<Who>,
    pub external: bool,
    pub state: Option<Standing>,
}

/// A domain's rule, or the public's.
#[derive(Serialize)]
pub struct Everyone {
    pub who: Who,
    pub role: LiveRole,
}

pub fn audience(
    observed: &Observed,
    ObservedCalendar {
        target: each,
        reading,
    }: &ObservedCalendar,
    min_role: Option<Role>,
) -> Result<Audience, Problem> {
    let live = reading.as_ref().map_err(|unread| {
        Problem::new(format!(
            "{} could not be read: {}",
            each.calendar.name,
            unread.why()
        ))
        .kind(ErrorKind::Remote)
    })?;
    let known = observed.people();
    let sharing = Sharing::of(live, &known);
    let mut people = Vec::new();
    for (address, route) in sharing.named_routes() {
        if route.role.may_reach(min_role) {
            people.push(Person {
                via: route.via(),
                role: route.role,
                external: known.is_outsider(&address),
                state: known.standing(&address),
                address,
            });
        }
    }
    let mut everyone = Vec::new();
    for (who, role) in sharing.broad_rules() {
        if role.may_reach(min_role) {
            everyone.push(Everyone {
                who: who.clone(),
                role: role.clone(),
            });
        }
    }
    Ok(Audience {
        id: live.id.clone(),
        name: each.calendar.name.clone(),
        title: live.title.clone(),
        people,
        everyone,
        blind_spots: blind_spots(observed, &known),
        min_role,
    })
}
