//! The other ways in which repositories and spreadsheets write a date. Only those that have one meaning are here.

use jiff::fmt::strtime::BrokenDownTime;

use crate::spelling::{after, trimmed};

/// How OpenAIRE's guidelines before version 4 mark the end of an embargo.
const EMBARGO_END: &str = "info:eu-repo/date/embargoEnd/";

/// Days whose month is a word, and days that start with their year.
const DAYS: [&str; 10] = [
    "%a, %d %b %Y",
    "%d %B %Y",
    "%d %b %Y",
    "%d-%b-%Y",
    "%B %d, %Y",
    "%b %d, %Y",
    "%B %d %Y",
    "%b %d %Y",
    "%Y/%m/%d",
    "%Y.%m.%d",
];

const MONTHS: [&str; 2] = ["%B %Y", "%b %Y"];

/// Text of no known form is left as it is, for the reader of ISO 8601 to refuse.
pub(super) fn in_iso_8601(text: &str) -> String {
    let text = trimmed(after(text, EMBARGO_END).unwrap_or(text));
    // None of the other forms starts as ISO 8601 does, and trying them all is slow.
    let starts_as_iso = text.split_once('-').is_some_and(|(year, _)| year.len() == 4 && year.parse::<u16>().is_ok());
    let other_form = if starts_as_iso { None } else { month(text).or_else(|| day_and_time(text)) };
    let text = other_form.unwrap_or_else(|| text.to_owned());
    with_offset_last(&text.to_ascii_uppercase())
}

fn day_and_time(text: &str) -> Option<String> {
    DAYS.iter().find_map(|form| {
        let (parsed, length) = BrokenDownTime::parse_prefix(form, text).ok()?;
        let day = parsed.to_date().ok()?;
        let time = text.get(length..).filter(|rest| rest.is_empty() || rest.starts_with([' ', 'T']))?;
        parsed.weekday().is_none_or(|weekday| weekday == day.weekday()).then(|| format!("{day}{time}"))
    })
}

fn month(text: &str) -> Option<String> {
    let parsed = MONTHS.iter().find_map(|form| BrokenDownTime::parse(form, text).ok())?;
    Some(format!("{:04}-{:02}", parsed.year()?, parsed.month()?))
}

/// Any other zone's abbreviation stands for several zones.
fn with_offset_last(text: &str) -> String {
    // Java names the zone in brackets after the offset, which already settles the instant.
    if let Some((time, _)) = text.strip_suffix(']').and_then(|rest| rest.split_once('['))
        && time.split_once('T').is_some_and(|(_, clock)| clock.contains(['+', '-', 'Z']))
    {
        return time.to_owned();
    }
    match text.split_once("UTC").or_else(|| text.split_once("GMT")) {
        Some((time, "")) => format!("{}Z", time.trim_end().trim_end_matches("+0000").trim_end_matches("+00:00")),
        Some((time, offset)) if offset.starts_with(['+', '-']) => format!("{}{offset}", time.trim_end()),
        _ => text.to_owned(),
    }
}
