//! A month as weeks of days.

use jiff::ToSpan;
use jiff::civil::Date;

use super::paging::link;

pub(super) struct Day {
    pub(super) number: i8,
    pub(super) is_today: bool,
    pub(super) embargoes: usize,
    pub(super) leases: usize,
    pub(super) link: String,
}

pub(super) struct Month {
    pub(super) name: String,
    /// From Monday on. A day of another month is none.
    pub(super) weeks: Vec<Vec<Option<Day>>>,
    pub(super) previous: String,
    pub(super) next: String,
}

impl Month {
    /// The month of `day`. Each of `endings` is a day, and whether it is a lease that ends.
    pub(super) fn around(day: Date, today: Date, endings: &[(Date, bool)]) -> Self {
        let first = day.first_of_month();
        let count = |day: Date, is_lease| endings.iter().filter(|it| **it == (day, is_lease)).count();
        let cell = |day: Date| Day {
            number: day.day(),
            is_today: day == today,
            embargoes: count(day, false),
            leases: count(day, true),
            link: link("calendar", [("day", &*day.to_string())]),
        };
        let before = (0..first.weekday().to_monday_zero_offset()).map(|_| None);
        let mut cells =
            before.chain((0..first.days_in_month()).map(|n| Some(cell(first.saturating_add(n.days()))))).peekable();
        let mut weeks = Vec::new();
        while cells.peek().is_some() {
            weeks.push(cells.by_ref().chain(std::iter::repeat_with(|| None)).take(7).collect());
        }
        let [previous, next] = [-1, 1].map(|months| link_to(first.saturating_add(months.months())));
        Self { name: first.strftime("%B %Y").to_string(), weeks, previous, next }
    }
}

pub(super) fn link_to(month: Date) -> String {
    link("calendar", [("month", &*month.strftime("%Y-%m").to_string())])
}
