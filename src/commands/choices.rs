//! The model's enums as the values of flags. The model itself knows nothing of clap.

use clap::ValueEnum;
use clap::builder::PossibleValue;

use crate::core::model::{Risk, SelectKind};

impl ValueEnum for SelectKind {
    fn value_variants<'a>() -> &'a [Self] {
        &Self::EVERY
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        let help = match self {
            Self::Users => "Each user's own calendar",
            Self::Rooms => "Rooms and other resources",
            Self::Shared => "The organisation's secondary calendars, as found in its users' lists",
            Self::All => "All three",
        };
        Some(PossibleValue::new(self.as_str()).help(help))
    }
}

impl ValueEnum for Risk {
    fn value_variants<'a>() -> &'a [Self] {
        &Self::ALL
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(PossibleValue::new(self.as_str()))
    }
}
