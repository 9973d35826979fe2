//! A saved plan's checksum.
//!
//! It is taken of the JSON itself and not of our types, so a release with more fields or fewer
//! comes to the same sum. Saved plans depend on every byte that is hashed here: change none.

use std::fmt;

use aws_lc_rs::digest::{Context, Digest, SHA256};
use serde::de::{DeserializeSeed, Deserializer, Error, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Serialize};
use serde_json::{Map, to_value};

use crate::support::hex;

/// The sum of all that `json` holds but its own `checksum`, whatever its layout and key order.
pub fn of(json: &str) -> serde_json::Result<String> {
    let mut parser = serde_json::Deserializer::from_str(json);
    let sum = Sum { is_root: true }.deserialize(&mut parser)?;
    Ok(hex(sum.as_ref()))
}

/// What [`of`] gives for `record` with `items` as the list at `key`, which is never held whole.
pub fn of_parts(
    record: &impl Serialize,
    key: &str,
    items: impl Iterator<Item = impl Serialize>,
) -> serde_json::Result<String> {
    let mut list = start(b'a');
    for item in items {
        list.update(INNER.deserialize(to_value(item)?)?.as_ref());
    }
    let mut members = vec![(key.to_owned(), list.finish())];
    for (name, value) in Map::deserialize(to_value(record)?)? {
        if name != key && name != "checksum" {
            members.push((name, INNER.deserialize(value)?));
        }
    }
    Ok(hex(object(members).as_ref()))
}

/// Hashes each value as it is parsed, so that a large plan is never held as a tree.
struct Sum {
    is_root: bool,
}

const INNER: Sum = Sum { is_root: false };

/// The tag keeps `1` apart from `"1"`, and `[]` from `{}`.
fn start(tag: u8) -> Context {
    let mut hash = Context::new(&SHA256);
    hash.update(&[tag]);
    hash
}

fn scalar(tag: u8, text: &str) -> Digest {
    let mut hash = start(tag);
    hash.update(text.as_bytes());
    hash.finish()
}

fn object(mut members: Vec<(String, Digest)>) -> Digest {
    members.sort_by(|(a, _), (b, _)| a.cmp(b));
    let mut hash = start(b'o');
    for (key, value) in members {
        hash.update(scalar(b's', &key).as_ref());
        hash.update(value.as_ref());
    }
    hash.finish()
}

impl<'de> DeserializeSeed<'de> for Sum {
    type Value = Digest;

    fn deserialize<D: Deserializer<'de>>(self, parser: D) -> Result<Digest, D::Error> {
        parser.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Sum {
    type Value = Digest;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("JSON")
    }

    fn visit_unit<E: Error>(self) -> Result<Digest, E> {
        Ok(scalar(b'l', "null"))
    }

    fn visit_bool<E: Error>(self, value: bool) -> Result<Digest, E> {
        Ok(scalar(b'l', &value.to_string()))
    }

    fn visit_u64<E: Error>(self, value: u64) -> Result<Digest, E> {
        Ok(scalar(b'l', &value.to_string()))
    }

    fn visit_i64<E: Error>(self, value: i64) -> Result<Digest, E> {
        Ok(scalar(b'l', &value.to_string()))
    }

    fn visit_f64<E: Error>(self, value: f64) -> Result<Digest, E> {
        Ok(scalar(b'l', &value.to_string()))
    }

    fn visit_str<E: Error>(self, value: &str) -> Result<Digest, E> {
        Ok(scalar(b's', value))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Digest, A::Error> {
        let mut hash = start(b'a');
        while let Some(item) = items.next_element_seed(INNER)? {
            hash.update(item.as_ref());
        }
        Ok(hash.finish())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Digest, A::Error> {
        let mut members = Vec::new();
        while let Some(key) = map.next_key::<String>()? {
            let value = map.next_value_seed(INNER)?;
            if !(self.is_root && key == "checksum") {
                members.push((key, value));
            }
        }
        Ok(object(members))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn the_sum_is_as_released_whatever_the_layout() {
        for json in [
            r#"{"a":[1,null,true],"b":"é"}"#,
            r#"{ "b": "\u00e9", "checksum": "x", "a": [ 1, null, true ] }"#,
        ] {
            assert_eq!(
                of(json).unwrap(),
                "36713eaf206e2f2c06f476ee4aa4d8f07423a12e073ca7fc202ea8707360d86a"
            );
        }
    }

    #[test]
    fn the_sum_of_the_parts_is_that_of_the_whole() {
        let record = serde_json::json!({"a": [], "b": "é", "checksum": null});
        let items = [Some(1), None];
        assert_eq!(
            of_parts(&record, "a", items.iter()).unwrap(),
            of(r#"{"a":[1,null],"b":"é"}"#).unwrap()
        );
    }

    #[test]
    fn any_other_difference_counts() {
        let values = [
            "1",
            r#""1""#,
            "null",
            "[]",
            "{}",
            "[1,2]",
            "[2,1]",
            "[[1],2]",
            r#"{"checksum":1}"#,
            r#"{"a":1}"#,
            r#"{"a":1,"a":1}"#,
        ];
        let sums = values.map(|value| of(&format!(r#"{{"x":{value}}}"#)).unwrap());
        assert_eq!(HashSet::from(sums).len(), values.len());
    }
}
