//! Answers a question about one calendar, asking the Directory only about the people on it.

use std::sync::Arc;

use anyhow::Result;

use super::focus::look_for_rules;
use super::inventory::{Depth, Inventory};
use super::picked::Picked;
use crate::google::Reader;
use crate::live::DirectoryCache;
use crate::policy::{DatedPolicy, IdOrPrimary, Whose};

/// `answer` is asked again for as long as it meets people who were not yet known.
pub async fn ask_about_one<T>(
    reader: &Reader,
    picked: &Picked,
    policy: Option<Arc<DatedPolicy>>,
    answer: impl Fn(&mut Inventory) -> Result<T>,
) -> Result<T> {
    let ids = picked.ids.iter().filter_map(|typed| match typed {
        IdOrPrimary::Id(id) => Some(id),
        IdOrPrimary::Primary => None,
    });
    let mut directory = DirectoryCache::about(picked.organisation.act_as.clone(), ids);
    loop {
        let mut inventory = Inventory::of_picked_in(
            reader,
            directory,
            picked,
            policy.clone(),
            &[],
            Depth::People,
        )
        .await?;
        for (_, live) in inventory.live() {
            look_for_rules(&inventory.directory.view(), live, &Whose::Anyones);
        }
        let answered = answer(&mut inventory);
        directory = inventory.directory;
        if !directory.catch_up(reader).await? {
            return answered;
        }
    }
}
