//! Turns the YAML tree into typed values, noting every error instead of stopping at the first.

use std::collections::HashMap;

use serde_json::{Value as Json, json};

use super::diagnostic::{Diagnostics, Span};
use super::yaml::{Node, Value};
use crate::core::model::{PREFIXES, SelectKind};
use crate::support::problem::Problem;
use crate::support::text::{did_you_mean, shorten};

/// A type that a policy file can spell. The JSON Schema is built from the same impls.
pub trait Decode: Sized {
    /// Whether a key may have nothing after it.
    const MAY_BE_BLANK: bool = false;
    /// The hint for when it may not.
    const IF_BLANK: &str = "give it one, or delete the line";

    /// `None` means that an error was reported.
    fn decode(node: &Node, decoder: &mut NodeDecoder) -> Option<Self>;
    fn schema() -> Json;
}

/// A value and its place.
#[derive(Clone, Debug)]
pub struct At<T> {
    pub span: Span,
    pub value: T,
}

/// One key of a record. It may be given and yet have no value, if that was in error.
pub struct Field<T> {
    pub key: Option<Span>,
    pub value: Option<At<T>>,
}

impl<T> Default for Field<T> {
    fn default() -> Self {
        Self {
            key: None,
            value: None,
        }
    }
}

impl<T> Field<T> {
    pub fn get(&self) -> Option<&T> {
        self.value.as_ref().map(|at| &at.value)
    }

    pub fn into_value(self) -> Option<T> {
        self.value.map(|at| at.value)
    }
}

impl Field<bool> {
    pub fn is_on(&self) -> bool {
        self.get() == Some(&true)
    }
}

impl<T> Field<List<T>> {
    pub fn items(&self) -> impl DoubleEndedIterator<Item = &At<T>> {
        self.get().into_iter().flat_map(|list| &list.0)
    }
}

impl<K, V> Field<Map<K, V>> {
    pub fn items(&self) -> impl Iterator<Item = &Item<K, V>> {
        self.get().into_iter().flat_map(|map| &map.0)
    }

    pub fn into_items(self) -> Vec<Item<K, V>> {
        self.into_value().map(|map| map.0).unwrap_or_default()
    }
}

/// A key and value of a YAML mapping, with `<<` merged in.
pub struct Pair<'n, 'a> {
    pub name: &'n str,
    pub key: &'n Node<'a>,
    pub value: &'n Node<'a>,
    /// 0 if written here; higher for each mapping merged in, which loses to those before it.
    pub layer: usize,
    /// A mapping that is merged in has this key too, and loses.
    pub overrides: bool,
}

/// The pairs of a mapping and of those that it merges in, as they are gathered.
#[derive(Default)]
struct Merged<'n, 'a> {
    pairs: Vec<Pair<'n, 'a>>,
    /// The last layer that had each key, and its node there.
    seen: HashMap<&'n str, (usize, &'n Node<'a>)>,
    layers: usize,
}

/// The likeliest reason why `node` is not the kind of value that was expected.
fn shape_hint(node: &Node) -> String {
    let usual = "check the indentation; `calacl schema` describes every key";
    match &node.value {
        Value::Map(parts) => match parts.first().and_then(Node::text) {
            Some(key) if PREFIXES.contains(&key) => format!("write no space after `{key}:`"),
            Some(_) | None => usual.into(),
        },
        Value::Text(text) if SelectKind::EVERY.iter().any(|kind| kind.as_str() == text) => {
            format!("did you mean `{{kind: {text}}}`?")
        }
        Value::Text(text) if text.contains(':') => {
            "put a space after the `:` that ends a key".into()
        }
        Value::List(_) => "leave out the `-` or the brackets".into(),
        Value::Text(_) | Value::Nothing => usual.into(),
    }
}

/// Decodes the nodes of one file.
pub struct NodeDecoder<'r, 'f> {
    pub file: usize,
    pub diagnostics: &'r mut Diagnostics<'f>,
}

impl NodeDecoder<'_, '_> {
    pub fn span(&self, node: &Node) -> Span {
        Span {
            file: self.file,
            start: node.start,
            end: node.end,
        }
    }

    pub fn fail<T>(&mut self, node: &Node, problem: Problem) -> Option<T> {
        self.diagnostics.error(self.span(node), problem);
        None
    }

    pub fn expected<T>(&mut self, node: &Node, what: &str) -> Option<T> {
        let found = match &node.value {
            Value::Nothing => "nothing".to_owned(),
            Value::Text(text) => format!("`{}`", shorten(text, 60)),
            Value::List(_) => "a list".to_owned(),
            Value::Map(_) => "keys and values".to_owned(),
        };
        let problem = Problem::new(format!("expected {what}, but found {found}"));
        self.fail(node, problem.hint(shape_hint(node)))
    }

    /// Parses a scalar with `parse`. `what` names it if the node is something else.
    pub fn scalar<T>(
        &mut self,
        node: &Node,
        what: &str,
        parse: impl FnOnce(&str) -> Result<T, Problem>,
    ) -> Option<T> {
        let Value::Text(text) = &node.value else {
            return self.expected(node, what);
        };
        match parse(text) {
            Ok(value) => Some(value),
            Err(problem)
                if text.starts_with(['“', '‘', '„']) && !problem.in_full().contains("curly") =>
            {
                self.fail(
                    node,
                    problem.hint("it has curly quotes; use straight ones, or none"),
                )
            }
            Err(problem) => self.fail(node, problem),
        }
    }

    pub fn at<T: Decode>(&mut self, node: &Node) -> Option<At<T>> {
        T::decode(node, self).map(|value| At {
            span: self.span(node),
            value,
        })
    }

    /// The value of a pair, which must have one.
    pub fn value_of<T: Decode>(&mut self, pair: &Pair) -> Option<At<T>> {
        if T::MAY_BE_BLANK || !pair.value.is_nothing() {
            return self.at(pair.value);
        }
        let problem = Problem::new(format!("`{}` has no value", shorten(pair.name, 100)));
        self.fail(pair.key, problem.hint(T::IF_BLANK))
    }

    pub fn pairs<'n, 'a>(&mut self, node: &'n Node<'a>) -> Option<Vec<Pair<'n, 'a>>> {
        let mut merged = Merged::default();
        self.merge(node, &mut merged)?;
        if merged.layers > 1 {
            for pair in &mut merged.pairs {
                pair.overrides = merged.seen[pair.name].0 != pair.layer;
            }
        }
        Some(merged.pairs)
    }

    fn merge<'n, 'a>(&mut self, node: &'n Node<'a>, merged: &mut Merged<'n, 'a>) -> Option<()> {
        let Value::Map(parts) = &node.value else {
            return self.expected(node, "`key: value` lines");
        };
        let layer = merged.layers;
        merged.layers += 1;
        merged.seen.reserve(parts.len() / 2);
        let mut sources = Vec::new();
        for [key, value] in parts.as_chunks().0 {
            let Some(name) = key.text() else {
                self.expected::<()>(key, "a key");
                continue;
            };
            let earlier = merged.seen.insert(name, (layer, key));
            if let Some((earlier_layer, first)) = earlier
                && earlier_layer == layer
            {
                self.refuse_repeat(name, first, key);
            } else if name == "<<" {
                match &value.value {
                    Value::List(items) => sources.extend(items.iter()),
                    Value::Nothing | Value::Text(_) | Value::Map(_) => sources.push(value),
                }
            } else if earlier.is_none() {
                merged.pairs.push(Pair {
                    name,
                    key,
                    value,
                    layer,
                    overrides: false,
                });
            }
        }
        for source in sources {
            self.merge(source, merged);
        }
        Some(())
    }

    fn refuse_repeat(&mut self, name: &str, first: &Node, second: &Node) {
        let first = self.diagnostics.source(self.span(first));
        let problem = Problem::new(format!("`{}` is given twice", shorten(name, 100)));
        self.fail::<()>(
            second,
            problem.hint(format!("keep this or the one at {first}")),
        );
    }

    pub fn unknown_key(&mut self, pair: &Pair, known: &[&str]) {
        let connection = [
            "api_url",
            "credentials",
            "scopes",
            "sandbox",
            "concurrency",
            "timeout",
        ];
        let hint = if connection.contains(&pair.name) {
            format!(
                "a policy cannot set the connection; use `--{}`",
                pair.name.replace('_', "-")
            )
        } else if known.contains(&"reason") && pair.value.is_nothing() {
            "put a reason that holds a comma in quotes".to_owned()
        } else if known.contains(&"acl") && pair.name.contains(['@', ':']) {
            "indent it under `acl:`".to_owned()
        } else {
            did_you_mean(pair.name, known.iter().copied())
                .unwrap_or_else(|| format!("the keys here are {}", known.join(", ")))
        };
        let problem = Problem::new(format!("unknown key `{}`", shorten(pair.name, 100)));
        self.fail::<()>(pair.key, problem.hint(hint));
    }
}

/// A YAML list. One value alone counts as a list of one.
pub struct List<T>(pub Vec<At<T>>);

impl<T: Decode> Decode for List<T> {
    const IF_BLANK: &str = "list its values, or write `[]` for none";

    fn decode(node: &Node, decoder: &mut NodeDecoder) -> Option<Self> {
        match &node.value {
            Value::List(items) => Some(Self(items.iter().filter_map(|i| decoder.at(i)).collect())),
            _ => Some(Self(vec![decoder.at(node)?])),
        }
    }

    fn schema() -> Json {
        json!({"type": ["array", "string"], "items": T::schema()})
    }
}

/// A YAML mapping whose keys are the user's own.
pub struct Map<K, V>(pub Vec<Item<K, V>>);

/// One key of a [`Map`]. It stays when its value is in error, so that uses of it are not errors too.
pub struct Item<K, V> {
    pub key: At<K>,
    pub value: Option<At<V>>,
    /// As in [`Pair`].
    pub layer: usize,
    pub overrides: bool,
    /// A YAML anchor holds the key, or any part of the value.
    pub is_anchored: bool,
    /// It holds the key, so the whole pair stands in other places too.
    pub is_shared: bool,
}

impl<K, V> Item<K, V> {
    pub fn get(&self) -> Option<&V> {
        self.value.as_ref().map(|at| &at.value)
    }
}

impl<K: Decode, V: Decode> Decode for Map<K, V> {
    const IF_BLANK: &str = "indent what belongs to it, or write `{}` if you mean nothing at all";

    fn decode(node: &Node, decoder: &mut NodeDecoder) -> Option<Self> {
        let pairs = decoder.pairs(node)?;
        let mut items = Vec::with_capacity(pairs.len());
        for pair in pairs {
            let key = decoder.at(pair.key);
            // Decoded even if the key is wrong, so that all errors are found in one go.
            let value = decoder.value_of(&pair);
            let Some(key) = key else { continue };
            items.push(Item {
                key,
                value,
                layer: pair.layer,
                overrides: pair.overrides,
                is_anchored: pair.key.is_anchored || pair.value.touches_an_anchor(),
                is_shared: pair.key.is_anchored,
            });
        }
        Some(Self(items))
    }

    fn schema() -> Json {
        json!({"type": "object", "additionalProperties": V::schema()})
    }
}

/// Declares a mapping with fixed keys: the struct, its reader and its schema, from one list.
macro_rules! record {
    ($(
        $(#[doc = $about:literal])+
        struct $name:ident $(requires [$($required:ident),+])? {
            $($(#[doc = $doc:literal])+ $field:ident: $type:ty,)+
        }
    )+) => {$(
        $(#[doc = $about])+
        #[derive(Default)]
        pub struct $name {
            $($(#[doc = $doc])+ pub $field: Field<$type>,)+
        }

        impl Decode for $name {
            fn decode(node: &Node, decoder: &mut NodeDecoder) -> Option<Self> {
                let mut record = Self::default();
                for pair in decoder.pairs(node)? {
                    $(if pair.name == stringify!($field).trim_start_matches("r#") {
                        let key = Some(decoder.span(pair.key));
                        record.$field = Field { key, value: decoder.value_of(&pair) };
                        continue;
                    })+
                    decoder.unknown_key(&pair, &[$(stringify!($field).trim_start_matches("r#")),+]);
                }
                $($(if record.$required.key.is_none() {
                    let key = stringify!($required);
                    let problem = Problem::new(format!("`{key}` is missing here"));
                    decoder.fail::<()>(node, problem.hint(format!("add `{key}: …`")));
                })+)?
                Some(record)
            }

            fn schema() -> serde_json::Value {
                let mut properties = serde_json::Map::new();
                $(
                    let mut property = <$type>::schema();
                    property["description"] = concat!($($doc),+).trim().into();
                    properties.insert(stringify!($field).trim_start_matches("r#").into(), property);
                )+
                serde_json::json!({
                    "type": "object",
                    "description": concat!($($about),+).trim(),
                    "properties": properties,
                    $("required": [$(stringify!($required)),+],)?
                    "additionalProperties": false,
                })
            }
        }
    )+};
}
pub(super) use record;
