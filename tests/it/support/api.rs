//! The fake's Calendar, Directory and Reports: tokens, scopes and routes.

use serde_json::Value;

use super::exchange::{NOT_FOUND, Refusal, Request};
use super::tenant::Tenant;
use super::{ADMIN, calendars, directory, reports};

pub fn serve(tenant: &mut Tenant, request: &Request) -> Result<Value, Refusal> {
    let path: Vec<&str> = request.path.iter().map(String::as_str).collect();
    if request.caller.is_empty() {
        return Err((401, "authError"));
    }
    if !has_scope(request, needed_scope(&path)) {
        return Err((403, "insufficientPermissions"));
    }
    match &path[..] {
        ["admin", "directory", "v1", rest @ ..] => {
            if request.caller != ADMIN {
                return Err((403, "forbidden"));
            }
            directory::serve(tenant, request, rest)
        }
        ["admin", "reports", "v1", rest @ ..] => reports::serve(tenant, request, rest),
        ["calendar", "v3", rest @ ..] => calendars::serve(tenant, request, rest),
        _ => Err(NOT_FOUND),
    }
}

fn needed_scope(path: &[&str]) -> &'static str {
    match path {
        ["admin", "reports", ..] => "admin.reports.audit",
        ["admin", _, _, "users", ..] => "admin.directory.user",
        ["admin", _, _, "groups", _, "members"] => "admin.directory.group.member",
        ["admin", _, _, "groups", ..] => "admin.directory.group",
        ["admin", ..] => "admin.directory.resource.calendar",
        [_, _, "users", ..] => "calendar.calendarlist",
        [_, _, _, _, "acl", ..] | [_, _, "channels", ..] => "calendar.acls",
        _ => "calendar.calendars",
    }
}

/// Scopes do not nest, except that the full `calendar` covers all of Calendar.
fn has_scope(request: &Request, needed: &str) -> bool {
    request.scope.split(' ').any(|held| {
        held == needed
            || (held == "calendar" && needed.starts_with("calendar."))
            || (held.strip_suffix(".readonly") == Some(needed) && !request.is_write())
    })
}
