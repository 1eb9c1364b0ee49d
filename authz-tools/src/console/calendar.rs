//! A month as weeks of days.

use jiff::ToSpan;
use jiff::civil::Date;

use crate::course::Event;
use crate::display::link;

pub(super) struct Day {
    pub(super) number: i8,
    pub(super) is_today: bool,
    /// How many it has of each event.
    pub(super) events: Vec<(Event, usize)>,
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
    /// The month of `day`.
    pub(super) fn around(day: Date, today: Date, events: &[(Date, Event, usize)]) -> Self {
        let first = day.first_of_month();
        let cell = |day: Date| Day {
            number: day.day(),
            is_today: day == today,
            events: events.iter().filter(|it| it.0 == day).map(|(_, event, count)| (*event, *count)).collect(),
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
        Self { name: name_of(first), weeks, previous, next }
    }
}

pub(super) fn name_of(month: Date) -> String {
    month.strftime("%B %Y").to_string()
}

pub(super) fn link_to(month: Date) -> String {
    link("calendar", [("month", &*month.strftime("%Y-%m").to_string())])
}
