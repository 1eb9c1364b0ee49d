//! Dates, numbers and properties, as a manager reads them.

use jiff::civil::{Date, Time};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use webac::Mode;

/// Tells times in the policy's zone.
#[derive(Debug, Clone)]
pub(crate) struct LocalTime(pub(crate) TimeZone);

impl LocalTime {
    pub(crate) fn day(&self, time: Timestamp) -> Date {
        self.0.to_datetime(time).date()
    }

    /// The day of the last moment before `end`. What ends at midnight belongs to the day before.
    pub(crate) fn last_day(&self, end: Timestamp) -> Date {
        self.day(end.checked_sub(SignedDuration::from_nanos(1)).unwrap_or(end))
    }

    /// To the second, and with the zone.
    pub(crate) fn exactly(&self, time: Timestamp) -> String {
        let zone = self.0.iana_name().unwrap_or("UTC");
        format!("{} {zone}", self.0.to_datetime(time).strftime("%-d %B %Y, %H:%M:%S"))
    }

    /// When something starts: its day, and its time unless that is midnight.
    pub(crate) fn start(&self, time: Timestamp) -> String {
        self.on(self.day(time), time)
    }

    /// When something ends: its last day, and its time unless it lasts through that day.
    pub(crate) fn end(&self, time: Timestamp) -> String {
        self.on(self.last_day(time), time)
    }

    fn on(&self, day: Date, time: Timestamp) -> String {
        match self.0.to_datetime(time).time() {
            clock if clock == Time::midnight() => in_full(day),
            clock => format!("{} at {}", in_full(day), clock.strftime("%H:%M")),
        }
    }

    /// A policy's reason with local dates. It was written in UTC, as the journal keeps it.
    pub(crate) fn reason(&self, text: &str) -> String {
        let mut words = Vec::<String>::new();
        for word in text.split(' ') {
            let bare = word.trim_end_matches([':', ',', ';', '.']);
            let Some(time) = bare.ends_with('Z').then(|| bare.parse::<Timestamp>().ok()).flatten() else {
                words.push(word.to_owned());
                continue;
            };
            words.last_mut().filter(|last| *last == "at").into_iter().for_each(|last| *last = "on".to_owned());
            let has_ended = words.iter().nth_back(1).is_some_and(|verb| verb == "ended");
            words.push(if has_ended { self.end(time) } else { self.start(time) } + &word[bare.len()..]);
        }
        words.join(" ")
    }
}

pub(crate) fn in_full(day: Date) -> String {
    day.strftime("%-d %B %Y").to_string()
}

/// Such as "12,345".
pub(crate) fn number(count: impl std::fmt::Display) -> String {
    let digits = count.to_string();
    let groups = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy);
    Vec::from_iter(groups).join(",")
}

/// Such as "1 resource" and "1,200 resources".
pub(crate) fn counted(count: impl std::fmt::Display, noun: &str) -> String {
    let count = number(count);
    format!("{count} {noun}{}", if count == "1" { "" } else { "s" })
}

/// Such as "a, b and c".
pub(crate) fn listing(parts: &[String]) -> String {
    match parts {
        [] => String::new(),
        [one] => one.clone(),
        [first @ .., last] => format!("{} and {last}", first.join(", ")),
    }
}

/// What a mode lets someone do with a resource.
pub(crate) fn verb(mode: Mode) -> &'static str {
    match mode {
        Mode::Read => "read",
        Mode::Append => "add to",
        Mode::Write => "change",
        Mode::Control => "set the access of",
    }
}

/// A property or a term in words: `schema:validThrough` is "valid through".
pub(crate) fn term(name: &str) -> String {
    let name = name.trim_end_matches(['>', '/']).rsplit([':', '/', '#']).next().unwrap_or(name);
    let mut words = String::new();
    let mut previous = ' ';
    for letter in name.chars().map(|letter| if matches!(letter, '_' | '-') { ' ' } else { letter }) {
        words.extend((previous.is_lowercase() && letter.is_uppercase()).then_some(' '));
        words.extend(letter.to_lowercase());
        previous = letter;
    }
    if words.ends_with(" status") { "status".to_owned() } else { words }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reason_names_the_day_that_the_data_does() {
        let local = LocalTime(TimeZone::get("America/New_York").unwrap());
        for (reason, expected) in [
            (
                r#"it ended at 2027-02-01T05:00:00Z: ex:a is "2027-01-31""#,
                r#"it ended on 31 January 2027: ex:a is "2027-01-31""#,
            ),
            ("it starts at 2027-06-01T04:00:00Z: x", "it starts on 1 June 2027: x"),
            ("applies until 2027-06-02T02:30:00Z, because", "applies until 1 June 2027 at 22:30, because"),
            (r#"ex:a is "2027-06-02T02:30:00Z""#, r#"ex:a is "2027-06-02T02:30:00Z""#),
        ] {
            assert_eq!(local.reason(reason), expected);
        }
    }

    #[test]
    fn terms_and_numbers_are_put_in_words() {
        assert_eq!(["schema:validThrough", "<http://a/b#creativeWorkStatus>"].map(term), ["valid through", "status"]);
        assert_eq!([0, 999, 1000, 1_234_567].map(number), ["0", "999", "1,000", "1,234,567"]);
    }
}
