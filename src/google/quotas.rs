//! How fast each API may be called, unless a flag says otherwise.

use std::time::Duration;

/// A minute, and a second for calls that reach Google later than they left.
pub const WINDOW: Duration = Duration::from_secs(61);

/// Quota units a minute.
pub struct Quotas {
    pub calendar_project: u32,
    pub calendar_user: u32,
    pub directory_user: u32,
    /// For calls with a filter.
    pub audit_log: u32,
}

impl Quotas {
    pub const GOOGLE: Self = Self {
        calendar_project: 10_000,
        calendar_user: 600,
        directory_user: 2_400,
        audit_log: 250,
    };
    pub const UNLIMITED: Self = Self {
        calendar_project: u32::MAX,
        calendar_user: u32::MAX,
        directory_user: u32::MAX,
        audit_log: u32::MAX,
    };
}
