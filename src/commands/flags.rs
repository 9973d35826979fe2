//! Groups of flags that several commands share.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use jiff::civil::Date;

use super::output;
use crate::core::model::{Address, Domain, Glob, Role, SelectKind};
use crate::core::observed::{Base, Compare, Depth, Direction, Extent, Scope};
use crate::core::policy::{DatedPolicy, IdOrPrimary, parse_id};
use crate::engine::apply::Overrides;
use crate::engine::load;
use crate::google::RoleChange;
use crate::support::problem::Problem;

/// Makes a flag's parser of one of ours.
pub fn parsed<T>(
    parse: fn(&str) -> Result<T, Problem>,
) -> impl Fn(&str) -> Result<T, String> + Clone {
    move |text| parse(text).map_err(|problem| problem.in_full())
}

/// `90s`, `3m`, `1h30m`, `1d`; or a bare number of seconds.
pub fn duration(text: &str) -> Result<Duration, String> {
    const A_YEAR: Duration = Duration::from_secs(366 * 86_400);
    let spelt = || {
        let span: jiff::Span = text.parse().ok()?;
        span.to_duration(jiff::SpanRelativeTo::days_are_24_hours())
            .ok()?
            .try_into()
            .ok()
    };
    let parsed = text.parse().ok().map(Duration::from_secs).or_else(spelt);
    parsed
        .filter(|duration| *duration <= A_YEAR)
        .ok_or("write it like 500ms, 30s, 3m or 1h, up to a year".into())
}

pub fn positive_duration(text: &str) -> Result<Duration, String> {
    let duration = duration(text)?;
    if duration.is_zero() {
        return Err("it must be more than zero".into());
    }
    Ok(duration)
}

#[derive(clap::Args)]
pub struct MinRoleFlag {
    /// Only access with this role or a higher one
    #[arg(long, value_name = "ROLE", value_parser = parsed(Role::parse))]
    pub min_role: Option<Role>,
}

#[derive(clap::Args, Default)]
pub struct OnlyFlag {
    /// Only calendars whose id or entry name matches; `*` is a wildcard. Repeatable
    #[arg(long, value_name = "PATTERN", help_heading = "Narrowing")]
    only: Vec<String>,
}

impl OnlyFlag {
    pub fn patterns(&self) -> &[String] {
        &self.only
    }

    pub fn globs(&self) -> Vec<Glob> {
        self.only.iter().map(|text| Glob::new(text)).collect()
    }
}

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Narrowing")]
pub struct CutFlags {
    #[command(flatten)]
    pub only: OnlyFlag,
    /// Only deletes and lowerings
    #[arg(long)]
    narrow_only: bool,
}

impl CutFlags {
    pub fn scope(&self) -> Scope {
        Scope {
            only: self.only.globs(),
            direction: if self.narrow_only {
                Direction::NarrowingOnly
            } else {
                Direction::Both
            },
            ..Scope::default()
        }
    }
}

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Narrowing")]
pub struct FilterFlags {
    #[command(flatten)]
    pub cut: CutFlags,
    /// The policy before a pull request: a path, or `git:REV` for this one in that commit. Each change is then labelled policy, expiry or drift
    #[arg(long, value_name = "PATH")]
    base: Option<PathBuf>,
    /// Only what differs from --base: other calendars are not read, and drift is left alone
    #[arg(long, requires = "base")]
    changed: bool,
    /// Also put back what was changed by hand on calendars with `unlisted: report`
    #[arg(long)]
    pub restore: bool,
}

impl FilterFlags {
    /// Reads the base as of `day`, so that the date is never what differs.
    pub fn scope(&self, head: &Path, day: Date) -> Result<Scope> {
        let mut scope = self.cut.scope();
        if let Some(path) = &self.base {
            scope.base = Some(Base {
                policy: load_base(path, head, day).context("cannot use `--base`")?,
                compare: if self.changed {
                    Compare::ChangedOnly
                } else {
                    Compare::Label
                },
            });
        }
        Ok(scope)
    }
}

fn load_base(base: &Path, head: &Path, day: Date) -> Result<Option<Arc<DatedPolicy>>> {
    let Some(revision) = base.to_str().and_then(|text| text.strip_prefix("git:")) else {
        return load::policy(base, Some(day)).map(Some);
    };
    let policy = load::policy_at(head, revision, Some(day))?;
    if policy.is_none() {
        output::note(&format!(
            "{revision} has no policy at {}, so every line counts as new",
            head.display()
        ));
    }
    Ok(policy)
}

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Writing")]
pub struct WriteFlags {
    /// Allow this many removals that no line asks for by name [default: the policy's limit, or 25]
    #[arg(long, value_name = "N")]
    max_removals: Option<usize>,
    /// Allow this many inserts and raises [default: the policy's limit, or 700]
    #[arg(long, value_name = "N")]
    max_grants: Option<usize>,
    /// Allow this many changes of data owner [default: the policy's limit, or 0]
    #[arg(long, value_name = "N")]
    max_transfers: Option<usize>,
    /// Where to record the writes; an existing journal is added to [default: .calacl/journal/TIME.jsonl]
    #[arg(long, value_name = "FILE")]
    pub journal: Option<PathBuf>,
    /// The call that changes a role
    #[arg(long, value_name = "CALL", default_value = "patch")]
    pub role_change: RoleChange,
}

impl WriteFlags {
    pub fn overrides(&self) -> Overrides {
        Overrides {
            removals: self.max_removals,
            grants: self.max_grants,
            transfers: self.max_transfers,
        }
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Without a policy")]
pub struct SettingsFlags {
    /// The admin to act as, by domain-wide delegation
    #[arg(long, env = "CALACL_ACT_AS", value_name = "ADDRESS", value_parser = parsed(Address::parse))]
    pub act_as: Option<Address>,
    /// A domain of the organisation. Repeatable [default: that of --act-as]
    #[arg(long, env = "CALACL_DOMAIN", value_name = "NAME", value_delimiter = ',', value_parser = parsed(Domain::parse))]
    pub domain: Vec<Domain>,
}

impl SettingsFlags {
    /// `policy` as these flags alter it; or with none, one that has only their admin and domains.
    pub fn applied_to(&self, policy: Option<Arc<DatedPolicy>>) -> Result<Arc<DatedPolicy>> {
        load::with_flags(policy, &self.act_as, &self.domain)
    }
}

#[derive(clap::Args, Default)]
pub struct CalendarFlags {
    /// Calendar ids, or `primary` for the acting account's own
    #[arg(value_name = "ID", value_parser = parsed(parse_id))]
    pub ids: Vec<IdOrPrimary>,
    /// Every calendar of a kind. Repeatable
    #[arg(long, value_name = "KIND")]
    pub select: Vec<SelectKind>,
    /// Leave out calendars whose id or entry name matches; `*` is a wildcard. Repeatable
    #[arg(long, value_name = "PATTERN")]
    except: Vec<String>,
}

impl CalendarFlags {
    pub fn except(&self) -> Vec<Glob> {
        self.except.iter().map(|text| Glob::new(text)).collect()
    }

    /// With no id and no kind, the whole organisation.
    pub fn scope(&self, depth: Depth) -> Scope {
        let chosen = Extent::Chosen {
            ids: self.ids.clone(),
            kinds: self.select.clone(),
        };
        Scope {
            extent: if self.is_empty() {
                Extent::Organisation
            } else {
                chosen
            },
            except: self.except(),
            depth,
            ..Scope::default()
        }
    }

    pub fn is_empty(&self) -> bool {
        self.ids.is_empty() && self.select.is_empty()
    }
}
