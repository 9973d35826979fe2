//! Why a call failed, sorted by what can be done about it.

use std::fmt;

use crate::support::http::Refusal;
use crate::support::problem::Problem;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// Credentials, delegation or an API are not set up. No other call would fare better.
    Setup,
    /// The same, for want of a scope.
    NotDelegated,
    /// A stop was requested before the call was sent.
    Interrupted,
    /// A write may or may not have been made.
    Uncertain,
    /// A passing fault did not pass in time.
    GaveUp,
    /// The acting user has made too many shares.
    SharingLimit,
    /// The acting user is suspended or has no Calendar.
    NotACalendarUser,
    /// No token can be had for the acting user.
    BadSubject,
    /// 404 or 410.
    NotFound,
    /// 412: the rule is no longer the one that was read.
    Changed,
    Refused,
}

#[derive(Clone, Debug)]
pub struct ApiError {
    pub fault: Fault,
    pub problem: Problem,
    /// Google's answer, if there was one.
    pub refusal: Option<Box<Refusal>>,
    /// How long Google asked us to wait.
    pub retry_after: Option<std::time::Duration>,
}

impl ApiError {
    pub fn new(fault: Fault, problem: Problem) -> Self {
        Self {
            fault,
            problem,
            refusal: None,
            retry_after: None,
        }
    }

    pub fn interrupted() -> Self {
        Self::new(Fault::Interrupted, Problem::new("stopped by a signal"))
    }

    /// A refusal that is final. Goes by Google's reason first: its statuses are ambiguous.
    pub(super) fn refused(refusal: Refusal) -> Self {
        let (fault, hint) = match (refusal.reason.as_str(), refusal.status) {
            ("quotaExceeded", _) => (
                Fault::SharingLimit,
                "this account has met Google's sharing limit, which lifts after some hours",
            ),
            ("notACalendarUser", _) => (
                Fault::NotACalendarUser,
                "the user is suspended or has no Calendar",
            ),
            ("requiredAccessLevel", _) => (
                Fault::Refused,
                "make the acting account an owner of this calendar, or set `act_as` to one",
            ),
            (
                "cannotChangeOwnAcl" | "cannotChangeOwnerAcl" | "cannotModifyAclOfCalendarOwner",
                _,
            ) => (
                Fault::Refused,
                "this rule is protected; if the address is an alias, add it to `settings.aliases`",
            ),
            (_, 404 | 410) => (Fault::NotFound, ""),
            (_, 412) => (Fault::Changed, ""),
            _ => (Fault::Refused, ""),
        };
        let mut problem = Problem::new(refusal.to_string());
        problem
            .hints
            .extend((!hint.is_empty()).then(|| hint.to_owned()));
        Self {
            fault,
            problem,
            refusal: Some(Box::new(refusal)),
            retry_after: None,
        }
    }

    /// Whether the whole run must stop.
    pub fn is_fatal(&self) -> bool {
        matches!(
            self.fault,
            Fault::Setup | Fault::NotDelegated | Fault::Interrupted
        )
    }

    /// Separates what stops the run from what is one calendar's failure.
    pub fn split_fatal<T>(result: Result<T, Self>) -> Result<Result<T, Self>, Problem> {
        match result {
            Err(error) if error.is_fatal() => Err(error.problem),
            other => Ok(other),
        }
    }
}

impl fmt::Display for ApiError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.problem.in_full())
    }
}

impl std::error::Error for ApiError {}
