//! Turns changes to one map or list into changes of text, in the style that it is written in.
//!
//! All that is done to one collection is done in one call, so that no two splices overlap.

use std::collections::BTreeSet;
use std::ops::Range;

use super::fragment::{self, Part};
use super::layout::{Layout, children, is_list, is_map};
use crate::core::policy::yaml::Node;

pub struct Splice {
    pub range: Range<usize>,
    pub text: String,
}

/// Something that cannot be edited without risk, and where.
pub struct Obstacle {
    pub at: usize,
    pub why: &'static str,
}

pub const ANCHORED: &str = "a YAML anchor shares this with other places";
pub const UNUSUAL: &str = "this is laid out in a way that calacl does not edit";

/// A value, and where it hangs.
#[derive(Clone, Copy)]
pub struct Slot<'n, 'a> {
    /// `None` at the top of a file.
    pub key: Option<&'n Node<'a>>,
    pub value: &'n Node<'a>,
    /// It stands between brackets or braces.
    pub is_in_flow: bool,
}

impl Slot<'_, '_> {
    pub fn obstacle(&self, why: &'static str) -> Obstacle {
        let at = self.key.unwrap_or(self.value).start as usize;
        Obstacle { at, why }
    }
}

/// What is to be done to one collection.
#[derive(Default)]
pub struct Patch {
    /// The indexes of pairs, or of items.
    pub remove: BTreeSet<usize>,
    pub add: Vec<Part>,
    /// It is an acl, whose order goes by line.
    pub is_of_lines: bool,
}

pub struct Splicer<'t> {
    pub layout: Layout<'t>,
    pub step: usize,
    /// Those at one place must stay in this order: inner collections before outer ones.
    pub splices: Vec<Splice>,
}

fn parts<'n, 'a>(node: &'n Node<'a>) -> impl Iterator<Item = &'n [Node<'a>]> {
    children(node).chunks(if is_map(node) { 2 } else { 1 })
}

fn sort_key(key: Option<&str>) -> String {
    key.unwrap_or_default().trim_matches('"').to_lowercase()
}

impl Splicer<'_> {
    pub fn replace(&mut self, range: Range<usize>, text: impl Into<String>) {
        self.splices.push(Splice {
            range,
            text: text.into(),
        });
    }

    pub fn insert(&mut self, at: usize, text: impl Into<String>) {
        self.replace(at..at, text);
    }

    pub fn extent(&self, node: &Node) -> Range<usize> {
        node.start as usize..self.layout.end(node)
    }

    /// The pairs of a map, without those that `<<` merges in.
    pub fn slots<'n, 'a>(&self, map: Slot<'n, 'a>) -> Vec<Slot<'n, 'a>> {
        let is_in_flow = map.is_in_flow || self.layout.is_flow(map.value);
        let pairs = children(map.value)
            .chunks_exact(2)
            .filter(|_| is_map(map.value));
        pairs
            .map(|pair| Slot {
                key: Some(&pair[0]),
                value: &pair[1],
                is_in_flow,
            })
            .collect()
    }

    pub fn slot<'n, 'a>(&self, map: Slot<'n, 'a>, key: &str) -> Option<Slot<'n, 'a>> {
        let mut slots = self.slots(map).into_iter();
        slots.find(|slot| slot.key.and_then(Node::text) == Some(key))
    }

    pub fn patch(&mut self, slot: Slot, patch: &Patch) -> Result<(), Obstacle> {
        if patch.remove.is_empty() && patch.add.is_empty() {
            return Ok(());
        }
        let node = slot.value;
        let mut removed = parts(node)
            .enumerate()
            .filter(|(index, _)| patch.remove.contains(index));
        // Only in a block of lines is it known where an alias ends, and whether an anchor is used.
        let may_drop_anchors = patch.is_of_lines && !self.layout.is_flow(node);
        if node.is_anchored
            || (!may_drop_anchors
                && removed.any(|(_, part)| part.iter().any(Node::touches_an_anchor)))
        {
            return Err(slot.obstacle(ANCHORED));
        }
        if node.text().is_some() {
            self.patch_lone_item(node, patch);
            return Ok(());
        }
        if children(node).is_empty() && slot.key.is_some() && !slot.is_in_flow {
            return self.fill_empty(slot, &patch.add);
        }
        if self.layout.is_flow(node) {
            self.patch_flow(node, patch);
            return Ok(());
        }
        if slot.is_in_flow || node.is_nothing() {
            return Err(slot.obstacle(UNUSUAL));
        }
        self.patch_block(slot, patch)
    }

    /// A list of one may be written without its brackets.
    pub fn patch_lone_item(&mut self, node: &Node, patch: &Patch) {
        let extent = self.extent(node);
        let added = fragment::flows(&patch.add);
        if patch.remove.is_empty() {
            self.insert(extent.start, "[");
            self.insert(extent.end, format!(", {added}]"));
        } else {
            self.replace(extent, format!("[{added}]"));
        }
    }

    /// `{}` and `[]` become blocks, or they would grow on one line for ever.
    fn fill_empty(&mut self, slot: Slot, parts: &[Part]) -> Result<(), Obstacle> {
        let unusual = || slot.obstacle(UNUSUAL);
        let key = slot.key.ok_or_else(unusual)?;
        let colon = self.layout.after_colon(key).ok_or_else(unusual)?;
        let end = if slot.value.is_nothing() {
            let rest = self.layout.after(colon);
            colon + rest.split('#').next().unwrap_or(rest).trim_end().len()
        } else {
            self.layout.end(slot.value)
        };
        if !self.layout.is_on_one_line(colon..end) {
            self.insert(slot.value.start as usize + 1, fragment::flows(parts));
            return Ok(());
        }
        self.replace(colon..end, "");
        let indent = self.layout.indent(key.start as usize) + self.step;
        self.insert(
            self.layout.next_line(end),
            fragment::blocks(parts, indent, self.step),
        );
        Ok(())
    }

    fn patch_block(&mut self, slot: Slot, patch: &Patch) -> Result<(), Obstacle> {
        let layout = self.layout;
        let node = slot.value;
        // A map that is an item of a list starts after its dash.
        let indent = if is_map(node) {
            layout.before(node.start as usize).len()
        } else {
            layout.indent(node.start as usize)
        };
        // A list may stand level with its key.
        let is_item = |text: &str| text == "-" || text.starts_with("- ");
        let parts = Vec::from_iter(parts(node));
        let end_of = |part: &[Node]| {
            let last = part.iter().map(|each| layout.end(each)).max().unwrap_or(0);
            layout.block_end(last, |its, text| {
                its > indent || (is_map(node) && its == indent && is_item(text))
            })
        };
        // Otherwise a comment may be the heading of several lines.
        let has_comment = |part: &&[Node]| {
            layout.comment_start(part[0].start as usize) < layout.line_start(part[0].start as usize)
        };
        let owns_comments = (patch.is_of_lines || is_list(node)) && parts.iter().all(has_comment);
        let start_of = |part: &[Node]| match part[0].start as usize {
            start if owns_comments => layout.comment_start(start),
            start => layout.line_start(start),
        };

        let keys = Vec::from_iter(parts.iter().map(|part| sort_key(part[0].text())));
        let is_sorted = patch.is_of_lines && keys.len() > 1 && keys.is_sorted();
        let mut added = Vec::from_iter(&patch.add);
        if is_sorted {
            added.sort_by_cached_key(|part| sort_key(part.key.as_deref()));
        }
        for part in added {
            let key = sort_key(part.key.as_deref());
            let at = match keys.partition_point(|other| *other <= key) {
                0 if is_sorted => start_of(parts[0]),
                after if is_sorted => end_of(parts[after - 1]),
                _ => layout.block_end(layout.end(node).max(node.start as usize), |its, text| {
                    its > indent || (its == indent && (is_map(node) || is_item(text)))
                }),
            };
            self.insert(at, part.block(indent, self.step));
        }
        for part in patch.remove.iter().filter_map(|index| parts.get(*index)) {
            let start = part[0].start as usize;
            if layout.before(start).trim() != if is_list(node) { "-" } else { "" } {
                return Err(Obstacle {
                    at: start,
                    why: UNUSUAL,
                });
            }
            self.replace(start_of(part)..end_of(part), "");
        }
        if patch.add.is_empty() && patch.remove.len() == parts.len() {
            let colon = slot.key.and_then(|key| layout.after_colon(key));
            let empty = if is_map(node) { " {}" } else { " []" };
            self.insert(colon.ok_or_else(|| slot.obstacle(UNUSUAL))?, empty);
        }
        Ok(())
    }

    fn patch_flow(&mut self, node: &Node, patch: &Patch) {
        let layout = self.layout;
        let inside = node.start as usize + 1..layout.end(node) - 1;
        let items: Vec<Range<usize>> = parts(node)
            .map(|part| part[0].start as usize..layout.end(&part[part.len() - 1]))
            .collect();
        let is_one_line = layout.is_on_one_line(inside.clone());
        let kept = (0..items.len()).rfind(|index| !patch.remove.contains(index));
        if is_one_line && kept.is_none() {
            return self.replace(inside, fragment::flows(&patch.add));
        }
        // Those after the last that stays take the comma before them, and the rest the one after.
        for index in &patch.remove {
            self.remove_from_flow(&items[*index], Some(*index) > kept && kept.is_some());
        }
        if patch.add.is_empty() {
            return;
        }
        if is_one_line {
            let end = layout.text[..inside.end].trim_end().len();
            let comma = if layout.text[..end].ends_with(',') {
                ""
            } else {
                ","
            };
            return self.insert(end, format!("{comma} {}", fragment::flows(&patch.add)));
        }
        // At the front, where no other line needs a comma for it.
        match items.first().filter(|first| first.start >= inside.start) {
            Some(first) if layout.before(first.start).trim().is_empty() => {
                let margin = layout.before(first.start);
                let lines = patch
                    .add
                    .iter()
                    .map(|part| format!("{margin}{},\n", part.flow()));
                self.insert(layout.line_start(first.start), lines.collect::<String>());
            }
            Some(first) => self.insert(first.start, fragment::flows(&patch.add) + ", "),
            None => self.insert(inside.start, fragment::flows(&patch.add) + ", "),
        }
    }

    fn remove_from_flow(&mut self, item: &Range<usize>, is_trailing: bool) {
        let layout = self.layout;
        let with_comma_before = layout.comma_before(item.start).map(|comma| comma..item.end);
        let with_comma_after = layout.after_comma(item.end).map(|end| item.start..end);
        let range = if layout.stands_alone(item) {
            Some(layout.line_start(item.start)..layout.next_line(item.end))
        } else if is_trailing {
            with_comma_before.or(with_comma_after)
        } else {
            with_comma_after.or(with_comma_before)
        };
        self.replace(range.unwrap_or(item.clone()), "");
    }
}
