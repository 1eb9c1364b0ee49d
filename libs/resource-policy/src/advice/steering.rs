//! Grants whose outcome lies with those who may write the data. Whoever may append can add triples, and so is one.

use std::collections::HashSet;

use service::files::{Error, UserFile};
use webac::{Mode, ResourcePath};

use super::reads::{Reads, Whose};
use crate::Kind;
use crate::model::{Body, Bound, Condition, Fixed, Grant, Naming, Nodes, Restriction, Steered, Who};
use crate::path::{Path, Route};

/// Which data others than trusted staff can add to.
#[derive(Clone, Copy)]
struct Exposed {
    /// That of a resource of the kind.
    own: bool,
    /// That of its containers, and of resources that could come to be of the kind.
    nearby: bool,
}

/// Where people may add to the repository.
pub(super) struct Openings<'a> {
    deposits: Containers<'a>,
    /// The homes of the kinds that let others than staff write, or anyone append.
    writable: Containers<'a>,
    /// Those of them whose kinds do not trust their writers.
    untrusted: Containers<'a>,
}

impl<'a> Openings<'a> {
    pub(super) fn new(kinds: &'a [Kind], deposits: &'a [ResourcePath]) -> Self {
        // A `like` passes on only writers whom some grant has named.
        let has_writers = kinds.iter().flat_map(|kind| &kind.grants).any(|grant| admits_writers(grant, Likes::Ignored));
        let likes = if has_writers { Likes::Count } else { Likes::Ignored };
        let writable = || kinds.iter().filter(|kind| kind.grants.iter().any(|grant| admits_writers(grant, likes)));
        Self {
            deposits: Containers::new(deposits),
            writable: Containers::new(writable().flat_map(|kind| &kind.under)),
            untrusted: Containers::new(writable().filter(|kind| !kind.trusts_writers).flat_map(|kind| &kind.under)),
        }
    }

    /// The first of `reads` that may be of a resource in `writable` or among the deposits.
    fn first_exposed<'p>(&self, reads: Reads<'p>, kind: &Kind, writable: &Containers<'_>) -> Option<(&'p str, Whose)> {
        let is_open = |places: &[ResourcePath]| [writable, &self.deposits].iter().any(|it| it.are_near(places));
        reads.0.into_iter().find(|(_, whose)| match whose {
            Whose::Own | Whose::Container => is_open(&kind.under),
            Whose::Source => is_open(&kind.links_from),
            Whose::Target => is_open(&[ResourcePath::ROOT]),
        })
    }
}

#[derive(Default)]
struct Containers<'a> {
    listed: HashSet<&'a str>,
    above: HashSet<&'a str>,
}

impl<'a> Containers<'a> {
    fn new(paths: impl IntoIterator<Item = &'a ResourcePath>) -> Self {
        let mut containers = Self::default();
        for mut lineage in paths.into_iter().map(ResourcePath::lineage) {
            containers.listed.extend(lineage.next());
            containers.above.extend(lineage);
        }
        containers
    }

    /// Whether one of them is one of `places`, or above or below one.
    fn are_near(&self, places: &[ResourcePath]) -> bool {
        places.iter().any(|place| {
            place.lineage().take(1).any(|it| self.above.contains(it))
                || place.lineage().any(|it| self.listed.contains(it))
        })
    }
}

/// `number` is the kind's place in the policy.
pub(super) fn of_kind(file: &UserFile, kind: &Kind, number: usize, openings: &Openings<'_>) -> Vec<(Error, Steered)> {
    if kind.trusts_writers {
        return Vec::new();
    }
    // Whoever may write a container can make a member, with any data.
    let nearby = openings.deposits.are_near(&kind.under) || openings.writable.are_near(&kind.under);
    let exposed = Exposed { own: nearby || kind.grants.iter().any(|it| admits_writers(it, Likes::Count)), nearby };
    let elsewhere = |reads| openings.first_exposed(reads, kind, &openings.writable);
    let name = kind.name();
    let mut warnings = Vec::new();
    let mut warn = |position, steered, what: String| {
        let warning = file.mistake(position, what).hint("if that is meant, give the kind trust-writers: true");
        warnings.push((warning, steered));
    };
    let chosen = kind.when.as_ref().and_then(|when| steered_test(when, Exposed { own: nearby, nearby }));
    let chosen = chosen.or((nearby && !kind.classes.is_empty()).then_some("its classes"));
    if let Some((what, whose)) = chosen.map(|it| (it, Whose::Own)).or_else(|| elsewhere(Reads::of_membership(kind))) {
        let whoever = if whose == Whose::Own { "there".to_owned() } else { format!("to {whose}") };
        let what =
            format!("whoever writes or appends {whoever} can steer what is of the kind {name:?}: they choose {what}");
        warn(kind.name.position, Steered::Kind(number), what);
    }
    for (place, grant) in kind.grants.iter().enumerate() {
        let mut found = Vec::new();
        steering(grant, exposed, &mut |grant, what| {
            found.push((grant, what, format!("a resource of the kind {name:?}")));
        });
        if found.is_empty() {
            found.extend(elsewhere(Reads::of_grant(grant)).map(|(what, whose)| (grant, what, whose.to_string())));
        }
        for (grant, what, whose) in found {
            let what = format!(
                "whoever writes or appends to {whose} can steer the grant {:?}: they choose {what}",
                grant.name
            );
            warn(grant.position, Steered::Grant(number, place), what);
        }
    }
    warnings
}

/// `number` is the restriction's place in the policy.
pub(super) fn of_restriction(
    file: &UserFile,
    restriction: &Restriction,
    number: usize,
    openings: &Openings<'_>,
) -> Option<(Error, Steered)> {
    let Restriction { scope, .. } = restriction;
    let (what, whose) = openings.first_exposed(Reads::of_restriction(restriction), scope, &openings.untrusted)?;
    let what = format!(
        "whoever writes or appends to {whose} can steer the restriction {:?}: they choose {what}",
        scope.name()
    );
    let warning = file.mistake(scope.name.position, what);
    Some((
        warning.hint("if that is meant, give the kinds that they write trust-writers: true"),
        Steered::Restriction(number),
    ))
}

/// Whether a `like` that could pass on write access counts as giving it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Likes {
    Count,
    Ignored,
}

/// Staff whom the policy names as writers are trusted with a resource's state. Append is for those who are not.
pub(crate) fn admits_writers(grant: &Grant, likes: Likes) -> bool {
    let is_untrusted =
        |who: &Who| matches!(who, Who::Reached(..) | Who::Shared | Who::Fixed(Fixed::Everyone | Fixed::Authenticated));
    match &grant.body {
        Body::Gives(Mode::Append, _) | Body::Like(_, Mode::Append) => true,
        Body::Gives(mode, who) => *mode > Mode::Read && who.iter().any(is_untrusted),
        Body::Like(_, cap) => *cap > Mode::Read && likes == Likes::Count,
        Body::Grants(grants) => grants.iter().any(|grant| admits_writers(grant, likes)),
    }
}

/// Reports each grant that hangs on a resource's own data, or on its container's.
fn steering<'a>(grant: &'a Grant, exposed: Exposed, report: &mut impl FnMut(&'a Grant, &'a str)) {
    // Even staff may not know that a link of theirs hands out access.
    let always = Exposed { own: true, ..exposed };
    if let Some(each) = &grant.each {
        return steered(each, always).into_iter().for_each(|what| report(grant, what));
    }
    let chooser = match &grant.body {
        Body::Like(path, _) => steered(path, always),
        Body::Gives(_, who) => who.iter().find_map(|who| match who {
            Who::Reached(_, Naming::Map(entries)) if entries.is_empty() => None,
            Who::Reached(path, _) => steered(path, always),
            Who::Fixed(_) | Who::Shared => None,
        }),
        Body::Grants(_) => None,
    };
    let state = grant.when.as_ref().and_then(|when| steered_test(when, exposed));
    let date = grant.bounds.iter().flat_map(Bound::paths).find_map(|path| steered(path, exposed));
    match (chooser.or(state).or(date), &grant.body) {
        (Some(what), _) => report(grant, what),
        (None, Body::Grants(grants)) => grants.iter().for_each(|grant| steering(grant, exposed, report)),
        (None, _) => {}
    }
}

fn steered(path: &Path, exposed: Exposed) -> Option<&str> {
    let is_steered = |step: &Route| match step {
        Route::Forward(_) => exposed.own,
        Route::Container => exposed.nearby,
        _ => false,
    };
    path.route.first_steps().into_iter().any(is_steered).then_some(&path.text)
}

fn steered_test(condition: &Condition, exposed: Exposed) -> Option<&str> {
    match condition {
        Condition::Values(path, _) => steered(path, exposed),
        Condition::Nodes(Nodes { path, condition, .. }) => {
            steered(path, exposed).or_else(|| steered_test(condition, exposed).filter(|_| path.route.may_be_empty()))
        }
        Condition::Date(bound) => bound.paths().find_map(|path| steered(path, exposed)),
        Condition::Is(_) => exposed.own.then_some("its classes"),
        Condition::All(parts) | Condition::Any(parts) => parts.iter().find_map(|part| steered_test(part, exposed)),
        Condition::Not(inner) => steered_test(inner, exposed),
    }
}
