//! Days as people say them on the command line.

use jiff::ToSpan;
use jiff::civil::{Date, Weekday};

use crate::core::policy::parse_date;
use crate::support::problem::Problem;

const WEEKDAYS: [&str; 7] = [
    "monday",
    "tuesday",
    "wednesday",
    "thursday",
    "friday",
    "saturday",
    "sunday",
];

#[derive(Clone, Copy, Debug)]
pub enum Day {
    Date(Date),
    InDays(u16),
    /// The next such day, today included.
    Weekday(Weekday),
}

impl Day {
    pub fn parse(text: &str) -> Result<Self, Problem> {
        let word = text.trim().to_lowercase();
        if let Some(days) = word
            .strip_suffix('d')
            .and_then(|number| number.parse().ok())
        {
            return Ok(Self::InDays(days));
        }
        let mut weekdays = WEEKDAYS.iter().zip(Weekday::Monday.cycle_forward());
        if let Some((_, weekday)) =
            weekdays.find(|(name, _)| word.len() >= 3 && name.starts_with(&word))
        {
            return Ok(Self::Weekday(weekday));
        }
        parse_date(&word).map(Self::Date).map_err(|problem| {
            Problem::new(problem.message).hint("write a day like 2027-03-31, 10d or friday")
        })
    }

    pub fn from(self, today: Date) -> Date {
        match self {
            Self::Date(date) => date,
            Self::InDays(days) => today.saturating_add(i32::from(days).days()),
            Self::Weekday(weekday) => today.saturating_add(today.weekday().until(weekday).days()),
        }
    }
}

/// The last day of access, which must not have passed.
pub fn last_day(until: Option<Day>, today: Date) -> Result<Option<Date>, Problem> {
    match until.map(|day| day.from(today)) {
        Some(past) if past < today => {
            Err(Problem::new(format!("`--until {past}` has passed"))
                .hint(format!("today is {today}")))
        }
        until => Ok(until),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_day_is_a_date_a_number_of_days_or_the_next_weekday() {
        let tuesday = jiff::civil::date(2031, 4, 1);
        for (typed, expected) in [
            ("2031-12-24", "2031-12-24"),
            ("0d", "2031-04-01"),
            ("30d", "2031-05-01"),
            ("Tuesday", "2031-04-01"),
            ("wed", "2031-04-02"),
            ("monday", "2031-04-07"),
        ] {
            assert_eq!(
                Day::parse(typed).unwrap().from(tuesday).to_string(),
                expected
            );
        }
        for typed in ["-1d", "s", "31/03/2027", "10"] {
            assert!(Day::parse(typed).is_err(), "{typed}");
        }
    }
}
