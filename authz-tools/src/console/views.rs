//! What each page shows. The templates escape all of it.

use askama::Template;
use webac::Mode;

use super::calendar::Month;
use super::paging::Paged;
use crate::course::Event;
use crate::display::{Collection, Line, Moment, Named, Problem};
use crate::doctor::{Entry, Status};
use crate::survey::{Flaw, Proportions};
use crate::wording::{counted, number};

fn is_same(one: &str, other: &str) -> bool {
    one == other
}

/// Something that a visitor must know before they believe a page.
pub(super) struct Notice {
    pub(super) heading: String,
    pub(super) text: String,
    pub(super) details: Option<String>,
    pub(super) link: Option<String>,
}

/// What is around every page.
#[derive(Template)]
#[template(path = "console/frame.html")]
pub(super) struct Frame<'a> {
    pub(super) title: &'a str,
    pub(super) page: &'a str,
    /// What is in the search box.
    pub(super) words: &'a str,
    pub(super) repository: &'a str,
    /// A link to each pod, and its URL.
    pub(super) pods: Vec<(String, &'a str)>,
    /// A page's own template has made it.
    pub(super) html: &'a str,
    pub(super) freshness: String,
    pub(super) notices: Vec<Notice>,
    pub(super) again: String,
    /// Whether the browser is to load it again soon.
    pub(super) is_provisional: bool,
}

#[derive(Template)]
#[template(path = "console/overview.html")]
pub(super) struct Overview {
    pub(super) too_open: (usize, Vec<Moment>),
    /// How many differ from the policy in any other way.
    pub(super) too_closed: usize,
    pub(super) problems: (usize, Vec<Problem>),
    /// How many resources lint could not read.
    pub(super) unlinted: u64,
    pub(super) waiting: Option<String>,
    pub(super) gains: (usize, Vec<Line>),
    pub(super) openings: (usize, Vec<Moment>),
    /// None if the policy has no doors, and no audit has been saved.
    pub(super) audit: Option<Audit>,
    pub(super) whole: Proportions,
    pub(super) collections: Paged<Collection>,
    /// Whether an empty list means that there is nothing.
    pub(super) is_whole: bool,
}

/// What the last `audit` has found at the other doors.
pub(super) struct Audit {
    /// When it ran and what it lacks, or why nothing is known.
    pub(super) sentence: String,
    /// Whether a door has served what the policy closes.
    pub(super) is_urgent: bool,
    /// A line for each.
    pub(super) doors: Vec<String>,
    pub(super) findings: Vec<Moment>,
    /// How many more there are.
    pub(super) more: u64,
}

#[derive(Template)]
#[template(path = "console/search.html")]
pub(super) struct Search<'a> {
    pub(super) words: &'a str,
    pub(super) parties: Paged<Named>,
    pub(super) resources: Paged<Named>,
    /// The page of a path that was typed, and that no list has.
    pub(super) unlisted: Option<Named>,
}

#[derive(Template)]
#[template(path = "console/people.html")]
pub(super) struct People {
    pub(super) parties: Paged<Named>,
}

/// What a name may mean, if it does not mean one thing.
#[derive(Template)]
#[template(path = "console/choice.html")]
pub(super) struct Choice {
    pub(super) sentence: String,
    pub(super) choices: Vec<Named>,
    /// The search that has all of them, if there are more.
    pub(super) more: Option<String>,
}

pub(super) struct Holding {
    pub(super) who: Named,
    pub(super) modes: Vec<Mode>,
}

pub(super) struct Grant {
    pub(super) name: String,
    pub(super) on: Option<Named>,
    pub(super) mode: Mode,
    pub(super) agents: Vec<Named>,
    /// How many more it has.
    pub(super) more: usize,
    pub(super) withheld: Option<String>,
    pub(super) links: String,
}

/// Changes, the newest first, and what is not known.
pub(super) struct Past {
    pub(super) changes: Paged<Moment>,
    pub(super) gaps: Vec<String>,
}

#[derive(Template)]
#[template(path = "console/resource.html")]
pub(super) struct Resource<'a> {
    pub(super) it: Named,
    pub(super) path: &'a str,
    pub(super) above: Vec<Named>,
    pub(super) wholes: Vec<Named>,
    /// The person or the groups that it describes.
    pub(super) parties: Vec<Named>,
    /// Whose ACL it has, unless that is the fallback.
    pub(super) carrier: Option<Named>,
    pub(super) inherits: bool,
    pub(super) alarms: Vec<String>,
    pub(super) deviations: Vec<Moment>,
    pub(super) holders: Paged<Holding>,
    pub(super) restrictions: Vec<Moment>,
    pub(super) kind: Option<&'a str>,
    pub(super) grants: Paged<Grant>,
    pub(super) shares: Paged<Moment>,
    pub(super) coming: Paged<Moment>,
    pub(super) past: Past,
    /// None until there is a survey that has the resource.
    pub(super) contents: Option<Contents>,
    pub(super) reads: Reads,
}

pub(super) struct Contents {
    pub(super) files: Paged<Named>,
    pub(super) others: Paged<Named>,
    pub(super) proportions: Proportions,
    pub(super) review: String,
}

pub(super) struct Read {
    pub(super) when: String,
    pub(super) who: Named,
    /// What was read, if that lies inside the resource.
    pub(super) what: Option<Named>,
    pub(super) outcome: String,
}

#[derive(Template)]
#[template(path = "console/reads.html")]
pub(super) struct Reads {
    /// How many there are, since when, and what may be missing.
    pub(super) sentences: Vec<String>,
    pub(super) reads: Vec<Read>,
    pub(super) more: Option<String>,
}

#[derive(Template)]
#[template(path = "console/all_reads.html")]
pub(super) struct AllReads {
    pub(super) it: Named,
    pub(super) reads: Reads,
}

#[derive(Template)]
#[template(path = "console/deleted.html")]
pub(super) struct Deleted {
    pub(super) it: Named,
    pub(super) past: Past,
    pub(super) reads: Reads,
}

#[derive(Template)]
#[template(path = "console/agent.html")]
pub(super) struct Person<'a> {
    pub(super) it: Named,
    pub(super) key: &'a str,
    pub(super) roles: Vec<Named>,
    pub(super) groups: Vec<Named>,
    /// Of a group or a role.
    pub(super) members: Option<Paged<Named>>,
    pub(super) is_a_role: bool,
    /// On how many resources it has each mode, with the link to their review.
    pub(super) access: Vec<(Mode, usize, String)>,
    pub(super) past: Past,
}

/// The form of an access review, and what it has found.
#[derive(Template)]
#[template(path = "console/review.html")]
pub(super) struct Review<'a> {
    pub(super) agent: &'a str,
    pub(super) within: &'a str,
    pub(super) mode: &'a str,
    pub(super) heading: String,
    pub(super) choice: Option<Choice>,
    pub(super) found: Option<Reviewed>,
}

pub(super) struct Reviewed {
    pub(super) summary: Vec<String>,
    /// [`ReviewRows`] has made it.
    pub(super) rows: String,
    pub(super) pager: Option<super::paging::Pager>,
    pub(super) csv: String,
    pub(super) whole: String,
}

#[derive(Template)]
#[template(path = "console/review_rows.html")]
pub(super) struct ReviewRows {
    pub(super) rows: Vec<(Named, crate::review::Row)>,
}

#[derive(Template)]
#[template(path = "console/why.html")]
pub(super) struct Why<'a> {
    pub(super) agent: &'a str,
    pub(super) path: &'a str,
    pub(super) mode: &'a str,
    pub(super) choice: Option<Choice>,
    pub(super) answer: Option<Verdict>,
}

pub(super) struct Verdict {
    pub(super) is_allowed: bool,
    pub(super) sentence: String,
    pub(super) other_ways: Vec<String>,
    pub(super) about: [Named; 2],
    /// What `explain` prints.
    pub(super) details: String,
}

#[derive(Template)]
#[template(path = "console/drift.html")]
pub(super) struct Drift {
    pub(super) flaw: Flaw,
    pub(super) counts: Vec<(Flaw, usize)>,
    /// Who would gain by the policy that waits.
    pub(super) gains: Option<Paged<Line>>,
    pub(super) findings: Paged<Moment>,
    pub(super) is_whole: bool,
}

#[derive(Template)]
#[template(path = "console/lint.html")]
pub(super) struct Lint {
    pub(super) problems: Paged<Problem>,
    pub(super) checked: u64,
    pub(super) failed: u64,
}

#[derive(Template)]
#[template(path = "console/calendar.html")]
pub(super) struct Calendar {
    pub(super) month: Month,
    pub(super) span: String,
    pub(super) dates: Paged<Moment>,
    /// The nearest other months that have a date: a word for each, its name and its link.
    pub(super) around: Vec<(&'static str, String, String)>,
}

#[derive(Template)]
#[template(path = "console/moments.html")]
pub(super) struct Moments {
    pub(super) heading: String,
    pub(super) moments: Paged<Moment>,
}

#[derive(Template)]
#[template(path = "console/doctor.html")]
pub(super) struct Doctor {
    pub(super) entries: Vec<Entry>,
}

#[derive(Template)]
#[template(path = "console/message.html")]
pub(super) struct Message<'a> {
    pub(super) heading: &'a str,
    pub(super) text: &'a str,
    pub(super) details: Option<String>,
}
