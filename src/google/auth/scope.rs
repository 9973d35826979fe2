//! OAuth scopes. They do not nest, and a delegation must name each one to the letter.

/// One thing that a token may do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum OAuthScope {
    ReadAcls,
    WriteAcls,
    ReadCalendars,
    /// Can also delete calendars, so it is asked for only to transfer or create one.
    WriteCalendars,
    ReadLists,
    WriteLists,
    ReadUsers,
    ReadMembers,
    /// For groups' aliases. Older set-ups lack it, so it never spoils another scope's token.
    ReadGroups,
    ReadRooms,
    /// Also shows every other application's log, so it is asked for only with `audit_log: true`.
    ReadAuditLog,
}

/// Which Calendar scopes to ask for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Breadth {
    /// The least that each call needs
    #[default]
    Narrow,
    /// Only https://www.googleapis.com/auth/calendar, for delegations already set up that way
    Full,
}

macro_rules! scope {
    ($name:literal) => {
        concat!("https://www.googleapis.com/auth/", $name)
    };
}

/// What a base identity needs in order to call IAM.
pub const CLOUD_PLATFORM: &str = scope!("cloud-platform");

impl OAuthScope {
    /// Whether it is for the Directory or the audit log, and not for Calendar.
    pub fn is_admin(self) -> bool {
        matches!(
            self,
            Self::ReadUsers
                | Self::ReadMembers
                | Self::ReadGroups
                | Self::ReadRooms
                | Self::ReadAuditLog
        )
    }

    /// Whether it may never share a token, because it allows far more than the run does with it.
    pub fn is_asked_alone(self) -> bool {
        matches!(self, Self::WriteCalendars | Self::ReadAuditLog)
    }

    pub fn url(self, breadth: Breadth) -> &'static str {
        // The full Calendar scope does not cover the Admin SDK.
        if breadth == Breadth::Full && !self.is_admin() {
            return scope!("calendar");
        }
        match self {
            Self::ReadUsers => scope!("admin.directory.user.readonly"),
            Self::ReadMembers => scope!("admin.directory.group.member.readonly"),
            Self::ReadGroups => scope!("admin.directory.group.readonly"),
            Self::ReadRooms => scope!("admin.directory.resource.calendar.readonly"),
            Self::ReadAuditLog => scope!("admin.reports.audit.readonly"),
            Self::ReadAcls => scope!("calendar.acls.readonly"),
            Self::WriteAcls => scope!("calendar.acls"),
            Self::ReadCalendars => scope!("calendar.calendars.readonly"),
            Self::WriteCalendars => scope!("calendar.calendars"),
            Self::ReadLists => scope!("calendar.calendarlist.readonly"),
            Self::WriteLists => scope!("calendar.calendarlist"),
        }
    }

    /// The scopes as the Admin console takes them: once each, with commas between.
    pub fn list(scopes: impl IntoIterator<Item = Self>, breadth: Breadth) -> String {
        let mut urls: Vec<_> = scopes.into_iter().map(|scope| scope.url(breadth)).collect();
        urls.sort_unstable();
        urls.dedup();
        urls.join(",")
    }
}
