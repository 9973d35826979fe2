//! Compares a planned change with what is live by now.

use super::change::{Change, Step};
use crate::core::model::{Address, LiveRole, Rules};

pub enum Progress {
    /// What it was planned from still holds.
    AsPlanned,
    InEffect,
    /// Someone has changed it to something else. Says what.
    Moved(String),
}

pub fn progress_of(change: &Change, rules: &Rules, data_owner: Option<&Address>) -> Progress {
    match &change.step {
        Step::Rule(edit) => {
            let role = change
                .rule_in(rules)
                .map_or(&LiveRole::ABSENT, |rule| &rule.role);
            if role.is(edit.to()) {
                Progress::InEffect
            } else if role == edit.from() {
                Progress::AsPlanned
            } else {
                Progress::Moved(format!("{} is now {role}, not {}", change.who, edit.from()))
            }
        }
        Step::Transfer(transfer) => {
            if data_owner == Some(&transfer.to) {
                Progress::InEffect
            } else if data_owner == Some(&transfer.from) {
                Progress::AsPlanned
            } else {
                let now = data_owner.map_or("unknown", Address::as_str);
                Progress::Moved(format!("the data owner is now {now}"))
            }
        }
        // The write itself looks at the person's list first.
        Step::Subscribe { .. } => Progress::AsPlanned,
    }
}
