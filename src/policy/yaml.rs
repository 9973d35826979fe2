//! YAML text → a tree in which every value knows its place. The only file that sees the parser.
//!
//! `serde_yaml` does not read policies: it has no positions, and lets a repeated key win silently.

use std::borrow::Cow;
use std::collections::HashMap;
use std::ops::Range;
use std::rc::Rc;

use granit_parser::{ErrorKind, Event, Parser, ScalarStyle, ScanError};

use super::{MAX_DEPTH, MAX_VALUES};
use crate::support::problem::Problem;
use crate::support::text::thousands;

/// A value and the bytes it was read from. An alias is a cheap clone of its anchor.
#[derive(Clone)]
pub struct Node<'a> {
    pub start: u32,
    pub end: u32,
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

/// The first thing that stopped the parser.
pub struct Malformed {
    pub at: Range<usize>,
    pub problem: Problem,
    /// The text is YAML, but too much of it.
    pub is_over_limit: bool,
}

/// How many more values the whole policy may hold.
pub struct Budget(usize);

impl Budget {
    pub fn new() -> Self {
        Self(MAX_VALUES)
    }

    pub fn spend(&mut self, values: usize) -> Result<(), Problem> {
        self.0 = self.0.checked_sub(values).ok_or_else(|| {
            let limit = thousands(MAX_VALUES);
            Problem::new(format!(
                "the policy passes the limit of {limit} values once aliases and teams are expanded"
            ))
            .hint("share with a group instead of its members, and use selectors")
        })?;
        Ok(())
    }
}

/// A finished node with the size and height that it has when aliases are expanded.
#[derive(Clone)]
struct Measured<'a> {
    node: Node<'a>,
    size: usize,
    height: usize,
}

struct Open<'a> {
    start: usize,
    anchor: usize,
    children: Vec<Node<'a>>,
    size: usize,
    height: usize,
}

fn too_deep() -> Problem {
    Problem::new(format!(
        "this is nested past the limit of {MAX_DEPTH} levels"
    ))
    .hint("a policy needs only a few; look for a bracket that is never closed")
}

fn malformed(error: &ScanError) -> Malformed {
    let at = error.marker().byte_offset().unwrap_or(0);
    let is_over_limit = matches!(error.kind(), ErrorKind::RecursionLimitExceeded);
    let invalid = || Problem::new(format!("this is not valid YAML: {}", error.info()));
    Malformed {
        at: at..at + 1,
        problem: if is_over_limit { too_deep() } else { invalid() },
        is_over_limit,
    }
}

/// Parses the one document in `text`, if it has one.
pub fn parse<'a>(text: &'a str, budget: &mut Budget) -> Result<Option<Node<'a>>, Malformed> {
    let mut parser = Parser::new_from_str(text);
    let mut anchors: HashMap<usize, Measured> = HashMap::new();
    let mut open: Vec<Open> = Vec::new();
    let mut root = None;
    while let Some(next) = parser.next_event() {
        let (event, span) = next.map_err(|error| malformed(&error))?;
        let at = span.byte_range().unwrap_or(0..0);
        let refuse = |problem, is_over_limit| Malformed {
            at: at.clone(),
            problem,
            is_over_limit,
        };
        let node = |start: usize, value| Node {
            start: start as u32,
            end: at.end as u32,
            value,
        };
        let (anchor, finished) = match event {
            Event::Scalar { tag: Some(tag), .. } if !tag.is_yaml_core_schema() => {
                let problem = Problem::new("a policy has no use for YAML tags such as this one's");
                return Err(refuse(
                    problem.hint("put text that starts with `!` in quotes"),
                    false,
                ));
            }
            Event::Scalar {
                value,
                style,
                anchor_id,
                ..
            } => {
                budget.spend(1).map_err(|problem| refuse(problem, true))?;
                let is_nothing = matches!(style, ScalarStyle::Plain { .. })
                    && matches!(&*value, "" | "~" | "null" | "Null" | "NULL");
                let value = if is_nothing {
                    Value::Nothing
                } else {
                    Value::Text(value)
                };
                (
                    anchor_id,
                    Measured {
                        node: node(at.start, value),
                        size: 1,
                        height: 0,
                    },
                )
            }
            Event::Alias { anchor_id, .. } => {
                let inside = || refuse(Problem::new("this alias is inside its own anchor"), false);
                let target = anchors.get(&anchor_id).ok_or_else(inside)?.clone();
                budget
                    .spend(target.size)
                    .map_err(|problem| refuse(problem, true))?;
                (0, target)
            }
            Event::SequenceStart { anchor_id, .. } | Event::MappingStart { anchor_id, .. } => {
                budget.spend(1).map_err(|problem| refuse(problem, true))?;
                if open.len() == MAX_DEPTH {
                    return Err(refuse(too_deep(), true));
                }
                let children = Vec::new();
                open.push(Open {
                    start: at.start,
                    anchor: anchor_id,
                    children,
                    size: 1,
                    height: 1,
                });
                continue;
            }
            end @ (Event::SequenceEnd { .. } | Event::MappingEnd { .. }) => {
                let Some(Open {
                    start,
                    anchor,
                    mut children,
                    size,
                    height,
                }) = open.pop()
                else {
                    continue;
                };
                children.shrink_to_fit();
                let kind = if matches!(end, Event::MappingEnd { .. }) {
                    Value::Map
                } else {
                    Value::List
                };
                (
                    anchor,
                    Measured {
                        node: node(start, kind(Rc::new(children))),
                        size,
                        height,
                    },
                )
            }
            _ => continue,
        };
        if anchor != 0 {
            anchors.insert(anchor, finished.clone());
        }
        if open.len() + finished.height > MAX_DEPTH {
            return Err(refuse(too_deep(), true));
        }
        match open.last_mut() {
            Some(parent) => {
                parent.size += finished.size;
                parent.height = parent.height.max(finished.height + 1);
                parent.children.push(finished.node);
            }
            // A stray `---` at either end leaves an empty document, which hides nothing.
            None if matches!(finished.node.value, Value::Nothing) => {}
            None if root.is_none() => root = Some(finished.node),
            None => {
                let start = finished.node.start as usize;
                let problem = Problem::new("a second YAML document starts here")
                    .hint("remove the `---` above, or move this part to a file of its own");
                return Err(Malformed {
                    at: start..start + 1,
                    problem,
                    is_over_limit: false,
                });
            }
        }
    }
    Ok(root)
}
