//! Everyone who can reach one calendar.

use std::sync::Arc;

use serde::Serialize;

use super::blind_spots::{BlindSpot, blind_spots};
use crate::access::{People, Sharing, Standing};
use crate::model::{Address, CalendarId, LiveRole, Reading, Role, Who};
use crate::run::{Inventoried, Inventory};
use crate::support::problem::{ErrorKind, Problem};

#[derive(Serialize)]
pub struct Audience {
    pub id: CalendarId,
    pub name: Arc<str>,
    pub title: Option<Arc<str>>,
    pub people: Vec<Person>,
    pub everyone: Vec<Everyone>,
    pub blind_spots: Vec<BlindSpot>,
    #[serde(skip)]
    pub min_role: Option<Role>,
    #[serde(skip)]
    pub knows_outsiders: bool,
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
    inventory: &Inventory,
    each: &Inventoried,
    min_role: Option<Role>,
) -> Result<Audience, Problem> {
    let live = match &each.reading {
        Reading::Read(live) => live,
        Reading::Skipped(why)
        | Reading::Missing(why)
        | Reading::Unanswered(why)
        | Reading::Failed(why) => {
            let message = format!("{} could not be read: {why}", each.calendar.name);
            return Err(Problem::new(message).kind(ErrorKind::Remote));
        }
    };
    let directory = inventory.directory.view();
    let known = People::new(&directory, &inventory.organisation.domains);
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
        blind_spots: blind_spots(inventory, &known),
        min_role,
        knows_outsiders: !inventory.organisation.domains.is_empty(),
    })
}
