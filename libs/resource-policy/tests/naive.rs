//! The engine, held to a naive model and to its safety rules, on generated policies and data.
#![cfg(test)]

use jiff::{SignedDuration, Timestamp};
use naive::generate::{Maker, turtle};
use naive::model::{self, Modes, Origin, Triples, World, both_allow, mode_of, owner};
use resource_policy::{Decision, Need, Policy, Roles, Sample, Site};
use service::files::UserFile;
use webac::{Agent, Mode, ResourcePath, Rights};

/// A generated policy with its data, at one time.
struct Case {
    seed: u64,
    maker: Maker,
    model: model::Policy,
    file: String,
    policy: Policy,
    triples: Triples,
    hour: i64,
}

fn cases() -> impl Iterator<Item = Case> {
    (0..std::env::var("SEEDS").map_or(300, |count| count.parse().unwrap())).map(|seed| {
        let mut maker = Maker(fastrand::Rng::with_seed(seed));
        let (model, file) = maker.policy();
        let policy = Policy::read(&UserFile::from_text("generated.yml", &file)).unwrap();
        Case { seed, model, file, policy, triples: maker.triples(), hour: maker.0.i64(0..12) * 12, maker }
    })
}

impl Case {
    fn now(&self) -> Timestamp {
        "2027-06-01T00:00:00Z".parse::<Timestamp>().unwrap() + SignedDuration::from_hours(self.hour)
    }

    fn world<'a>(&'a self, triples: &'a Triples) -> World<'a> {
        World { policy: &self.model, triples, hour: self.hour }
    }

    fn sample(&self, triples: &Triples) -> Sample {
        Sample::from_turtle(&self.policy, &turtle(triples)).unwrap()
    }

    fn decide(&self, sample: &Sample, path: &ResourcePath, at: Timestamp) -> Decision {
        sample.decide(&self.policy, &Roles { base: "urn:role#".parse().ok(), ..Roles::default() }, path, at)
    }

    /// What a resource at `path` has while it has no ACL.
    fn inherited(&self, sample: &Sample, path: &ResourcePath) -> Modes {
        let mut above = path.ancestors().filter(|above| sample.has(above));
        let rights = above.find_map(|above| self.decide(sample, &above, self.now()).guard).map(|guard| guard.rights);
        let passed =
            |rights: Rights| in_words(rights.modes.keys().filter_map(|it| Some((it, rights.passed_down(it)?))));
        rights.map(passed).unwrap_or_default()
    }

    /// What a server gives on a resource once every ACL is written.
    fn in_force(&self, sample: &Sample, path: &ResourcePath) -> Modes {
        let decision = self.decide(sample, path, self.now());
        let limit = decision.limit.as_ref().map(|limit| in_words(limit.modes.iter().map(|(it, mode)| (it, *mode))));
        let inherited = || limit.iter().fold(self.inherited(sample, path), |left, limit| both_allow(&left, limit));
        own_modes(&decision).unwrap_or_else(inherited)
    }

    fn describe(&self, resource: &str) -> String {
        format!("seed {}, {resource} at {}\n{}{}", self.seed, self.now(), self.file, turtle(&self.triples))
    }
}

fn in_words<'a>(modes: impl Iterator<Item = (&'a Agent, Mode)>) -> Modes {
    let name = |agent: String| {
        naive::in_words(&agent).replace("urn:role#", "role:").replace(Sample::default().root().as_str(), "")
    };
    modes.map(|(agent, mode)| (name(agent.to_string()), mode as usize + 1)).collect()
}

fn own_modes(decision: &Decision) -> Option<Modes> {
    Some(in_words(decision.guard.as_ref()?.rights.modes.iter().map(|(agent, mode)| (agent, *mode))))
}

fn gives_no_more(modes: &Modes, than: &Modes) -> bool {
    modes.iter().all(|(agent, mode)| *mode <= mode_of(than, agent))
}

#[test]
fn the_engine_decides_as_the_model_does_and_knows_what_its_answer_hangs_on() {
    let mut granting = 0;
    let mut through_others = 0;
    let mut dated = 0;
    let mut capped = 0;
    let mut copied = 0;
    let mut restricted = 0;
    let mut bound_by_a_like = 0;
    for mut case in cases() {
        let other_data = case.maker.triples();
        let now = case.now();
        let sample = case.sample(&case.triples);
        for (resource, expected) in case.world(&case.triples).modes() {
            let path = resource.parse().unwrap();
            let about = case.describe(&resource);
            assert_eq!(case.in_force(&sample, &path), expected, "{about}");
            let decision = case.decide(&sample, &path, now);
            let modes = own_modes(&decision);

            let last = decision.next.map_or(Timestamp::MAX - SignedDuration::from_hours(9999), |turn| {
                turn.at - SignedDuration::from_nanos(1)
            });
            assert!(last >= now, "{about}");
            assert_eq!(own_modes(&case.decide(&sample, &path, last)), modes, "until {last}, {about}");

            // Whatever it did not read may be replaced, as long as no new link ends where it asked for links.
            let is_read = |need: fn(_) -> Need, node: &str| {
                owner(node).parse().is_ok_and(|path| decision.read.contains(&need(path)))
            };
            let is_kept = |node: &str| is_read(Need::Resource, node) || is_read(Need::Acl, node);
            let is_above_a_read = |node: &str| {
                owner(node).parse().is_ok_and(|path| decision.read.iter().any(|need| need.path().is_below(&path)))
            };
            let new = other_data.iter().filter(|(subject, _, value)| {
                !is_kept(subject) && !is_above_a_read(subject) && !is_read(Need::LinksTo, value)
            });
            let changed = case.triples.iter().filter(|(subject, ..)| is_kept(subject)).chain(new).cloned().collect();
            assert_eq!(own_modes(&case.decide(&case.sample(&changed), &path, now)), modes, "with other data, {about}");

            let given = || decision.reasons.iter().filter(|reason| reason.withheld.is_none());
            let mut explained = Rights::default();
            given().for_each(|it| it.agents.iter().for_each(|agent| explained.give(agent.clone(), it.mode)));
            assert!(explained.modes.keys().eq(decision.guard.iter().flat_map(|it| it.rights.modes.keys())), "{about}");
            restricted += usize::from(decision.reasons.iter().any(|it| it.to_string().contains("of the restriction")));
            bound_by_a_like += usize::from(decision.restrictions.iter().any(|it| !path.is_within(&it.on)));
            granting += usize::from(given().next().is_some());
            through_others += usize::from(given().any(|reason| reason.on != path));
            dated += usize::from(decision.next.is_some());
            capped += usize::from(decision.reasons.iter().any(|it| it.to_string().contains("it lies inside")));
            copied += usize::from(decision.guard.is_some_and(|guard| guard.rights.is_copy));
        }
    }
    let counts = [granting, through_others, dated, capped, copied, restricted, bound_by_a_like];
    assert!(granting > 200 && counts.iter().all(|count| *count > 20), "{counts:?}");
}

#[test]
fn deleting_what_a_link_points_to_lets_nobody_new_in() {
    let mut losses = 0;
    for case in cases() {
        let sample = case.sample(&case.triples);
        let resources = case.world(&case.triples).resources();
        let before = Vec::from_iter(resources.iter().map(|it| (it, case.in_force(&sample, &it.parse().unwrap()))));
        for deleted in &resources {
            let is_gone = |node: &str| owner(node) == deleted || node.starts_with(&format!("{deleted}/"));
            let (gone, left): (Triples, Triples) = case.triples.iter().cloned().partition(|it| is_gone(&it.0));
            // A link that is deleted with its resource leaves no trace, so those that inverse steps may count stay.
            if gone.iter().any(|(subject, _, value)| {
                value.starts_with(['/', '<'])
                    && !is_gone(value)
                    && case
                        .policy
                        .link_sources()
                        .iter()
                        .any(|it| owner(subject).parse::<ResourcePath>().unwrap().is_below(it))
            }) {
                continue;
            }
            let sample = case.sample(&left);
            // A restriction goes with the resource that it applied to, and with a `like` that no longer counts.
            let limits = |triples, resource| case.world(triples).limits(resource).len();
            let is_as_restricted = |resource| limits(&left, resource) >= limits(&case.triples, resource);
            for (resource, before) in before.iter().filter(|(it, _)| !is_gone(it) && is_as_restricted(it)) {
                let after = case.in_force(&sample, &resource.parse().unwrap());
                assert!(gives_no_more(&after, before), "without {deleted}, {}", case.describe(resource));
                losses += usize::from(after != *before);
            }
        }
    }
    assert!(losses > 20, "{losses}");
}

#[test]
fn a_new_resource_inherits_no_more_than_it_is_given_whatever_its_data() {
    let mut inheriting = 0;
    let mut waiting = 0;
    for mut case in cases() {
        let other_data = case.maker.triples();
        for parent in case.world(&case.triples).resources() {
            let born = format!("{parent}/new");
            let model = other_data.iter().nth(case.maker.0.usize(..other_data.len())).unwrap().0.clone();
            let own = other_data.iter().filter(|it| it.0 == model).map(|it| (born.clone(), it.1, it.2.clone()));
            let triples = case.triples.iter().cloned().chain(own).collect();
            let world = case.world(&triples);
            // What cannot be judged is closed even to those whom every kind names.
            if matches!(world.origin(&born), Origin::Closed) {
                continue;
            }
            let inherited = case.inherited(&case.sample(&triples), &born.parse().unwrap());
            let given = &world.modes()[&born];
            assert!(gives_no_more(&inherited, given), "{}", case.describe(&born));
            inheriting += usize::from(!inherited.is_empty());
            waiting += usize::from(!gives_no_more(given, &inherited));
        }
    }
    assert!(inheriting > 20 && waiting > 20, "{inheriting} {waiting}");
}

#[test]
fn a_restriction_gives_nothing_and_leaves_nobody_more_than_it_allows() {
    let mut losses = 0;
    for case in cases() {
        let unrestricted = case.file.split("restrictions:").next().unwrap();
        let unrestricted = Policy::read(&UserFile::from_text("generated.yml", unrestricted)).unwrap();
        let sample = case.sample(&case.triples);
        let resources = case.world(&case.triples).resources();
        let found = Vec::from_iter(resources.iter().map(|it| case.in_force(&sample, &it.parse().unwrap())));
        let case = Case { policy: unrestricted, ..case };
        for (resource, found) in resources.iter().zip(found) {
            let granted = case.in_force(&sample, &resource.parse().unwrap());
            let limits = case.world(&case.triples).limits(resource);
            assert!(limits.iter().chain([&granted]).all(|it| gives_no_more(&found, it)), "{}", case.describe(resource));
            losses += usize::from(!gives_no_more(&granted, &found));
        }
    }
    assert!(losses > 20, "{losses}");
}
