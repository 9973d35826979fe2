//! Finds where each edit belongs in one file. Lines are found by their place, never by their
//! spelling, so `Ana@Example.com` is changed and not joined by a twin.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::RefusedEdit;
use super::edits::{Edit, LineEdit};
use super::fragment::{self, Fragment, Part};
use super::layout::{Layout, children, is_map, items, used_anchors};
use super::splice::{ANCHORED, Obstacle, Patch, Slot, Splice, Splicer};
use crate::core::model::Address;
use crate::core::policy::limits::Budget;
use crate::core::policy::sources::SourceFile;
use crate::core::policy::yaml::{self, Node};
use crate::support::problem::Problem;

/// An edit, and its index among all.
type Numbered<'e, T> = (usize, &'e T);

struct Placer<'t> {
    splicer: Splicer<'t>,
    file: &'t SourceFile,
    refusals: Vec<RefusedEdit>,
    /// Found at the first refusal.
    line_ends: Option<Vec<usize>>,
    /// Where each anchor's value starts that some alias will still use after the edits.
    used_anchors: BTreeSet<u32>,
}

pub fn splices(
    file: &SourceFile,
    edits: &[Numbered<Edit>],
) -> Result<Vec<Splice>, Vec<RefusedEdit>> {
    let mut text = file.text.clone();
    if !text.is_empty() && !text.ends_with('\n') {
        text.push('\n');
    }
    let root = yaml::parse(&text, &mut Budget::new());
    let root = root.map_err(|malformed| {
        vec![RefusedEdit {
            edit: None,
            problem: malformed.problem,
        }]
    })?;
    let layout = Layout { text: &text };
    let replaced = edits
        .iter()
        .flat_map(|(_, edit)| edit.places())
        .map(|span| span.start);
    let mut placer = Placer {
        splicer: Splicer {
            layout,
            step: layout.step(root.as_ref()),
            splices: Vec::new(),
        },
        file,
        refusals: Vec::new(),
        line_ends: None,
        used_anchors: root
            .as_ref()
            .map(|root| used_anchors(root, &replaced.collect()))
            .unwrap_or_default(),
    };
    let root = root.as_ref().map(|value| Slot {
        key: None,
        value,
        is_in_flow: false,
    });
    if let Some(root) = root {
        placer.lines(root, edits);
        placer.members(root, edits);
        placer.spellings(root.value, edits);
        placer.revocations(root, edits);
    }
    placer.additions(root, edits);
    if placer.refusals.is_empty() {
        Ok(placer.splicer.splices)
    } else {
        Err(placer.refusals)
    }
}

fn starts(slot: &Slot) -> u32 {
    slot.key.map_or(0, |key| key.start)
}

impl Placer<'_> {
    fn refuse(&mut self, edits: impl IntoIterator<Item = usize>, obstacle: &Obstacle) {
        let text = self.splicer.layout.text;
        let ends = self
            .line_ends
            .get_or_insert_with(|| text.match_indices('\n').map(|(at, _)| at).collect());
        let line = ends.partition_point(|end| *end < obstacle.at) + 1;
        let problem = Problem::new(format!("{}:{line}: {}", self.file.path, obstacle.why))
            .hint("make this change by hand");
        for edit in edits {
            self.refusals.push(RefusedEdit {
                edit: Some(edit),
                problem: problem.clone(),
            });
        }
    }

    fn section<'n, 'a>(&self, root: Slot<'n, 'a>, name: &str) -> Vec<Slot<'n, 'a>> {
        let section = self.splicer.slot(root, name);
        section
            .map(|section| self.splicer.slots(section))
            .unwrap_or_default()
    }

    fn lines(&mut self, root: Slot, edits: &[Numbered<Edit>]) {
        let mut by_holder: BTreeMap<u32, Vec<Numbered<LineEdit>>> = BTreeMap::new();
        for (index, edit) in edits {
            if let Edit::Line(line) = edit {
                by_holder
                    .entry(line.acl.span.start)
                    .or_default()
                    .push((*index, line));
            }
        }
        let holders = [
            self.section(root, "calendars"),
            self.section(root, "templates"),
        ]
        .concat();
        let holders: HashMap<u32, Slot> = holders
            .into_iter()
            .map(|slot| (starts(&slot), slot))
            .collect();
        for (start, edits) in by_holder {
            let placed = match holders.get(&start) {
                Some(template) if edits[0].1.acl.template.is_some() => self.acl(*template, &edits),
                Some(entry) => self.entry(*entry, &edits),
                None => Err(Obstacle {
                    at: start as usize,
                    why: ANCHORED,
                }),
            };
            if let Err(obstacle) = placed {
                self.refuse(edits.iter().map(|(index, _)| *index), &obstacle);
            }
        }
    }

    fn entry(&mut self, entry: Slot, edits: &[Numbered<LineEdit>]) -> Result<(), Obstacle> {
        if let Some(acl) = self.splicer.slot(entry, "acl") {
            return self.acl(acl, edits);
        }
        // An `acl` of its own would hide the one that it merges in.
        if edits[0].1.acl.lines().next().is_some() {
            return Err(entry.obstacle(ANCHORED));
        }
        let lines = edits
            .iter()
            .filter_map(|(_, edit)| new_line(edit))
            .collect();
        let add = vec![Part::pair("acl", Fragment::Map(lines))];
        self.splicer.patch(
            entry,
            &Patch {
                add,
                ..Patch::default()
            },
        )
    }

    fn acl(&mut self, acl: Slot, edits: &[Numbered<LineEdit>]) -> Result<(), Obstacle> {
        if acl.value.is_anchored {
            return Err(acl.obstacle(ANCHORED));
        }
        let slots = self.splicer.slots(acl);
        let by_start: HashMap<u32, usize> = slots.iter().map(starts).zip(0..).collect();
        let mut patch = Patch {
            is_of_lines: true,
            ..Patch::default()
        };
        for (number, edit) in edits {
            let here: Vec<_> = edit
                .replaces
                .iter()
                .filter_map(|span| Some((*by_start.get(&span.start)?, span)))
                .collect();
            let mut rest = &here[..];
            match here.first() {
                _ if edit.roles.is_empty() && here.len() < edit.replaces.len() => {
                    self.refuse([*number], &acl.obstacle(ANCHORED))
                }
                _ if edit.roles.is_empty() => {}
                Some((index, span)) if !slots[*index].value.touches_an_anchor() => {
                    let old = edit.acl.line_at(**span);
                    self.splicer.roles(
                        slots[*index],
                        old.map_or(&[], |line| &line.roles),
                        &edit.roles,
                    )?;
                    rest = &here[1..];
                }
                // A line that has an anchor is written anew, and one that `<<` merges in is overridden.
                _ => match new_line(edit) {
                    Some(line) => patch.add.push(line),
                    None => self.refuse([*number], &acl.obstacle(ANCHORED)),
                },
            }
            for (index, _) in rest {
                if self.holds_a_used_anchor(slots[*index]) {
                    self.refuse([*number], &slots[*index].obstacle(ANCHORED));
                }
                patch.remove.insert(*index);
            }
        }
        self.splicer.patch(acl, &patch)
    }

    fn holds_a_used_anchor(&self, line: Slot) -> bool {
        let (start, end) = (starts(&line), self.splicer.layout.end(line.value) as u32);
        start < end && self.used_anchors.range(start..end).next().is_some()
    }

    fn spellings(&mut self, root: &Node, edits: &[Numbered<Edit>]) {
        let mut wanted: HashMap<u32, Numbered<Address>> = HashMap::new();
        for (index, edit) in edits {
            if let Edit::Respell { at, address } = edit {
                wanted.insert(at.start, (*index, address));
            }
        }
        let mut waiting = vec![root];
        while let Some(node) = waiting.pop().filter(|_| !wanted.is_empty()) {
            waiting.extend(children(node));
            let Some((index, address)) = node.text().and_then(|_| wanted.remove(&node.start))
            else {
                continue;
            };
            if node.is_anchored {
                self.refuse(
                    [index],
                    &Obstacle {
                        at: node.start as usize,
                        why: ANCHORED,
                    },
                );
                continue;
            }
            self.splicer.respell(node, |old| match old.split_once(':') {
                Some((prefix, _)) => format!("{prefix}:{address}"),
                None => address.to_string(),
            });
        }
    }

    fn members(&mut self, root: Slot, edits: &[Numbered<Edit>]) {
        let mut wanted: HashMap<u32, usize> = HashMap::new();
        for (index, edit) in edits {
            if let Edit::RemoveMember { at, .. } = edit {
                wanted.insert(at.start, *index);
            }
        }
        for team in self.section(root, "teams") {
            let mut patch = Patch::default();
            let mut numbers = Vec::new();
            for (index, member) in items(team.value)
                .iter()
                .enumerate()
                .filter(|(_, member)| !member.is_anchored)
            {
                if let Some(number) = wanted.remove(&member.start) {
                    patch.remove.insert(index);
                    numbers.push(number);
                }
            }
            if let Err(obstacle) = self.splicer.patch(team, &patch) {
                self.refuse(numbers, &obstacle);
            }
        }
        for (start, number) in wanted {
            self.refuse(
                [number],
                &Obstacle {
                    at: start as usize,
                    why: ANCHORED,
                },
            );
        }
    }

    fn revocations(&mut self, root: Slot, edits: &[Numbered<Edit>]) {
        let Some(section) = self.splicer.slot(root, "revoked") else {
            return;
        };
        for (index, edit) in edits {
            let Edit::Revoke { at: Some(at), item } = edit else {
                continue;
            };
            let found = items(section.value)
                .iter()
                .find(|node| node.start == at.start && !node.touches_an_anchor());
            let placed = found
                .ok_or(section.obstacle(ANCHORED))
                .and_then(|node| self.splicer.revocation(node, item));
            if let Err(obstacle) = placed {
                self.refuse([*index], &obstacle);
            }
        }
    }

    /// New entries and revocations, with their sections if the file lacks them.
    fn additions(&mut self, root: Option<Slot>, edits: &[Numbered<Edit>]) {
        let mut entries = Vec::new();
        let mut revoked = Vec::new();
        let mut numbers = Vec::new();
        for (index, edit) in edits {
            match edit {
                Edit::AddEntry(entry) => entries.push(fragment::entry(entry)),
                Edit::Revoke { at: None, item } => revoked.push(fragment::revocation(item)),
                _ => continue,
            }
            numbers.push(*index);
        }
        if let Err(obstacle) = self.add_to_sections(
            root,
            [
                ("calendars", Fragment::Map(entries)),
                ("revoked", Fragment::List(revoked)),
            ],
        ) {
            self.refuse(numbers, &obstacle);
        }
    }

    fn add_to_sections(
        &mut self,
        root: Option<Slot>,
        sections: [(&str, Fragment); 2],
    ) -> Result<(), Obstacle> {
        let mut missing = Patch::default();
        for (name, content) in sections {
            match (root.and_then(|root| self.splicer.slot(root, name)), content) {
                (_, Fragment::Map(parts) | Fragment::List(parts)) if parts.is_empty() => {}
                (Some(slot), Fragment::List(add))
                    if is_map(slot.value) && !self.splicer.layout.is_flow(slot.value) =>
                {
                    self.splicer.block_form_into_list(
                        slot.value,
                        &Patch {
                            add,
                            ..Patch::default()
                        },
                    );
                }
                (Some(slot), Fragment::List(add)) if is_map(slot.value) => {
                    self.splicer.patch_lone_item(
                        slot.value,
                        &Patch {
                            add,
                            ..Patch::default()
                        },
                    );
                }
                (Some(slot), Fragment::Map(add) | Fragment::List(add)) => {
                    self.splicer.patch(
                        slot,
                        &Patch {
                            add,
                            ..Patch::default()
                        },
                    )?;
                }
                (_, content) => missing.add.push(Part::pair(name, content)),
            }
        }
        let Some(root) = root else {
            let end = self.splicer.layout.text.len();
            self.splicer
                .insert(end, fragment::blocks(&missing.add, 0, self.splicer.step));
            return Ok(());
        };
        self.splicer.patch(root, &missing)
    }
}

fn new_line(edit: &LineEdit) -> Option<Part> {
    let who = edit.who.as_ref().filter(|_| !edit.roles.is_empty())?;
    Some(fragment::line(who, &edit.roles))
}
