//! Changes the value of one line, and keeps as much of its writing as still holds.

use super::fragment::{self, Fragment, Part};
use super::layout::{is_list, is_map};
use super::splice::{Obstacle, Patch, Slot, Splicer, UNUSUAL};
use crate::core::policy::acl::DatedRole;
use crate::core::policy::syntax::Revocation;
use crate::core::policy::yaml::Node;

impl Splicer<'_> {
    /// Changes a line's value, and leaves each role that stays as it is written.
    pub fn roles(
        &mut self,
        line: Slot,
        old: &[DatedRole],
        new: &[DatedRole],
    ) -> Result<(), Obstacle> {
        let mut patch = Patch::default();
        patch
            .remove
            .extend((0..old.len()).filter(|index| !new.contains(&old[*index])));
        let added = new.iter().filter(|dated| !old.contains(dated));
        patch
            .add
            .extend(added.map(|dated| Part::item(fragment::role(dated))));
        let value = line.value;
        let is_block_map = is_map(value) && !self.layout.is_flow(value);
        match (old, new) {
            _ if is_list(value) || old == new => return self.patch(line, &patch),
            ([old], [new]) if is_block_map || (is_map(value) && !new.is_plain()) => {
                return self.long_form(line, old, new);
            }
            (_, [new]) if new.is_plain() => self.respell(value, |_| new.role.to_string()),
            (_, [new]) => self.replace(self.extent(value), fragment::role(new)),
            _ if is_block_map => self.block_form_into_list(value, &patch),
            _ => self.patch_lone_item(value, &patch),
        }
        Ok(())
    }

    /// Key by key, so that comments among them stay.
    fn long_form(&mut self, line: Slot, old: &DatedRole, new: &DatedRole) -> Result<(), Obstacle> {
        let slots = self.slots(line);
        let mut patch = Patch::default();
        for ((key, before), (_, after)) in
            fragment::fields(old).into_iter().zip(fragment::fields(new))
        {
            let index = slots
                .iter()
                .position(|slot| slot.key.and_then(Node::text) == Some(key));
            match (index, after) {
                (_, after) if after == before => {}
                (Some(index), Some(yaml)) => self.replace(self.extent(slots[index].value), yaml),
                (Some(index), None) => patch.remove.extend([index]),
                (None, Some(yaml)) => patch.add.push(Part::pair(key, Fragment::Inline(yaml))),
                (None, None) => return Err(line.obstacle(UNUSUAL)),
            }
        }
        self.patch(line, &patch)
    }

    pub fn revocation(&mut self, node: &Node, item: &Revocation) -> Result<(), Obstacle> {
        if !is_map(node) {
            self.replace(self.extent(node), fragment::revocation(item).flow());
            return Ok(());
        }
        let form = Slot {
            key: None,
            value: node,
            is_in_flow: false,
        };
        let mut patch = Patch::default();
        for (key, yaml) in fragment::revocation_keys(item) {
            match self.slot(form, key) {
                Some(slot) if key == "reason" && slot.value.text() == item.reason.as_deref() => {}
                Some(slot) => self.replace(self.extent(slot.value), yaml),
                None => patch.add.push(Part::pair(key, Fragment::Inline(yaml))),
            }
        }
        self.patch(form, &patch)
    }

    pub fn block_form_into_list(&mut self, form: &Node, patch: &Patch) {
        let layout = self.layout;
        let extent = self.extent(form);
        let end = layout.next_line(extent.end);
        if patch.remove.is_empty() {
            self.insert(extent.start, "- ");
            let mut at = layout.next_line(extent.start);
            while at < end {
                if !layout.after(at).is_empty() {
                    self.insert(at, "  ");
                }
                at = layout.next_line(at);
            }
        } else {
            self.replace(layout.line_start(extent.start)..end, "");
        }
        let items = fragment::blocks(&patch.add, layout.indent(extent.start), self.step);
        self.insert(end, items);
    }

    /// Replaces a value by a word, in the quotes that it had.
    pub fn respell(&mut self, node: &Node, word: impl FnOnce(&str) -> String) {
        let extent = self.extent(node);
        let word = word(node.text().unwrap_or_default());
        let yaml = match self.layout.text[extent.clone()].chars().next() {
            Some(quote @ ('"' | '\'')) if !word.contains([quote, '\\']) => {
                format!("{quote}{word}{quote}")
            }
            _ => fragment::scalar(&word),
        };
        self.replace(extent, yaml);
    }
}
