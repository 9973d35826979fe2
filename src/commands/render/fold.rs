//! Cuts many things of one kind down to a few and a count, unless `-v` is given.

use std::collections::HashMap;
use std::hash::Hash;

use crate::support::text::thousands;

/// Up to this many of one kind are all shown.
const MAX_ALIKE: usize = 5;
/// How many stand for the rest.
pub const EXAMPLES: usize = 3;

pub fn is_verbose() -> bool {
    tracing::event_enabled!(tracing::Level::DEBUG)
}

/// The most of one kind that are all shown.
pub fn max_alike() -> usize {
    if is_verbose() { usize::MAX } else { MAX_ALIKE }
}

pub enum Folded<T> {
    One(T),
    /// Follows the examples of its kind, and says how many there are.
    Rest(String),
}

/// What only a terminal can do about that.
pub const TO_SEE_ALL: &str = "; `-v` lists them";

/// `kind` gives `None` for what is never folded. `size` is how many things an item stands for.
pub fn fold<T, K: Hash + Eq>(
    items: Vec<T>,
    noun: &str,
    kind: impl Fn(&T) -> Option<K>,
    size: impl Fn(&T) -> usize,
) -> Vec<Folded<T>> {
    let mut groups: HashMap<K, Vec<usize>> = HashMap::new();
    for (index, item) in items.iter().enumerate() {
        if let Some(kind) = kind(item) {
            groups.entry(kind).or_default().push(index);
        }
    }
    groups.retain(|_, indexes| indexes.len() > max_alike());
    let sizes = Vec::from_iter(items.iter().map(size));
    let total = |indexes: &[usize]| thousands(indexes.iter().map(|index| sizes[*index]).sum());
    let mut items = Vec::from_iter(items.into_iter().map(Some));
    let mut folded = Vec::new();
    for index in 0..items.len() {
        let Some(item) = items[index].take() else {
            continue;
        };
        let group = kind(&item).and_then(|kind| groups.get(&kind));
        folded.push(Folded::One(item));
        let Some(indexes) = group else { continue };
        for (place, other) in indexes.iter().enumerate() {
            let other = items[*other].take();
            folded.extend(other.filter(|_| place < EXAMPLES).map(Folded::One));
        }
        folded.push(Folded::Rest(format!(
            "and {} more, of {} such {noun}",
            total(&indexes[EXAMPLES..]),
            total(indexes)
        )));
    }
    folded
}
