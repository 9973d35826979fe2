//! Why a call failed, sorted by what can be done about it.

use std::fmt;
use std::time::Duration;

use crate::support::http::Refusal;
use crate::support::problem::{ErrorKind, Problem};
use crate::support::retry::{Failure, FailureKind};
use crate::support::stop::Stop;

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
    /// A passing fault did not pass in time, or the answers made no sense.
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

impl Fault {
    fn kind(self) -> ErrorKind {
        match self {
            Self::Setup | Self::NotDelegated => ErrorKind::Setup,
            Self::Interrupted => ErrorKind::Interrupted,
            Self::Uncertain
            | Self::GaveUp
            | Self::SharingLimit
            | Self::NotACalendarUser
            | Self::BadSubject
            | Self::NotFound
            | Self::Changed
            | Self::Refused => ErrorKind::Remote,
        }
    }

    /// Goes by Google's reason first: its statuses are ambiguous.
    fn of(refusal: &Refusal) -> Self {
        match (refusal.reason.as_str(), refusal.status) {
            ("quotaExceeded", _) => Self::SharingLimit,
            ("notACalendarUser", _) => Self::NotACalendarUser,
            (reason, _) if way_out(reason).is_some() => Self::Refused,
            (_, 404 | 410) => Self::NotFound,
            (_, 412) => Self::Changed,
            _ => Self::Refused,
        }
    }
}

fn way_out(reason: &str) -> Option<&'static str> {
    Some(match reason {
        "quotaExceeded" => {
            "this account has met Google's sharing limit, which lifts after some hours"
        }
        "notACalendarUser" => "the user is suspended or has no Calendar",
        "requiredAccessLevel" => {
            "make the acting account an owner of this calendar, or set `act_as` to one"
        }
        "cannotChangeOwnAcl" | "cannotChangeOwnerAcl" | "cannotModifyAclOfCalendarOwner" => {
            "this rule is protected; if the address is an alias, add it to `settings.aliases`"
        }
        _ => return None,
    })
}

#[derive(Clone, Debug)]
pub struct ApiError {
    pub fault: Fault,
    pub problem: Problem,
    /// Google's answer, if there was one.
    pub refusal: Option<Box<Refusal>>,
    /// How long Google asked us to wait.
    pub retry_after: Option<Duration>,
    failure_kind: FailureKind,
}

impl ApiError {
    pub fn new(fault: Fault, problem: Problem) -> Self {
        Self {
            fault,
            problem: problem.kind(fault.kind()),
            refusal: None,
            retry_after: None,
            failure_kind: match fault {
                Fault::Uncertain => FailureKind::Uncertain,
                _ => FailureKind::Final,
            },
        }
    }

    /// A temporary error. It is retried, so no caller of a reader or a writer sees it.
    pub(super) fn retryable(problem: Problem, retry_after: Option<Duration>) -> Self {
        Self {
            retry_after,
            failure_kind: FailureKind::Retryable,
            ..Self::new(Fault::GaveUp, problem)
        }
    }

    /// The same error, after which nothing is looked for or sent again.
    #[must_use]
    pub fn into_final(mut self) -> Self {
        self.failure_kind = FailureKind::Final;
        self
    }

    pub fn interrupted() -> Self {
        Self::new(Fault::Interrupted, Stop::problem())
    }

    /// A refusal that is final.
    pub(super) fn refused(refusal: Refusal) -> Self {
        let mut problem = Problem::new(refusal.to_string());
        problem
            .hints
            .extend(way_out(&refusal.reason).map(str::to_owned));
        let mut error = Self::new(Fault::of(&refusal), problem);
        error.refusal = Some(Box::new(refusal));
        error
    }

    /// The status of Google's answer, if one came.
    pub fn status(&self) -> Option<u16> {
        self.refusal.as_ref().map(|refusal| refusal.status)
    }

    /// Google's answer, if it says that the token is no good.
    pub(super) fn refused_token(&self) -> Option<&Refusal> {
        let refusal = self.refusal.as_deref()?;
        (refusal.status == 401 || refusal.reason == "authError").then_some(refusal)
    }

    /// Whether a later run may well fare better, as against a final refusal.
    pub fn may_pass(&self) -> bool {
        matches!(
            self.fault,
            Fault::Uncertain | Fault::GaveUp | Fault::SharingLimit | Fault::Changed
        )
    }

    pub fn is_interruption(&self) -> bool {
        self.fault == Fault::Interrupted
    }

    /// Whether the whole run must stop.
    pub fn is_fatal(&self) -> bool {
        self.fault.kind() != ErrorKind::Remote
    }

    /// `Err` if it must stop the run; otherwise itself, as one calendar's failure.
    pub fn split_fatal(self) -> Result<Self, Problem> {
        if self.is_fatal() {
            Err(self.problem)
        } else {
            Ok(self)
        }
    }
}

impl Failure for ApiError {
    fn kind(&self) -> FailureKind {
        self.failure_kind
    }

    fn problem(&self) -> &Problem {
        &self.problem
    }

    fn retry_after(&self) -> Option<Duration> {
        self.retry_after
    }

    fn gave_up(problem: Problem) -> Self {
        match problem.kind {
            ErrorKind::Interrupted => Self::new(Fault::Interrupted, problem),
            _ => Self::new(Fault::GaveUp, problem),
        }
    }
}

impl From<ApiError> for Problem {
    fn from(error: ApiError) -> Self {
        error.problem
    }
}

impl fmt::Display for ApiError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.problem.in_full())
    }
}

impl std::error::Error for ApiError {}
