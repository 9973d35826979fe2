//! Things worth saying that do not stop a run.

use serde::{Deserialize, Serialize};

use super::Source;
use super::address::Address;

/// A stable name for each kind of warning. The comments are the documentation that users read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Code {
    /// A line's `until` has passed. Delete the line once its removal has been applied
    LineEnded,
    /// A line's `until` is within 14 days
    LineEnding,
    /// A `revoked` person's `from` is within 14 days
    RevokedSoon,
    /// The Directory gives a calendar's user no manager, or one who is unknown or inactive, so `manager` gives nothing
    NoManager,
    /// An account may have been deleted, but the Directory does not say so for sure, so its rule is left alone
    AccountUnsure,
    /// A line or a team still names someone who is `revoked`. It grants nothing
    RevokedNamed,
    /// A `revoked` person is a calendar's data owner, so it will be deleted with their account
    RevokedDataOwner,
    /// A `revoked` address is now an alias of an active user, who keeps their access
    RevokedAlias,
    /// Two lines of one acl are two spellings of one person. `none` counts, or else the higher role
    SamePerson,
    /// An entry has `data_owner`, but Google names none for its calendar
    NoDataOwner,
    /// The policy disagrees with the acting account's or the data owner's rule, which cannot change
    ProtectedRule,
    /// The acting account may be an owner only through a group or domain rule that is being narrowed, so that change is held
    ActorMayLoseAccess,
    /// A live rule has a role or scope type that calacl does not know, and is left alone
    UnknownRule,
    /// A guardrail does not hold: it has `enforce: false`, a group or a domain takes someone past it, or its `min_role` is not met
    Guardrail,
    /// A removal or lowering changes nothing, because a group's, a domain's or the public's rule gives as much
    StillHasAccess,
    /// A group takes an outsider past a guardrail. calacl never removes the group for that
    OutsiderInGroup,
    /// A `revoked` person still has access through a group
    RevokedInGroup,
    /// An owner stays because the grant of `owner` that would replace them is left out of this run
    OwnerKept,
    /// A selector matches no calendar, or leaves out people though it takes no person's calendar
    SelectorEmpty,
    /// Selectors of equal priority disagree on `unlisted`, so `keep` holds, or else `report`
    SelectorTie,
    /// An internal address is neither a user nor a group
    UnknownPerson,
    /// A line names a suspended or archived user
    SuspendedPerson,
    /// A group cannot be listed, so what depends on its members is not known
    GroupUnlisted,
    /// With `audit_log: true`: the log was not read, or not for every calendar, so who made a change may be missing
    AuditLogUnread,
    /// The credential can act only as itself, so some calendars may be left out
    CannotDelegate,
    /// The calendar cannot be put in someone's list
    NotSubscribed,
    /// No line gives a rule any more, but it was there before calacl gave it, so it stays
    LeftUnmanaged,
    /// A brake would trip, or has tripped
    Brake,
    /// One account would pass Google's limit on shares in a short time, or has met it
    SharingLimit,
    /// Google knows an address or a calendar's id by another spelling than the policy's
    AliasRewritten,
    /// A calendar changed after it was planned, so its changes are held
    Stale,
    /// A saved plan is too old to apply
    PlanOld,
    /// The plan's digest is not the one given to `--expect`
    DigestMismatch,
    /// The run stopped early: a signal, a set-up error, or a journal that cannot be written
    Stopped,
    /// `rollback` leaves something as it is: a later edit, a transfer or a subscription
    NotRolledBack,
    /// An address has passed from the account that the policy meant to another account, or to a group
    AddressPassedOn,
    /// A calendar that others use has a suspended or archived data owner, and will be deleted with that account
    SuspendedDataOwner,
    /// Changes are held until someone passes `--approve DIGEST`
    NeedsApproval,
    /// Something that the run depends on is missing, so only the removals that `revoked`, `none` and end dates ask for are made
    RemovalsOnly,
    /// Calendars of some kind could not be searched for, so any that no entry names were left out
    Unsearched,
    /// A user's calendar list could not be read, so shared calendars that only they list may be missing
    ListUnread,
    /// In an audit: the policy, or one of its selectors, could not be used
    PolicyUnusable,
    /// In an audit: the users could not be listed, so aliases and suspensions are not known
    UsersUnlisted,
    /// In an audit: a calendar could not be read
    CalendarUnread,
    /// In an audit: a calendar was skipped
    CalendarSkipped,
    /// In an audit: shared calendars that only suspended users list cannot be found
    InactiveUsers,
    /// With `audit --since`: something was not in both audits
    NotCompared,
    /// The policy has guardrails or `revoked`, but no entry for them to reach
    ReachesNothing,
    /// A leaver with an `heir` cannot sign in, so some of their calendars may not have been found
    HeirMayMiss,
    /// After `revoke --everywhere`: they keep a protected rule, or may be in a group that cannot be listed
    MayKeepAccess,
    /// In a plan that an earlier release saved: a warning that is no longer given
    #[serde(other)]
    Retired,
}

impl Code {
    /// Whether it says that part of the policy was not served, so that the run must not succeed.
    pub fn is_a_gap(self) -> bool {
        matches!(
            self,
            Self::RemovalsOnly | Self::Unsearched | Self::ListUnread | Self::MayKeepAccess
        )
    }

    /// Whether it says why a run was or would be cut short.
    pub fn is_obstacle(self) -> bool {
        matches!(
            self,
            Self::NeedsApproval
                | Self::Brake
                | Self::SharingLimit
                | Self::PlanOld
                | Self::DigestMismatch
                | Self::Stopped
        )
    }
}

/// A warning or a blind spot, and the line to look at if there is one.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Notice {
    pub code: Code,
    pub message: String,
    pub source: Option<Source>,
    /// Whom it is about, if that is one person or group.
    #[serde(skip)]
    pub subject: Option<Address>,
    /// The policy demands something that will still be false after the run, and that only a person can mend.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub unmet: bool,
    /// It is unmet because of a grant or a removal that the change under review asks for.
    #[serde(skip)]
    pub is_new_breach: bool,
}

/// Sorts by line, with those that have none first, and drops repeats.
pub fn sort_notices(warnings: &mut Vec<Notice>) {
    warnings.sort_by(|a, b| a.source.cmp(&b.source).then_with(|| a.cmp(b)));
    warnings.dedup();
}

impl Notice {
    /// Whether it is about something that stays wrong until someone acts.
    pub fn needs_a_person(&self) -> bool {
        self.unmet
            || matches!(
                self.code,
                Code::Guardrail
                    | Code::OutsiderInGroup
                    | Code::RevokedDataOwner
                    | Code::SuspendedDataOwner
            )
    }

    pub fn new(code: Code, message: impl Into<String>) -> Self {
        Self {
            code,
            message: message.into(),
            source: None,
            subject: None,
            unmet: false,
            is_new_breach: false,
        }
    }

    #[must_use]
    pub fn unmet_if(self, unmet: bool) -> Self {
        Self { unmet, ..self }
    }

    #[must_use]
    pub fn about<'a>(mut self, subject: impl Into<Option<&'a Address>>) -> Self {
        self.subject = subject.into().cloned();
        self
    }

    #[must_use]
    pub fn at<'a>(mut self, source: impl Into<Option<&'a Source>>) -> Self {
        self.source = source.into().cloned();
        self
    }
}

#[cfg(test)]
mod tests {
    /// Each variant of `Code` as JSON spells it, with the comment above it.
    fn documented_codes() -> Vec<(String, &'static str)> {
        let (_, rest) = include_str!("notice.rs")
            .split_once("enum Code {\n")
            .unwrap();
        let lines: Vec<_> = rest
            .lines()
            .take_while(|line| *line != "}")
            .filter(|line| !line.contains("#["))
            .collect();
        let mut codes = Vec::new();
        for pair in lines.chunks(2) {
            let mut name = String::new();
            for letter in pair[1].trim().trim_end_matches(',').chars() {
                if letter.is_uppercase() && !name.is_empty() {
                    name.push('_');
                }
                name.push(letter.to_ascii_lowercase());
            }
            codes.push((name, pair[0].trim().strip_prefix("/// ").unwrap()));
        }
        codes
    }

    #[test]
    fn the_page_of_warning_codes_is_current() {
        let mut page = "# Notice codes\n\nEvery warning in [JSON](formats.md) has one of these codes. \
                        A code keeps its meaning in every release;\nmessages may be reworded, and new \
                        codes may be added.\n\n| code | meaning |\n| --- | --- |\n"
            .to_owned();
        for (name, meaning) in documented_codes() {
            serde_json::from_value::<super::Code>(name.as_str().into()).unwrap();
            page += &format!("| `{name}` | {meaning} |\n");
        }
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/warnings.md");
        if std::env::var_os("UPDATE_GENERATED").is_some() {
            std::fs::write(path, &page).unwrap();
        }
        assert_eq!(
            std::fs::read_to_string(path).unwrap(),
            page,
            "run with UPDATE_GENERATED=1"
        );
    }
}
