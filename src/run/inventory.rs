//! Reads calendars for those who only look: audit, explain, import and snapshot.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use anyhow::Result;
use jiff::civil::Date;

use super::people::with_directory_aliases;
use super::picked::Picked;
use super::server::today_utc;
use super::targets::{resolve_kinds, resolve_targets};
use crate::auth::Scope;
use crate::google::Reader;
use crate::live::{CalendarReader, DirectoryCache, MissingGroup};
use crate::model::{
    Address, CalendarKind, CalendarRef, Chosen, Desired, Glob, Grant, LiveCalendar, Organisation,
    Readiness, Reading, Target, Warning, Who,
};
use crate::policy::DatedPolicy;

/// A calendar, and its rules or why they could not be read.
pub struct Inventoried {
    pub calendar: CalendarRef,
    /// `None` if no policy covers it.
    pub desired: Option<Desired>,
    pub reading: Reading,
}

impl Inventoried {
    /// The line that names `who` here.
    pub fn grant(&self, who: &Who) -> Option<&Grant> {
        self.desired.as_ref()?.grant(who)
    }
}

/// Some calendars as they are now.
pub struct Inventory {
    pub organisation: Arc<Organisation>,
    /// The policy whose settings hold, if there is one.
    dated: Option<Arc<DatedPolicy>>,
    pub directory: DirectoryCache,
    pub calendars: Vec<Inventoried>,
    pub warnings: Vec<Warning>,
    /// How many of Classroom's calendars were found and left out.
    pub classroom_left_out: usize,
}

/// A calendar that is yet to be read.
struct Unread {
    calendar: CalendarRef,
    desired: Option<Desired>,
}

impl Inventory {
    /// Reads what `dated` covers, `only` picks and `except` does not.
    pub async fn of_policy(
        reader: &Reader,
        dated: Arc<DatedPolicy>,
        only: &[Glob],
        except: &[Glob],
    ) -> Result<Self> {
        let directory = DirectoryCache::new(dated.policy.admin());
        let targets = resolve_targets(reader, &directory, dated, only).await?;
        let mut unread = Vec::new();
        for Target {
            calendar, desired, ..
        } in targets.calendars
        {
            unread.push(Unread {
                calendar,
                desired: Some(desired),
            });
        }
        let mut inventory = Self {
            organisation: targets.dated.policy.organisation.clone(),
            dated: Some(targets.dated),
            directory,
            calendars: Vec::new(),
            warnings: targets.warnings,
            classroom_left_out: 0,
        };
        inventory.read_all(reader, unread, except).await?;
        Ok(inventory)
    }

    /// Reads what `picked` comes to. Names and lines come from `policy`, and so does who acts
    /// unless the flags name another admin.
    pub async fn of_picked(
        reader: &Reader,
        picked: &Picked,
        policy: Option<Arc<DatedPolicy>>,
        except: &[Glob],
    ) -> Result<Self> {
        let directory = DirectoryCache::new(picked.organisation.act_as.clone());
        let found = picked.find(reader, &directory).await?;
        let mut inventory = Self {
            organisation: picked.organisation.clone(),
            dated: None,
            directory,
            calendars: Vec::new(),
            warnings: found.warnings,
            classroom_left_out: found.classroom_left_out,
        };
        let bare = |calendar| Unread {
            calendar,
            desired: None,
        };
        let mut unread: Vec<_> = found.calendars.into_iter().map(bare).collect();
        if let Some(dated) = policy {
            inventory.consult(reader, dated, &mut unread).await?;
        }
        inventory.read_all(reader, unread, except).await?;
        Ok(inventory)
    }

    /// Adds what a policy knows of the picked calendars.
    async fn consult(
        &mut self,
        reader: &Reader,
        dated: Arc<DatedPolicy>,
        picked: &mut [Unread],
    ) -> Result<()> {
        let kinds: BTreeSet<_> = picked.iter().map(|each| each.calendar.id.kind()).collect();
        let kinds = Vec::from_iter(kinds);
        let targets = resolve_kinds(
            reader,
            &self.directory,
            dated,
            &kinds,
            MissingGroup::IsAnError,
        )
        .await?;
        let theirs = targets.dated.policy.organisation.clone();
        let acts_alike = theirs.act_as == self.organisation.act_as;
        let by_id: HashMap<_, _> = targets
            .calendars
            .iter()
            .map(|t| (&t.calendar.id, t))
            .collect();
        for each in picked {
            let Some(target) = by_id.get(&each.calendar.id) else {
                continue;
            };
            each.calendar.name = target.calendar.name.clone();
            each.desired = Some(target.desired.clone());
            if acts_alike {
                each.calendar.actor.clone_from(&target.calendar.actor);
            }
        }
        if acts_alike && theirs.domains == self.organisation.domains {
            self.organisation = theirs;
            self.dated = Some(targets.dated);
        }
        Ok(())
    }

    async fn read_all(
        &mut self,
        reader: &Reader,
        mut unread: Vec<Unread>,
        except: &[Glob],
    ) -> Result<()> {
        unread.retain(|each| !is_excepted(&each.calendar, except));
        if unread.iter().any(|each| lacks_details(&each.calendar)) {
            reader.expect_scopes([Scope::ReadCalendars]);
        }
        let known = self.directory.view();
        let source = CalendarReader {
            reader,
            organisation: &self.organisation,
            directory: &known,
        };
        let jobs = unread
            .iter()
            .map(|each| (each.calendar.actor.clone(), &each.calendar))
            .collect();
        let work = |calendar| source.read(calendar, move |_| lacks_details(calendar));
        let readings = reader.each("Reading calendars", jobs, work).await?;
        for (Unread { calendar, desired }, reading) in unread.into_iter().zip(readings) {
            self.calendars.push(Inventoried {
                calendar,
                desired,
                reading,
            });
        }
        Ok(())
    }

    /// `dated`, with the Directory's aliases if it asks for them.
    pub async fn with_aliases(
        &self,
        reader: &Reader,
        mut dated: Arc<DatedPolicy>,
    ) -> Result<Arc<DatedPolicy>> {
        if dated.policy.uses_directory {
            dated = with_directory_aliases(reader, &self.directory, dated).await?;
        }
        Ok(dated)
    }

    /// The calendars that could be read.
    pub fn live(&self) -> impl Iterator<Item = (&Inventoried, &LiveCalendar)> {
        self.calendars
            .iter()
            .filter_map(|each| Some((each, each.reading.live()?)))
    }

    pub fn today(&self) -> Date {
        self.dated
            .as_ref()
            .map_or_else(today_utc, |dated| dated.day)
    }

    /// The address that Google stores for `typed`, as far as the policy knows.
    pub fn stored_address(&self, typed: &Address) -> Address {
        match &self.dated {
            Some(dated) => dated.policy.stored_address(typed),
            None => typed.clone(),
        }
    }
}

/// A person's calendar has neither a title of its own nor a data owner.
fn lacks_details(calendar: &CalendarRef) -> bool {
    calendar.id.kind() != CalendarKind::Person && calendar.title.is_none()
}

fn is_excepted(calendar: &CalendarRef, except: &[Glob]) -> bool {
    // A list that could not be read may hide calendars that are not excepted.
    let is_an_unread_list = calendar.chosen == Chosen::BySelector
        && calendar.id.kind() == CalendarKind::Person
        && matches!(calendar.readiness, Readiness::Failed(_));
    let matches = |glob: &Glob| glob.matches(calendar.id.as_str()) || glob.matches(&calendar.name);
    !is_an_unread_list && except.iter().any(matches)
}
