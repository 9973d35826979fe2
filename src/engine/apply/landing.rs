//! Makes one change to a rule or a data owner, and deals with a write that does not land as it was sent.

use tracing::debug;

use super::calendar::Applier;
use super::verified::{Mail, role_of};
use crate::core::model::{Code, Identity, LiveRole, Notice, Role, Rule, Who};
use crate::core::plan::{Action, Change, RequestedBy, RuleEdit, Transfer};
use crate::google::{ApiError, Fault};
use crate::support::problem::Problem;

fn refused(message: String) -> ApiError {
    ApiError::new(Fault::Refused, Problem::new(message))
}

impl<'a> Applier<'a> {
    pub(super) async fn edit_rule(
        &mut self,
        change: &'a Change,
        edit: &RuleEdit,
    ) -> Result<(), ApiError> {
        let to = edit.to();
        let current = change.rule_in(&self.writes.rules).cloned();
        if is_satisfied(change, &role_of(current.as_ref()), to) {
            debug!("{}: {change} needs no write any more", self.heading.name);
            return Ok(());
        }
        let mail = if self.heading.mails(change) {
            Mail::Send
        } else {
            Mail::None
        };
        self.writes.serving = Some(change);
        let stored = match self.writes.set(&change.who, current, to, mail).await {
            Ok(Some(stored)) => stored,
            Ok(None) => return Ok(()),
            Err(error) => {
                if error.fault == Fault::Uncertain && edit.action() == Action::Insert {
                    // It may have landed on any rule that has moved.
                    self.misdirected.extend(self.writes.moved().await);
                }
                return Err(error);
            }
        };
        let is_rewritten = Identity::of(&stored.who) != Identity::of(&change.who);
        if is_rewritten || !stored.role.is(to) {
            self.misdirected
                .extend([change.who.principal(), stored.who.principal()]);
        }
        if is_rewritten {
            self.follow_rewrite(change, &stored).await?;
        }
        compare_roles(to, &stored.role)
    }

    /// Google stored `stored` when it was sent the change's who: an alias.
    async fn follow_rewrite(&mut self, change: &'a Change, stored: &Rule) -> Result<(), ApiError> {
        // Nothing may make a calendar public by accident.
        if stored.who.scope().1.is_none() {
            self.writes.take_back(stored).await?;
            let who = &change.who;
            return Err(refused(format!(
                "Google took {who} for the public, so that was undone"
            )));
        }
        self.warnings.push(rewrite_warning(change, &stored.who));
        if let Some(missing) = self.owner_that_a_rewrite_must_wait_for(change, stored) {
            self.writes.take_back(stored).await?;
            return Err(refused(format!(
                "it lowered the owner {} while {missing} is not one, so it was undone",
                stored.who
            )));
        }
        self.restore_named_role(&stored.who).await?;
        let role_now = role_of(self.writes.rules.get(&stored.who));
        if change.grants_owner() && !role_now.is(Role::Owner) {
            self.lost_owner_grants.push(change);
        }
        Ok(())
    }

    /// A write that lands on an owner lowers them, which must wait as a planned lowering would.
    fn owner_that_a_rewrite_must_wait_for(
        &self,
        change: &Change,
        stored: &Rule,
    ) -> Option<&'a Who> {
        let is_revoked = stored
            .who
            .address()
            .is_some_and(|address| self.run.is_revoked(address));
        let has_lowered_an_owner = self.writes.replaced.is(Role::Owner) && !change.grants_owner();
        if is_revoked || !has_lowered_an_owner {
            return None;
        }
        self.prerequisites
            .missing_owner(|index| self.has_made_an_owner(index))
    }

    /// Puts a rule that was written as a side effect to the role of its own line or of `revoked`.
    async fn restore_named_role(&mut self, who: &Who) -> Result<(), ApiError> {
        let Some(address) = who.address() else {
            return Ok(());
        };
        let role = if self.run.is_revoked(address) {
            Role::None
        } else if let Some(named) = self.work.named.get(address) {
            *named
        } else {
            return Ok(());
        };
        let current = self.writes.rules.get(who).cloned();
        match self.writes.set(who, current, role, Mail::None).await {
            Ok(Some(restored)) => compare_roles(role, &restored.role),
            Ok(None) => Ok(()),
            Err(mut error) => {
                self.run.halt_if_fatal(&error);
                // Never fatal from here on: the first write was made, and must be reported.
                error.fault = Fault::Refused;
                error.problem.message = format!(
                    "{who} was changed too and is not yet {role}: {}",
                    error.problem
                );
                Err(error)
            }
        }
    }

    /// What a transfer does to the two people's rules is not documented, so they are read again.
    pub(super) async fn transfer(&mut self, transfer: &Transfer) -> Result<(), ApiError> {
        let mut changes = self.work.changes.iter();
        self.writes.serving = changes.find(|change| change.transfer() == Some(transfer));
        self.writes.transfer(transfer).await?;
        self.writes.read_all().await.map_err(|error| {
            refused(format!(
                "the transfer was made, but the calendar could not be read again: {error}"
            ))
        })?;
        let outgoing = Who::User(transfer.from.clone());
        let has_own_change = self
            .work
            .changes
            .iter()
            .any(|change| change.who == outgoing);
        let is_protected = self.actor().as_ref() == Some(&transfer.from);
        if has_own_change || is_protected {
            return Ok(());
        }
        self.restore_named_role(&outgoing).await
    }
}

/// An alias or a transfer may have done this already, or taken the rule lower than its cap.
fn is_satisfied(change: &Change, role: &LiveRole, to: Role) -> bool {
    let is_cap = change.requested_by == RequestedBy::Guardrail && change.is_narrowing();
    role.is(to) || (is_cap && role.known().is_some_and(|role| role < to))
}

fn rewrite_warning(change: &Change, stored: &Who) -> Notice {
    let message = match (change.who.scope().1, stored.address()) {
        (Some(typed), Some(real)) => format!(
            "Google stores {typed} as {real}: write `{real}` in this line, or add \
             `{typed}: {real}` to `settings.aliases`"
        ),
        _ => format!(
            "Google stores {} as {stored}: write that in this line",
            change.who
        ),
    };
    Notice::new(Code::AliasRewritten, message).at(&change.source)
}

fn compare_roles(asked: Role, stored: &LiveRole) -> Result<(), ApiError> {
    if stored.is(asked) {
        return Ok(());
    }
    let mut problem = Problem::new(format!("Google stored {stored} instead of {asked}"));
    if stored.known().is_some_and(|role| role < asked) {
        problem = problem.hint(
            "the admin's cap on sharing limits it: raise the cap in the Admin console (Apps, \
             Calendar, Sharing settings), or lower the line",
        );
    }
    Err(ApiError::new(Fault::Refused, problem))
}
