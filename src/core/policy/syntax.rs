//! The keys of a policy file. The comments here are the descriptions in its JSON Schema.

use std::sync::Arc;

use jiff::civil::Date;
use jiff::tz::TimeZone;
use serde_json::{Value as Json, json};

use super::acl::DatedRole;
use super::decode::{At, Decode, Field, List, Map, NodeDecoder, record};
use super::values::{Exception, IdOrPrimary, Name, Person, Text, Version, WhoOrTeam};
use super::yaml::{Node, Value};
use crate::core::model::{
    Address, Audience, Domain, Glob, Pattern, Requirement, Role, RoomCategory, SelectKind,
    Subscribe, Unlisted,
};
use crate::support::problem::Problem;

pub type AclSyntax = Map<WhoOrTeam, DatedRoles>;

record! {
    /// A calacl policy file: who may see and change which Google calendars.
    struct FileSyntax {
        /// The version of this format.
        version: Version,
        /// Settings for the whole policy. Root file only.
        settings: Section<SettingsSyntax>,
        /// Addresses that must have no rule on any calendar, whatever else names them.
        /// Root file only.
        revoked: Section<List<Revocation>>,
        /// Caps on roles, by name. Root file only.
        guardrails: Section<Map<Name, GuardrailSyntax>>,
        /// Globs of files, each with the patterns of the calendar ids that those files may manage.
        /// Root file only.
        delegations: Section<Map<Name, List<Glob>>>,
        /// Named lists of whos, used as `team:NAME`. Teams may contain teams.
        teams: Section<Map<Name, List<WhoOrTeam>>>,
        /// Named acls, which an entry takes with `use`.
        templates: Section<Map<Name, AclSyntax>>,
        /// The calendars to manage, by name.
        calendars: Section<Map<Name, EntrySyntax>>,
    }

    /// Settings for the whole policy.
    struct SettingsSyntax {
        /// The organisation's domains. Default: that of `act_as`. Everyone else but the Directory's users is
        /// external; subdomains are not implied.
        domains: List<Domain>,
        /// The admin to act as by domain-wide delegation. Omit it to act as the credential itself.
        act_as: Person,
        /// Email people about new access. Default false.
        notify: bool,
        /// The time zone of `from` and `until`. Default UTC.
        timezone: TimeZone,
        /// Patterns of live rules that another system manages.
        ignore: List<Pattern>,
        /// Typed addresses, each with the address that Google stores for it.
        aliases: Map<Person, Person>,
        /// Ask the Directory about aliases, groups and accounts, and take `revoked` to every calendar.
        /// Default true where `act_as` is set.
        directory: bool,
        /// Ask the Workspace audit log who made each change. It takes one more scope. Default false.
        audit_log: bool,
        /// The brakes: the most that one run may do.
        limits: LimitsSyntax,
    }

    /// The brakes.
    struct LimitsSyntax {
        /// Removals and lowerings that no line asks for by name. Default 25.
        removals: usize,
        /// Inserts and raises. Default 700.
        grants: usize,
        /// Changes of data owner. Default 0.
        transfers: usize,
    }

    /// A cap on the role of some people on some calendars.
    struct GuardrailSyntax requires [who] {
        /// Patterns of whos; `org_unit:/PATH`, `member_of:GROUP` or `team:NAME`; or `external`, `anyone`,
        /// `suspended` or `deleted`.
        who: List<Audience>,
        /// The highest role allowed. May be left out beside `min_role`, `require` or `max_days`.
        max_role: Role,
        /// The least that they must be able to do, by any route. It only checks, and grants nothing.
        min_role: Role,
        /// What each line that grants them something must have.
        require: List<Requirement>,
        /// The most days that such a line may last, from its `from`, or from today if that is later.
        max_days: usize,
        /// Who is exempt: patterns, `org_unit:/PATH`, `member_of:GROUP` or `team:NAME`.
        except: List<Audience>,
        /// Patterns of the ids and entry names that it holds on. Default all.
        calendars: List<Glob>,
        /// Patterns of ids and entry names that are exempt.
        except_calendars: List<Glob>,
        /// Lower or remove live rules above the cap. With `false` it only warns. Default true.
        enforce: bool,
        /// Exempt the policy's own lines, so that only unreviewed rules are capped. Default false.
        allow_listed: bool,
    }

    /// One calendar, or with `select` many.
    struct EntrySyntax {
        /// The calendar's id, or `primary`. May be left out when the entry's name is the id.
        id: IdOrPrimary,
        /// Many calendars, in place of `id`.
        select: SelectSyntax,
        /// One line a rule. The key is an address, `user:…`, `group:…`, `domain:…`, `team:…`,
        /// `manager` or `public`; the value is a role.
        acl: AclSyntax,
        /// Templates to take. A later one wins over an earlier, and `acl` over them all.
        r#use: List<Name>,
        /// What becomes of live rules that the policy does not name: `report` keeps them, and shows them in
        /// plans. Shared and room calendars default to `remove`, or to `report` where a selector keeps or
        /// reports them; a person's calendar and a `select` must say.
        unlisted: Unlisted,
        /// Patterns of live rules to leave alone, added to those in the settings.
        ignore: List<Pattern>,
        /// Email people about new access to this calendar.
        notify: bool,
        /// The account to act as on this calendar.
        act_as: Person,
        /// The expected data owner of a shared calendar. A difference plans a transfer.
        data_owner: Person,
        /// Put the calendar in the lists of internal users who have access: `on_grant` when their
        /// rule is inserted, `always` whenever it is missing.
        subscribe: Subscribe,
        /// Among selectors that match one calendar, the higher wins. Default 0.
        priority: i64,
    }

    /// Many calendars.
    struct SelectSyntax requires [kind] {
        /// People's own calendars, rooms, the organisation's shared calendars, or all three.
        kind: SelectKind,
        /// With `users`: only these organisational units and those below them, like `/Staff`.
        org_unit: List<Name>,
        /// With `org_unit`: also take the units below. Default true.
        children: bool,
        /// With `users`: only members of any of these groups, nested groups included.
        member_of: List<Person>,
        /// With `users` or `all`: apply every line, and `unlisted`, also to suspended and archived users' own
        /// calendars. Default false.
        suspended: bool,
        /// With `rooms`: only in the building with this id. `*` is a wildcard.
        building: Glob,
        /// With `rooms`: only of this category.
        category: RoomCategory,
        /// With `rooms` or `shared`: only those with this name or title. `*` is a wildcard.
        name: Glob,
        /// With `shared`: only those with this data owner. `*` is a wildcard.
        data_owner: Glob,
        /// What to leave out: patterns of calendar ids, and the own calendars of the people in
        /// `group:ADDRESS` or `org_unit:/PATH`.
        except: List<Exception>,
        /// With `shared` or `all`: apply every line, and `unlisted`, also to calendars that no active
        /// user owns or whose data owner is missing or outside the domains. Default false.
        orphans: bool,
    }

    /// Someone who is revoked, with a first day, a reason or an heir.
    struct RevocationSyntax requires [who] {
        /// Their address.
        who: Person,
        /// The first day without access, as YYYY-MM-DD.
        from: Date,
        /// Why, such as a ticket number.
        reason: Text,
        /// Who becomes the data owner of their shared calendars: at once, even if `from` is later.
        heir: Person,
    }

    /// A role with dates or a reason.
    struct DatedRoleSyntax {
        /// The role. `none` means that the rule must not exist.
        role: Role,
        /// In place of `role`: a lower or missing rule is raised to this, and a higher one stays.
        at_least: Role,
        /// The first day of access, as YYYY-MM-DD.
        from: Date,
        /// The last day of access, as YYYY-MM-DD.
        until: Date,
        /// Why, such as a ticket number. Plans and audits show it.
        reason: Text,
    }
}

/// The value of a top-level key. It may be blank, as when all below it is commented out.
pub struct Section<T>(pub Field<T>);

impl<T: Decode> Decode for Section<T> {
    const MAY_BE_BLANK: bool = true;

    fn decode(node: &Node, decoder: &mut NodeDecoder) -> Option<Self> {
        let value = if node.is_nothing() {
            None
        } else {
            decoder.at(node)
        };
        Some(Self(Field {
            key: Some(decoder.span(node)),
            value,
        }))
    }

    fn schema() -> Json {
        let mut schema = T::schema();
        let mut types = schema["type"]
            .as_array()
            .cloned()
            .unwrap_or(vec![schema["type"].clone()]);
        types.push("null".into());
        schema["type"] = types.into();
        schema
    }
}

impl<T> Field<Section<T>> {
    /// The section's content, with the place of its key.
    pub fn open(self) -> Field<T> {
        Field {
            key: self.key,
            value: self.into_value().and_then(|section| section.0.value),
        }
    }
}

/// One item of `revoked`: an address, or a long form.
#[derive(Clone, Debug, PartialEq)]
pub struct Revocation {
    pub address: Address,
    pub from: Option<Date>,
    pub reason: Option<Arc<str>>,
    pub heir: Option<Address>,
}

impl Revocation {
    pub fn of(address: Address) -> Self {
        Self {
            address,
            from: None,
            reason: None,
            heir: None,
        }
    }
}

impl Decode for Revocation {
    fn decode(node: &Node, decoder: &mut NodeDecoder) -> Option<Self> {
        if !matches!(node.value, Value::Map(_)) {
            return Person::decode(node, decoder).map(|Person(address)| Self::of(address));
        }
        let RevocationSyntax {
            who,
            from,
            reason,
            heir,
        } = RevocationSyntax::decode(node, decoder)?;
        Some(Self {
            address: who.into_value()?.0,
            from: from.into_value(),
            reason: reason.into_value().map(|text| text.0),
            heir: heir.into_value().map(|person| person.0),
        })
    }

    fn schema() -> Json {
        json!({"anyOf": [Person::schema(), RevocationSyntax::schema()]})
    }
}

/// The value of an acl line: a role, a long form, or a list of either.
pub struct DatedRoles(pub Vec<At<DatedRole>>);

impl Decode for DatedRoles {
    fn decode(node: &Node, decoder: &mut NodeDecoder) -> Option<Self> {
        if matches!(&node.value, Value::List(items) if items.is_empty()) {
            return decoder.fail(
                node,
                Problem::new("this list is empty").hint("write a role, or `none`"),
            );
        }
        List::decode(node, decoder).map(|list| Self(list.0))
    }

    fn schema() -> Json {
        json!({
            "description": "A role, `{role, from, until, reason}`, or a list of which the highest in force counts.",
            "anyOf": [DatedRole::schema(), {"type": "array", "items": DatedRole::schema(), "minItems": 1}],
        })
    }
}

impl Decode for DatedRole {
    fn decode(node: &Node, decoder: &mut NodeDecoder) -> Option<Self> {
        if !matches!(node.value, Value::Map(_)) {
            return Role::decode(node, decoder).map(Self::undated);
        }
        let DatedRoleSyntax {
            role,
            at_least,
            from,
            until,
            reason,
        } = DatedRoleSyntax::decode(node, decoder)?;
        let is_a_floor = at_least.key.is_some();
        let fault = match (role.key, is_a_floor) {
            (None, false) => Some(Problem::new("`role` is missing here").hint("add `role: …`")),
            (Some(_), true) => {
                Some(Problem::new("this has both `role` and `at_least`").hint("keep one"))
            }
            (None, true) if at_least.get() == Some(&Role::None) => {
                Some(Problem::new("`at_least: none` says nothing").hint("delete the line"))
            }
            _ => None,
        };
        if let Some(problem) = fault {
            return decoder.fail(node, problem);
        }
        let from = from.into_value();
        let until = until.into_value();
        if from.zip(until).is_some_and(|(from, until)| from > until) {
            let problem = Problem::new("`from` is after `until`, so this would never be in force");
            return decoder.fail(
                node,
                problem.hint("they are the first and the last day of access"),
            );
        }
        let reason = reason.into_value().map(|text| text.0);
        Some(Self {
            role: role.into_value().or(at_least.into_value())?,
            at_least: is_a_floor,
            from,
            until,
            reason,
        })
    }

    fn schema() -> Json {
        let mut long = DatedRoleSyntax::schema();
        long["oneOf"] = json!([{"required": ["role"]}, {"required": ["at_least"]}]);
        json!({"anyOf": [Role::schema(), long]})
    }
}

/// The JSON Schema of a policy file.
pub fn schema() -> Json {
    let mut schema = Section::<FileSyntax>::schema();
    schema["$schema"] = "http://json-schema.org/draft-07/schema#".into();
    schema["title"] = "calacl policy".into();
    schema
}
