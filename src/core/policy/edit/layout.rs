//! Where things stand in a file's text, which ends in a line end.

use std::ops::Range;

use crate::core::policy::yaml::{Node, Value};

const BLANKS: [char; 2] = [' ', '\t'];

#[derive(Clone, Copy)]
pub struct Layout<'t> {
    pub text: &'t str,
}

/// The keys and values of a map in turn, or the items of a list.
pub fn children<'n, 'a>(node: &'n Node<'a>) -> &'n [Node<'a>] {
    match &node.value {
        Value::Map(parts) | Value::List(parts) => parts,
        Value::Nothing | Value::Text(_) => &[],
    }
}

/// A list of one may be written without its brackets.
pub fn items<'n, 'a>(node: &'n Node<'a>) -> &'n [Node<'a>] {
    if is_list(node) {
        children(node)
    } else {
        std::slice::from_ref(node)
    }
}

pub fn is_map(node: &Node) -> bool {
    matches!(node.value, Value::Map(_))
}

pub fn is_list(node: &Node) -> bool {
    matches!(node.value, Value::List(_))
}

impl<'t> Layout<'t> {
    pub fn line_start(self, at: usize) -> usize {
        self.text[..at].rfind('\n').map_or(0, |end| end + 1)
    }

    /// The start of the line after the one that holds `at`.
    pub fn next_line(self, at: usize) -> usize {
        self.text[at..]
            .find('\n')
            .map_or(self.text.len(), |end| at + end + 1)
    }

    /// What stands before `at` on its line.
    pub fn before(self, at: usize) -> &'t str {
        &self.text[self.line_start(at)..at]
    }

    /// What stands after `at` on its line.
    pub fn after(self, at: usize) -> &'t str {
        self.text[at..self.next_line(at)].trim_end_matches('\n')
    }

    pub fn indent(self, at: usize) -> usize {
        let line = &self.text[self.line_start(at)..];
        line.len() - line.trim_start_matches(' ').len()
    }

    pub fn is_on_one_line(self, range: Range<usize>) -> bool {
        self.text
            .get(range)
            .is_some_and(|text| !text.contains('\n'))
    }

    pub fn is_flow(self, node: &Node) -> bool {
        // A list that stands level with its key starts after its dash, so perhaps at a `{`.
        let text = &self.text[node.start as usize..];
        (is_map(node) && text.starts_with('{')) || (is_list(node) && text.starts_with('['))
    }

    /// Where a node's last character is. An alias gives its anchor's, which lies earlier.
    pub fn end(self, node: &Node) -> usize {
        if node.is_nothing() {
            return 0;
        }
        if node.text().is_some() || self.is_flow(node) {
            return self.text[..node.end as usize].trim_end().len();
        }
        let ends = children(node)
            .iter()
            .rev()
            .take(2)
            .map(|child| self.end(child));
        ends.max().unwrap_or(0)
    }

    /// Just after the colon that follows a key.
    pub fn after_colon(self, key: &Node) -> Option<usize> {
        let rest = self.after(key.end as usize).trim_start_matches(BLANKS);
        let after = rest.strip_prefix(':')?;
        Some(key.end as usize + self.after(key.end as usize).len() - after.len())
    }

    /// The end of the last line, from the one that holds `from` on, which `belongs` by its
    /// indentation and its text. Comments and blank lines after it are left to what follows.
    pub fn block_end(self, from: usize, belongs: impl Fn(usize, &str) -> bool) -> usize {
        let mut end = self.next_line(from);
        let mut at = end;
        while at < self.text.len() {
            let line = self.after(at);
            let content = line.trim_start_matches(BLANKS);
            let next = self.next_line(at);
            if !content.is_empty() && !content.starts_with('#') {
                let ends_document = line.starts_with("---") || line.starts_with("...");
                if ends_document || !belongs(self.indent(at), content) {
                    break;
                }
                end = next;
            }
            at = next;
        }
        end
    }

    /// The start of the comment that stands directly above the line at `at`, or else of that line.
    pub fn comment_start(self, at: usize) -> usize {
        let mut start = self.line_start(at);
        while start > 0
            && self
                .before(start - 1)
                .trim_start_matches(BLANKS)
                .starts_with('#')
        {
            start = self.line_start(start - 1);
        }
        start
    }

    /// The comma that stands before `at` on its line, with only blanks between.
    pub fn comma_before(self, at: usize) -> Option<usize> {
        let kept = self.before(at).trim_end_matches(BLANKS).strip_suffix(',')?;
        Some(self.line_start(at) + kept.len())
    }

    /// Just after the comma, and its blanks, that follows `at` on its line.
    pub fn after_comma(self, at: usize) -> Option<usize> {
        let rest = self.after(at);
        let after = rest.trim_start_matches(BLANKS).strip_prefix(',')?;
        Some(at + rest.len() - after.trim_start_matches(BLANKS).len())
    }

    /// Whether its lines hold nothing else but a comma and a comment.
    pub fn stands_alone(self, item: &Range<usize>) -> bool {
        let rest = self
            .after(self.after_comma(item.end).unwrap_or(item.end))
            .trim();
        self.before(item.start).trim().is_empty() && (rest.is_empty() || rest.starts_with('#'))
    }

    /// How far this file indents a nested block.
    pub fn step(self, root: Option<&Node>) -> usize {
        let mut blocks = root.map_or(&[][..], children).iter();
        let nested = blocks.find(|node| is_map(node) && !self.is_flow(node));
        let indent = |node: &Node| self.indent(node.start as usize);
        match (nested, root) {
            (Some(nested), Some(root)) if indent(nested) > indent(root) => {
                indent(nested) - indent(root)
            }
            _ => 2,
        }
    }
}
