//! Dates as spreadsheets write them.

use std::collections::BTreeSet;

use jiff::civil::Date;

const ORDERS: [&str; 7] = [
    "%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %b %Y", "%b %d %Y", "%d %B %Y", "%B %d %Y",
];

/// Every day that `text` could mean: two for `01/02/2031`, and none if it is no date.
pub fn readings(text: &str) -> BTreeSet<Date> {
    // A time of day may follow.
    let text = match text.split_at_checked(10) {
        Some((day, time)) if time.starts_with('T') => day,
        Some(_) | None => text,
    };
    let words = text.split(['-', '/', '.', ',', ' ']);
    let words = Vec::from_iter(words.filter(|word| !word.is_empty()).map(without_ordinal));
    let (day, time) = words.split_at(words.len().min(3));
    let mut days = BTreeSet::new();
    if time.first().is_some_and(|word| !word.contains(':')) {
        return days;
    }
    for order in ORDERS {
        days.extend(Date::strptime(order, day.join(" ")));
        days.extend(Date::strptime(order.replace('Y', "y"), day.join(" ")));
    }
    // `%Y` takes `31` for the year 31.
    days.retain(|day| day.year() >= 1900);
    days
}

/// `30` for `30th`.
fn without_ordinal(word: &str) -> &str {
    let number = ["st", "nd", "rd", "th"]
        .iter()
        .find_map(|ending| word.strip_suffix(ending));
    number
        .filter(|number| number.parse::<u8>().is_ok())
        .unwrap_or(word)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_date_has_every_reading_and_no_other() {
        for (text, expected) in [
            ("2031-02-01", "2031-02-01"),
            ("2031-02-01T23:00:00Z", "2031-02-01"),
            ("2031/2/1 0:00", "2031-02-01"),
            ("31.01.2031", "2031-01-31"),
            ("February 1, 2031", "2031-02-01"),
            ("1-Feb-31", "2031-02-01"),
            ("21st August 2031", "2031-08-21"),
            ("01/02/2031", "2031-01-02 2031-02-01"),
            ("2031-02-01 - 2031-03-01", ""),
            ("2031-02-30", ""),
            ("47880", ""),
        ] {
            let days = Vec::from_iter(readings(text).iter().map(Date::to_string));
            assert_eq!(days.join(" "), expected, "{text}");
        }
    }
}
