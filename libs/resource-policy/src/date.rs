//! Years, months, days and times, as the instants at which they start and end.

mod forms;

use std::fmt;

use jiff::civil::{Date, DateTime, Time};
use jiff::tz::{Offset, TimeZone};
use jiff::{Span, SpanFieldwise, Timestamp, ToSpan};

/// Later than any time that is asked about.
pub(crate) const NEVER: Timestamp = Timestamp::MAX;

/// How much of a time counts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Precision {
    Exact,
    Day,
}

/// The years that systems write for "never", besides those of nines alone: DSpace's, and the last that Java has.
const NEVER_YEARS: [&str; 2] = ["10000", "292278994"];

/// Which end of a period is meant.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Edge {
    Start,
    End,
    /// The start of a day, but the end of a month or a year.
    Latest,
}

/// A duration that is added to a date.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Plus {
    pub(crate) duration: SpanFieldwise,
    /// The end of a bare month or year from which it counts.
    pub(crate) origin: Edge,
}

/// Which instant a date stands for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Reading {
    pub(crate) edge: Edge,
    pub(crate) precision: Precision,
    pub(crate) plus: Option<Plus>,
}

impl Reading {
    pub(crate) const START: Self = Self { edge: Edge::Start, precision: Precision::Exact, plus: None };

    fn of_time(self, time: DateTime, zone: &TimeZone) -> Option<Timestamp> {
        let later = self.plus.map_or(Ok(time), |plus| time.checked_add(plus.duration.0));
        zone.to_timestamp(later.ok()?).ok()
    }

    /// None if that is past the end of the calendar.
    fn of_period(self, first: Date, length: Span, zone: &TimeZone) -> Option<Timestamp> {
        let is_a_day = length.get_days() == 1;
        match (self.plus, self.edge) {
            // The day that lies so much later has an end of its own.
            (Some(plus), Edge::End) if is_a_day => {
                let day = DateTime::from(first).checked_add(plus.duration.0).ok()?;
                zone.to_timestamp(day.checked_add(length).ok()?).ok()
            }
            (_, Edge::Start | Edge::Latest) if is_a_day => self.of_time(first.into(), zone),
            (Some(Plus { origin: Edge::Start, .. }), _) | (None, Edge::Start) => self.of_time(first.into(), zone),
            _ => self.of_time(first.checked_add(length).ok()?.into(), zone),
        }
    }
}

/// What follows a date in a sentence about it.
impl fmt::Display for Reading {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.plus.map_or(Ok(()), |plus| write!(f, ", plus {}", plus.duration.0))
    }
}

/// The instant that `text` stands for, unless it is no date.
pub(crate) fn instant(text: &str, reading: Reading, zone: &TimeZone) -> Option<Timestamp> {
    let text = forms::in_iso_8601(text);
    let (local, offset) = split_offset(&text)?;
    let own_zone = offset.map_or_else(|| zone.clone(), TimeZone::fixed);
    let (day, time) = local.split_once(['T', 't', ' ']).map_or((local, None), |(day, time)| (day, Some(time)));
    let Period { first, length, is_never } = period(day)?;
    let found = match time {
        None => reading.of_period(first, length, &own_zone),
        Some(_) if length.get_days() != 1 => return None,
        Some(time) => {
            let exact = own_zone.to_timestamp(on_day(first, time)?).ok()?;
            match reading {
                Reading { precision: Precision::Day, .. } => {
                    reading.of_period(zone.to_datetime(exact).date(), length, zone)
                }
                Reading { plus: Some(_), .. } => reading.of_time(zone.to_datetime(exact), zone),
                Reading { .. } => Some(exact),
            }
        }
    };
    Some(found.filter(|_| !is_never).unwrap_or(NEVER))
}

struct Period {
    first: Date,
    length: Span,
    is_never: bool,
}

/// A year of any other shape than four digits is a slip or a serial number, unless it is a way to say "never".
fn period(text: &str) -> Option<Period> {
    let parts = match text.len() {
        8 if is_number(text) => vec![&text[..4], &text[4..6], &text[6..]],
        _ => text.strip_prefix('+').unwrap_or(text).split('-').collect(),
    };
    let (year, rest) = parts.split_first().filter(|(year, _)| year.len() >= 4 && is_number(year))?;
    let is_never = year.bytes().all(|digit| digit == b'9') || NEVER_YEARS.contains(year);
    if year.starts_with('0') || (year.len() > 4 && (rest.is_empty() || !is_never)) {
        return None;
    }
    let short = |text: &str| text.parse::<i8>().ok().filter(|_| text.len() <= 2 && is_number(text));
    let (month, day, length) = match rest {
        [] => (1, 1, 1.year()),
        [month] if month.len() == 2 => (short(month)?, 1, 1.month()),
        [month, day] => (short(month)?, short(day)?, 1.day()),
        _ => return None,
    };
    // A leap year stands in for those that are out of range, so that the rest is still checked.
    let first = Date::new(if is_never { 9996 } else { year.parse().ok()? }, month, day).ok()?;
    Some(Period { first, length, is_never })
}

fn on_day(day: Date, time: &str) -> Option<DateTime> {
    match time.strip_prefix("24:00") {
        Some(rest) if rest.chars().all(|character| ":.0".contains(character)) => Some(day.tomorrow().ok()?.into()),
        _ if time.chars().all(|character| character.is_ascii_digit() || ":.,".contains(character)) => {
            let padding = if time.find(':') == Some(1) { "0" } else { "" };
            Some(day.to_datetime(format!("{padding}{time}").parse::<Time>().ok()?))
        }
        _ => None,
    }
}

/// After a day or a month only `Z` and `±hh:mm` are offsets, since `2027-06` is a month.
fn split_offset(text: &str) -> Option<(&str, Option<Offset>)> {
    if let Some(local) = text.strip_suffix(['Z', 'z']) {
        return Some((local.trim_end(), Some(Offset::UTC)));
    }
    let is_offset = |at: &usize| *at > 0 && (text[*at..].contains(':') || text[..*at].contains(['T', 't', ' ']));
    let Some(at) = text.rfind(['+', '-']).filter(|at| is_offset(at) && !text[*at..].contains(['T', 't', ' '])) else {
        return Some((text, None));
    };
    let digits = text[at + 1..].replacen(':', "", 1);
    if !is_number(&digits) || !matches!(digits.len(), 2 | 4) {
        return None;
    }
    let (hours, minutes) = (digits[..2].parse::<i32>().ok()?, digits[2..].parse::<i32>().unwrap_or(0));
    let seconds = (hours * 3600 + minutes * 60) * if text[at..].starts_with('-') { -1 } else { 1 };
    (hours < 24 && minutes < 60).then_some((text[..at].trim_end(), Offset::from_seconds(seconds).ok()))
}

fn is_number(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn edges(text: &str, precision: Precision) -> Option<[String; 2]> {
        let vienna = TimeZone::get("Europe/Vienna").unwrap();
        let words = |at: Timestamp| if at == NEVER { "never".to_owned() } else { at.strftime("%F %R").to_string() };
        let [start, end] =
            [Edge::Start, Edge::End].map(|edge| instant(text, Reading { edge, precision, plus: None }, &vienna));
        Some([words(start?), words(end?)])
    }

    #[test]
    fn a_period_has_two_edges_and_a_time_one() {
        for (text, start, end) in [
            ("2027", "2026-12-31 23:00", "2027-12-31 23:00"),
            ("2027Z", "2027-01-01 00:00", "2028-01-01 00:00"),
            ("2028-02", "2028-01-31 23:00", "2028-02-29 23:00"),
            (" 2027-06-01\n", "2027-05-31 22:00", "2027-06-01 22:00"),
            ("20270601", "2027-05-31 22:00", "2027-06-01 22:00"),
            ("2027-03-28", "2027-03-27 23:00", "2027-03-28 22:00"),
            ("2027-06-01-05:00", "2027-06-01 05:00", "2027-06-02 05:00"),
            ("2027-06-01T12:30", "2027-06-01 10:30", "2027-06-01 10:30"),
            ("2027-06-01T00:00:00.000+00:00", "2027-06-01 00:00", "2027-06-01 00:00"),
            ("2027-06-01 12:00:00-0130", "2027-06-01 13:30", "2027-06-01 13:30"),
            ("2027-06-01T24:00:00Z", "2027-06-02 00:00", "2027-06-02 00:00"),
            ("1887-03", "1887-02-28 22:54", "1887-03-31 22:54"),
            ("9999", "never", "never"),
            ("10000-01-01", "never", "never"),
            ("+999999999-12-31", "never", "never"),
            ("9999-12-31T23:59:59Z", "never", "never"),
            ("+10000-01-01", "never", "never"),
            ("292278994-08-17T07:12:55Z", "never", "never"),
        ] {
            assert_eq!(edges(text, Precision::Exact).unwrap(), [start, end], "{text}");
        }
    }

    #[test]
    fn precision_cuts_a_time_to_its_day_in_the_policys_zone() {
        assert_eq!(edges("2027-06-01T23:00:00Z", Precision::Day).unwrap(), ["2027-06-01 22:00", "2027-06-02 22:00"]);
        assert_eq!(edges("2027", Precision::Day), edges("2027", Precision::Exact));
    }

    #[test]
    fn a_duration_is_added_on_the_calendar_of_the_policys_zone() {
        let vienna = TimeZone::get("Europe/Vienna").unwrap();
        for (text, duration, edge, origin, expected) in [
            ("2028-02-29", "P1Y", Edge::Start, Edge::End, "2029-02-28 00:00"),
            ("2027-01-30", "P1M", Edge::End, Edge::End, "2027-03-01 00:00"),
            ("2027-01-15T23:30:00Z", "P6M", Edge::Start, Edge::End, "2027-07-16 00:30"),
            ("2027", "P25Y", Edge::Start, Edge::End, "2053-01-01 00:00"),
            ("2027", "P1Y", Edge::End, Edge::Start, "2028-01-01 00:00"),
            ("2027-06", "P2W", Edge::Latest, Edge::Start, "2027-06-15 00:00"),
            ("9990-01-01", "P25Y", Edge::Start, Edge::End, "never"),
            ("9999", "P1D", Edge::Start, Edge::Start, "never"),
        ] {
            let plus = Some(Plus { duration: duration.parse::<Span>().unwrap().fieldwise(), origin });
            let at = instant(text, Reading { edge, precision: Precision::Exact, plus }, &vienna).unwrap();
            let local = vienna.to_datetime(at).strftime("%F %R").to_string();
            assert_eq!(if at == NEVER { "never" } else { &local }, expected, "{text} plus {duration}");
        }
    }

    #[test]
    fn a_form_that_has_one_meaning_is_read_as_its_iso_form_is() {
        for (iso, others) in [
            ("2027-06", "June 2027|jun 2027"),
            (
                "2027-06-01",
                "2027-6-1|2027/06/01|2027.6.1|1 June 2027|01-Jun-2027|June 1, 2027|Jun 1 2027|\u{a0}2027-06-01\u{200b}|\
                 info:eu-repo/date/embargoEnd/2027-06-01| info:eu-repo/date/embargoend/2027-06-01",
            ),
            (
                "2027-06-01T09:00:00Z",
                "2027-06-01 09:00:00 UTC|2027-06-01T09:00GMT|2027-06-01 9:00 utc|2027-06-01 09:00:00 Z|2027/06/01 11:00|\
                 2027-06-01 11:00:00 +0200|2027-06-01 11:00:00 GMT+02:00|2027-06-01 09:00:00 +0000 UTC|20270601T090000Z|\
                 Tue, 01 Jun 2027 09:00:00 GMT|Tue, 1 Jun 2027 11:00:00 +0200|2027-06-01T11:00+02:00[Europe/Vienna]",
            ),
        ] {
            for text in others.split('|') {
                assert_eq!(edges(text, Precision::Exact), Some(edges(iso, Precision::Exact).unwrap()), "{text}");
            }
        }
    }

    #[test]
    fn anything_else_is_no_date() {
        let malformed = "|soon|2027-13|2027-02-30|2027-06T10:00|2027-06-01T25:00|2027-06-01T|2027-06-01T10:00+25:00|\
                         2027-06-01T10:00+1|9999-99|２０２７|2027-06-01 or later|-|+é:é|UTC|info:eu-repo/date/embargoEnd/|\
                         31 June 2027|Mon, 01 Jun 2027|1 June 20270|2027-06-01 12:00 +0200 UTC";
        let implausible = "27|0027-06-01|0001-01-01T00:00:00Z|0000-00-00|0999|-2027-06-01|02027-06-01|20270-06-01|46174|\
                           46174.5|46174-01-01|10000|99999|202706|270601|01062027|1767225600|1767225600000|1 June 27";
        let ambiguous = "6/1/27|01/06/2027|01.06.2027|01-06-2027|27-06-01|2027/06|2027.06|2027/2028|2027-6|Jun-27|\
                         2027-06-01/2028-06-01|2027-06-01 12:00 CST|2027-06-01 1:00 PM|2027-06-01T11:00[Asia/Tokyo]";
        for text in [malformed, implausible, ambiguous].into_iter().flat_map(|texts| texts.split('|')) {
            assert_eq!(edges(text, Precision::Exact), None, "{text}");
        }
    }
}
