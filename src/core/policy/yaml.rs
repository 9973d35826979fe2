//! YAML text → a tree in which every value knows its place. The only file that runs the parser.
//!
//! `serde_yaml` does not read policies: it has no positions, and lets a repeated key win silently.

use std::borrow::Cow;
use std::collections::HashMap;
use std::ops::Range;
use std::rc::Rc;

use granit_parser::{ErrorKind, Event, Parser, ScalarStyle, Span, StructureStyle};

use super::limits::{Budget, MAX_DEPTH};
use super::tags;
use crate::support::problem::Problem;

/// The parser's id for "no anchor".
const NO_ANCHOR: usize = 0;

/// A value and the bytes it was read from. An alias is a cheap clone of its anchor.
#[derive(Clone)]
pub struct Node<'a> {
    pub start: u32,
    pub end: u32,
    /// It has an anchor, or lies inside a value that has one.
    pub is_anchored: bool,
    pub value: Value<'a>,
}

#[derive(Clone)]
pub enum Value<'a> {
    Nothing,
    /// Any scalar, as typed: what it means is up to the key above it.
    Text(Cow<'a, str>),
    List(Rc<Vec<Node<'a>>>),
    /// Keys and values in turn, repeated keys included.
    Map(Rc<Vec<Node<'a>>>),
}

impl Node<'_> {
    pub fn is_nothing(&self) -> bool {
        matches!(self.value, Value::Nothing)
    }

    pub fn text(&self) -> Option<&str> {
        match &self.value {
            Value::Text(text) => Some(text),
            Value::Nothing | Value::List(_) | Value::Map(_) => None,
        }
    }

    /// Whether an anchor holds this value or any part of it.
    pub fn touches_an_anchor(&self) -> bool {
        match &self.value {
            Value::List(parts) | Value::Map(parts) => {
                self.is_anchored || parts.iter().any(Self::touches_an_anchor)
            }
            Value::Nothing | Value::Text(_) => self.is_anchored,
        }
    }
}

/// The first thing that stopped the parser.
pub struct Malformed {
    pub at: Range<usize>,
    pub problem: Problem,
    /// It is a tab where YAML allows none.
    pub is_tab: bool,
}

/// A finished node with the size and height that it has when aliases are expanded.
#[derive(Clone)]
struct Measured<'a> {
    node: Node<'a>,
    size: usize,
    height: usize,
}

/// A list or a mapping whose end has not come yet.
struct Open<'a> {
    start: usize,
    anchor: usize,
    is_anchored: bool,
    children: Vec<Node<'a>>,
    size: usize,
    height: usize,
}

struct TreeBuilder<'a, 'b> {
    budget: &'b mut Budget,
    anchors: HashMap<usize, Measured<'a>>,
    open: Vec<Open<'a>>,
    root: Option<Node<'a>>,
    /// The bytes that an error would be about.
    at: Range<usize>,
}

/// Parses the one document in `text`, if it has one.
pub fn parse<'a>(text: &'a str, budget: &mut Budget) -> Result<Option<Node<'a>>, Malformed> {
    let mut parser = Parser::new_from_str(text);
    let mut builder = TreeBuilder {
        budget,
        anchors: HashMap::new(),
        open: Vec::new(),
        root: None,
        at: 0..0,
    };
    while let Some(next) = parser.next_event() {
        let is_tab = next
            .as_ref()
            .is_err_and(|error| is_about_a_tab(error.kind()));
        let taken = match next {
            Ok((event, span)) => {
                builder.at = span.byte_range().unwrap_or(0..0);
                if is_block_after_tab(&event, text, builder.at.start) {
                    return Err(Malformed {
                        at: builder.at,
                        problem: Problem::new("this line is indented with a tab"),
                        is_tab: true,
                    });
                }
                builder.take(event, &span)
            }
            Err(error) => {
                let at = error.marker().byte_offset().unwrap_or(0);
                builder.at = at..at + 1;
                Err(match error.kind() {
                    ErrorKind::RecursionLimitExceeded => builder.too_deep(),
                    _ => Problem::new(format!("this is not valid YAML: {}", error.info())),
                })
            }
        };
        if let Err(problem) = taken {
            return Err(Malformed {
                at: builder.at,
                problem,
                is_tab,
            });
        }
    }
    Ok(builder.root)
}

/// The parser lets a tab indent the first line of a block, which YAML and other readers do not.
fn is_block_after_tab(event: &Event, text: &str, start: usize) -> bool {
    let (Event::MappingStart { style, .. } | Event::SequenceStart { style, .. }) = event else {
        return false;
    };
    let before = text.get(..start).unwrap_or_default();
    let unindented = before.trim_end_matches([' ', '\t']);
    let starts_line = unindented.is_empty() || unindented.ends_with('\n');
    matches!(style, StructureStyle::Block)
        && starts_line
        && before[unindented.len()..].contains('\t')
}

fn is_about_a_tab(kind: &ErrorKind) -> bool {
    matches!(
        kind,
        ErrorKind::TabNotAllowed
            | ErrorKind::TabInBlockIndentation
            | ErrorKind::TabAtBlockScalarStart
            | ErrorKind::TabInIndentation
            | ErrorKind::TabInPlainScalar
    )
}

impl<'a> TreeBuilder<'a, '_> {
    fn take(&mut self, event: Event<'a>, span: &Span) -> Result<(), Problem> {
        match event {
            Event::Scalar {
                value,
                style,
                anchor_id,
                tag,
                ..
            } => {
                let is_plain = matches!(style, ScalarStyle::Plain { .. });
                let is_null = tags::is_null(&value, is_plain, tag.as_deref())
                    .inspect_err(|_| self.point_at_tag(span))?;
                if is_null {
                    self.scalar(Value::Nothing, anchor_id)
                } else {
                    self.scalar(Value::Text(value), anchor_id)
                }
            }
            Event::Alias { anchor_id, .. } => self.alias(anchor_id),
            Event::SequenceStart { anchor_id, tag, .. }
            | Event::MappingStart { anchor_id, tag, .. } => {
                tags::check_collection(tag.as_deref()).inspect_err(|_| self.point_at_tag(span))?;
                self.begin(anchor_id)
            }
            Event::SequenceEnd { .. } => self.end(Value::List),
            Event::MappingEnd { .. } => self.end(Value::Map),
            _ => Ok(()),
        }
    }

    fn point_at_tag(&mut self, node: &Span) {
        if let Some(bytes) = node.tag_span().and_then(|tag| tag.byte_range()) {
            self.at = bytes;
        }
    }

    fn too_deep(&mut self) -> Problem {
        self.budget.exhaust();
        Problem::new(format!(
            "this is nested past the limit of {MAX_DEPTH} levels"
        ))
        .hint("a policy needs only a few; look for a bracket that is never closed")
    }

    fn is_anchored(&self, anchor: usize) -> bool {
        anchor != NO_ANCHOR || self.open.last().is_some_and(|parent| parent.is_anchored)
    }

    fn scalar(&mut self, value: Value<'a>, anchor: usize) -> Result<(), Problem> {
        self.budget.spend(1)?;
        let node = Node {
            start: self.at.start as u32,
            end: self.at.end as u32,
            is_anchored: self.is_anchored(anchor),
            value,
        };
        self.attach(
            Measured {
                node,
                size: 1,
                height: 0,
            },
            anchor,
        )
    }

    fn alias(&mut self, anchor: usize) -> Result<(), Problem> {
        let Some(target) = self.anchors.get(&anchor).cloned() else {
            return Err(Problem::new("this alias is inside its own anchor"));
        };
        self.budget.spend(target.size)?;
        self.attach(target, NO_ANCHOR)
    }

    fn begin(&mut self, anchor: usize) -> Result<(), Problem> {
        self.budget.spend(1)?;
        if self.open.len() == MAX_DEPTH {
            return Err(self.too_deep());
        }
        self.open.push(Open {
            start: self.at.start,
            anchor,
            is_anchored: self.is_anchored(anchor),
            children: Vec::new(),
            size: 1,
            height: 1,
        });
        Ok(())
    }

    fn end(&mut self, kind: fn(Rc<Vec<Node<'a>>>) -> Value<'a>) -> Result<(), Problem> {
        let Some(mut open) = self.open.pop() else {
            return Ok(());
        };
        open.children.shrink_to_fit();
        let node = Node {
            start: open.start as u32,
            end: self.at.end as u32,
            is_anchored: open.is_anchored,
            value: kind(Rc::new(open.children)),
        };
        self.attach(
            Measured {
                node,
                size: open.size,
                height: open.height,
            },
            open.anchor,
        )
    }

    fn attach(&mut self, finished: Measured<'a>, anchor: usize) -> Result<(), Problem> {
        if anchor != NO_ANCHOR {
            self.anchors.insert(anchor, finished.clone());
        }
        if self.open.len() + finished.height > MAX_DEPTH {
            return Err(self.too_deep());
        }
        let Some(parent) = self.open.last_mut() else {
            return self.set_root(finished.node);
        };
        parent.size += finished.size;
        parent.height = parent.height.max(finished.height + 1);
        parent.children.push(finished.node);
        Ok(())
    }

    fn set_root(&mut self, node: Node<'a>) -> Result<(), Problem> {
        // A stray `---` at either end leaves an empty document, which hides nothing.
        if node.is_nothing() {
            return Ok(());
        }
        if self.root.is_some() {
            self.at = node.start as usize..node.start as usize + 1;
            return Err(Problem::new("a second YAML document starts here")
                .hint("remove the `---` above, or move this part to a file of its own"));
        }
        self.root = Some(node);
        Ok(())
    }
}
