//! Reads calendars for those who only look: audit, explain, import and snapshot.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use anyhow::Result;
use jiff::civil::Date;

use super::filter::kinds_for;
use super::inventoried::{Inventoried, is_excepted, lacks_details};
use super::owners::Owners;
use super::people::{AliasUse, with_directory_aliases};
use super::picked::Picked;
use super::scopes::{Access, scopes_for};
use super::server::today_utc;
use super::targets::{Targets, resolve_among, resolve_kinds, resolve_targets};
use crate::access::People;
use crate::auth::Scope;
use crate::google::Reader;
use crate::live::{CalendarReader, DirectoryCache, MissingGroup, absences};
use crate::model::{
    Address, CalendarKind, CalendarRef, Code, Desired, Glob, LiveCalendar, Organisation, Target,
    Warning, Who,
};
use crate::policy::DatedPolicy;
use crate::support::problem::{ErrorKind, Problem};

/// How much is read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Depth {
    Rules,
    /// Also the users, and the members of each group that has a rule, as far as they may be listed.
    People,
}

/// Why something could not be used, which only makes the answer poorer.
#[derive(Default)]
pub struct Gaps {
    pub policy: Option<String>,
    pub users: Option<String>,
}

/// Some calendars as they are now.
pub struct Inventory {
    /// Its admin and its domains may come from flags.
    pub organisation: Arc<Organisation>,
    dated: Option<Arc<DatedPolicy>>,
    pub directory: DirectoryCache,
    pub calendars: Vec<Inventoried>,
    /// The kinds of calendar that were searched for.
    pub searched: Vec<CalendarKind>,
    pub warnings: Vec<Warning>,
    pub gaps: Gaps,
    /// How many of Classroom's calendars were found and left out.
    pub classroom_left_out: usize,
}

/// A calendar that is yet to be read.
struct Unread {
    calendar: CalendarRef,
    desired: Option<Desired>,
}

impl From<Target> for Unread {
    fn from(target: Target) -> Self {
        Self {
            calendar: target.calendar,
            desired: Some(target.desired),
        }
    }
}

/// Gives why, unless the run has been told to stop.
fn tolerate(error: anyhow::Error) -> Result<String> {
    if ErrorKind::of(&error) == ErrorKind::Interrupted {
        return Err(error);
    }
    Ok(Problem::of(&error).in_full())
}

impl Inventory {
    async fn begin(
        reader: &Reader,
        organisation: Arc<Organisation>,
        directory: DirectoryCache,
        depth: Depth,
    ) -> Result<Self> {
        let mut gaps = Gaps::default();
        reader.expect_admin(directory.admin());
        if depth == Depth::People
            && let Err(problem) = directory.users(reader).await
        {
            gaps.users = Some(tolerate(problem.into())?);
        }
        Ok(Self {
            organisation,
            dated: None,
            directory,
            calendars: Vec::new(),
            searched: Vec::new(),
            warnings: Vec::new(),
            gaps,
            classroom_left_out: 0,
        })
    }

    /// Reads what `dated` covers, `only` picks and `except` does not.
    pub async fn of_policy(
        reader: &Reader,
        dated: Arc<DatedPolicy>,
        only: &[Glob],
        except: &[Glob],
        depth: Depth,
    ) -> Result<Self> {
        let directory = DirectoryCache::new(dated.policy.admin());
        reader.need_scopes(scopes_for(&dated.policy, Access::of(reader)));
        let mut inventory =
            Self::begin(reader, dated.policy.organisation.clone(), directory, depth).await?;
        let dated = inventory.with_known_aliases(reader, dated).await;
        let targets = resolve_targets(reader, &inventory.directory, dated, only).await?;
        let policy = &targets.dated.policy;
        inventory.searched = kinds_for(policy, only);
        inventory.searched.retain(|kind| policy.selects(*kind));
        inventory.organisation = policy.organisation.clone();
        inventory.dated = Some(targets.dated);
        inventory.warnings = targets.warnings;
        let unread = targets.calendars.into_iter().map(Unread::from).collect();
        inventory.read_all(reader, unread, except).await?;
        inventory.look_behind_rules(reader, depth).await?;
        Ok(inventory)
    }

    /// Reads what `picked` comes to. Names and lines come from `policy`, and so does who acts
    /// unless the flags name another admin.
    pub async fn of_picked(
        reader: &Reader,
        picked: &Picked,
        policy: Option<Arc<DatedPolicy>>,
        except: &[Glob],
        depth: Depth,
    ) -> Result<Self> {
        let directory = DirectoryCache::new(picked.organisation.act_as.clone());
        Self::of_picked_in(reader, directory, picked, policy, except, depth).await
    }

    pub(super) async fn of_picked_in(
        reader: &Reader,
        directory: DirectoryCache,
        picked: &Picked,
        policy: Option<Arc<DatedPolicy>>,
        except: &[Glob],
        depth: Depth,
    ) -> Result<Self> {
        picked.need_scopes(reader);
        // Now, or those who have a token by then would need another.
        if let Some(dated) = &policy {
            reader.need_scopes(scopes_for(&dated.policy, Access::of(reader)));
        }
        let mut inventory =
            Self::begin(reader, picked.organisation.clone(), directory, depth).await?;
        let found = picked.find(reader, &inventory.directory).await?;
        inventory.searched = picked.searched();
        inventory.warnings = found.warnings;
        inventory.classroom_left_out = found.classroom_left_out;
        let bare = |calendar| Unread {
            calendar,
            desired: None,
        };
        let mut unread: Vec<_> = found.calendars.into_iter().map(bare).collect();
        if let Some(dated) = policy {
            match inventory.resolve_beside(reader, dated, &unread).await {
                Ok(targets) => inventory.consult(targets, &mut unread),
                Err(error) => inventory.gaps.policy = Some(tolerate(error)?),
            }
        }
        inventory.read_all(reader, unread, except).await?;
        inventory.look_behind_rules(reader, depth).await?;
        Ok(inventory)
    }

    /// A policy that is valid only without the aliases is taken as it is.
    async fn with_known_aliases(
        &self,
        reader: &Reader,
        dated: Arc<DatedPolicy>,
    ) -> Arc<DatedPolicy> {
        if self.directory.view().users.is_none() {
            return dated;
        }
        let aliased = with_directory_aliases(reader, &self.directory, dated.clone(), AliasUse::All);
        aliased.await.unwrap_or(dated)
    }

    /// What the policy wants of the picked calendars, and of others of the kinds that were searched for.
    async fn resolve_beside(
        &self,
        reader: &Reader,
        dated: Arc<DatedPolicy>,
        picked: &[Unread],
    ) -> Result<Targets> {
        let dated = self.with_known_aliases(reader, dated).await;
        let ids: HashSet<_> = picked.iter().map(|each| each.calendar.id.clone()).collect();
        if self.searched.is_empty() {
            return resolve_among(reader, &self.directory, dated, &ids).await;
        }
        let mut kinds: BTreeSet<_> = ids.iter().map(|id| id.kind()).collect();
        kinds.extend(&self.searched);
        let kinds = Vec::from_iter(kinds);
        resolve_kinds(
            reader,
            &self.directory,
            dated,
            &kinds,
            MissingGroup::IsAnError,
        )
        .await
    }

    /// Adds what a policy knows of the picked calendars, and the calendars that only it knows of.
    fn consult(&mut self, targets: Targets, picked: &mut Vec<Unread>) {
        let theirs = targets.dated.policy.organisation.clone();
        let acts_alike = theirs.act_as == self.organisation.act_as;
        let mut by_id = HashMap::new();
        for target in targets.calendars {
            by_id.insert(target.calendar.id.clone(), target);
        }
        for each in picked.iter_mut() {
            let Some(target) = by_id.remove(&each.calendar.id) else {
                continue;
            };
            each.calendar.name = target.calendar.name;
            each.calendar.expected_data_owner = target.calendar.expected_data_owner;
            each.calendar.data_owner = each
                .calendar
                .data_owner
                .take()
                .or(target.calendar.data_owner);
            each.desired = Some(target.desired);
            if acts_alike {
                each.calendar.actor = target.calendar.actor;
            }
        }
        by_id.retain(|id, _| self.searched.contains(&id.kind()));
        if !by_id.is_empty() {
            self.warnings
                .retain(|warning| warning.code != Code::SelectorEmpty);
        }
        for (_, mut target) in by_id {
            if !acts_alike {
                target.calendar.actor.clone_from(&self.organisation.act_as);
            }
            picked.push(target.into());
        }
        picked.sort_by(|a, b| a.calendar.id.cmp(&b.calendar.id));
        if acts_alike && theirs.domains == self.organisation.domains {
            self.organisation = theirs;
        }
        self.dated = Some(targets.dated);
    }

    /// Lists each group that has a rule, and asks about each address that is no user's.
    async fn look_behind_rules(&self, reader: &Reader, depth: Depth) -> Result<()> {
        if depth == Depth::Rules {
            return Ok(());
        }
        let known = self.directory.view();
        let people = People::new(&known, &self.organisation.domains);
        let mut addresses = self.groups_with_rules(&people);
        addresses.extend(self.undecided_accounts(&people));
        let addresses = addresses.into_iter().cloned().collect();
        reader.expect_scopes([Scope::ReadMembers]);
        self.directory.try_groups(reader, &addresses).await?;
        Ok(())
    }

    fn whos(&self) -> impl Iterator<Item = &Who> {
        self.live()
            .flat_map(|(_, live)| live.shares())
            .map(|rule| &rule.who)
    }

    pub fn groups_with_rules(&self, people: &People) -> BTreeSet<&Address> {
        self.whos()
            .filter_map(|who| people.group_behind(who))
            .collect()
    }

    /// The addresses with a rule that are no user's, and may be groups or deleted accounts.
    pub fn undecided_accounts(&self, people: &People) -> BTreeSet<&Address> {
        let mut undecided = BTreeSet::new();
        for who in self.whos().filter(|who| people.group_behind(who).is_none()) {
            if let Who::User(address) = who
                && people.is_stranger(address)
                && people.standing(address).is_none()
            {
                undecided.insert(address);
            }
        }
        undecided
    }

    /// What holds on every calendar under the policy, if there is one.
    pub fn policy_settings(&self) -> Option<&Organisation> {
        Some(&self.dated.as_ref()?.policy.organisation)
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
        let calendars = Vec::from_iter(
            unread
                .iter()
                .map(|each| (&each.calendar, each.desired.as_ref())),
        );
        let wants_details = |place: usize, _: &LiveCalendar| lacks_details(&unread[place].calendar);
        let readings = Owners::new(source)
            .read_all(&calendars, wants_details)
            .await?;
        for (
            Unread {
                calendar,
                mut desired,
            },
            reading,
        ) in unread.into_iter().zip(readings)
        {
            if let (Some(desired), Some(live)) = (&mut desired, reading.live()) {
                desired.absences = absences(reader, &self.directory, desired, live).await?;
            }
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
        if dated.policy.needs_all_aliases() {
            dated = with_directory_aliases(reader, &self.directory, dated, AliasUse::All).await?;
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
