//! What a policy may say, but probably does not mean.

mod reads;
mod shadowing;
mod steering;

use std::collections::BTreeSet;

use service::files::{Error, UserFile};
use webac::ResourcePath;

use self::shadowing::Shadowing;
use self::steering::Openings;
pub(crate) use self::steering::{Likes, admits_writers};
use crate::Kind;
use crate::model::{Condition, Restriction, Steered, Test};

/// How many parts of one `all` are compared with each other. Past that a warning may be missed.
const COMPARED: usize = 16;

/// Each warning that writers can steer something. `deposits` are the containers in which people may make resources.
pub(crate) fn steered(
    file: &UserFile,
    kinds: &[Kind],
    restrictions: &[Restriction],
    deposits: &[ResourcePath],
) -> Vec<(Error, Steered)> {
    let openings = Openings::new(kinds, deposits);
    let of_kinds = kinds.iter().enumerate().flat_map(|(number, it)| steering::of_kind(file, it, number, &openings));
    let of_restriction = |(number, it)| steering::of_restriction(file, it, number, &openings);
    restrictions.iter().enumerate().filter_map(of_restriction).chain(of_kinds).collect()
}

/// The kinds and restrictions that can never match.
pub(crate) fn warnings(file: &UserFile, kinds: &[Kind], restrictions: &[Restriction]) -> Vec<Error> {
    let mut warnings = Vec::new();
    let shadowing = Shadowing::among(kinds);
    for (number, kind) in kinds.iter().enumerate() {
        let never =
            |why: &str| file.mistake(kind.name.position, format!("the kind {:?} can never match: {why}", kind.name()));
        let mut takers = kind.under.iter().map(|home| shadowing.taker(number, home));
        if let Some(Some(first)) = takers.next().filter(|_| takers.all(|taker| taker.is_some())) {
            let shadowed = never(&format!("{:?} comes first and takes all its resources", first.name()));
            warnings.push(shadowed.hint("put the narrower kind first"));
        } else if kind.when.as_ref().is_some_and(|when| is_impossible(when, kind)) {
            warnings.push(never("its condition is never true"));
        } else if let Some(outer) = shadowing.encloser(kind) {
            let inside = never(&format!("its container is itself of the kind {:?}", outer.name()));
            warnings.push(inside.hint("leave nested out, or make it true"));
        }
    }
    for Restriction { scope, .. } in restrictions {
        if scope.when.as_ref().is_some_and(|when| is_impossible(when, scope)) {
            let never = format!("the restriction {:?} can never apply: its condition is never true", scope.name());
            warnings.push(file.mistake(scope.name.position, never));
        }
    }
    warnings
}

fn is_impossible(condition: &Condition, kind: &Kind) -> bool {
    match condition {
        Condition::Values(_, Test::In(list) | Test::Has(list)) => list.is_empty(),
        Condition::Any(parts) => parts.iter().all(|part| is_impossible(part, kind)),
        Condition::All(parts) => {
            let first = || parts.iter().take(COMPARED);
            parts.iter().any(|part| is_impossible(part, kind))
                || first().any(|one| first().any(|other| excludes(one, other)))
        }
        Condition::Not(inner) => matches!(&**inner, Condition::Is(classes) if classes.is_subset(&kind.classes)),
        _ => false,
    }
}

fn excludes(one: &Condition, other: &Condition) -> bool {
    match (one, other) {
        (Condition::Not(inner), _) => **inner == *other,
        (Condition::Values(path, one), Condition::Values(same, other)) if path.route == same.route => {
            match (one, other) {
                (Test::In(all) | Test::Only(all), Test::In(some) | Test::Has(some)) => {
                    let texts = BTreeSet::from_iter(all.iter().map(|it| &it.text));
                    let names = BTreeSet::from_iter(all.iter().filter_map(|it| it.name.as_ref()));
                    !some
                        .iter()
                        .any(|it| texts.contains(&it.text) || it.name.as_ref().is_some_and(|it| names.contains(it)))
                }
                (Test::Exists(false), Test::In(some) | Test::Has(some)) => {
                    some.iter().all(|it| !it.text.trim().is_empty())
                }
                (Test::Exists(one), Test::Exists(other)) => one != other,
                _ => false,
            }
        }
        _ => false,
    }
}
