//! The engine, held to a naive model on generated policies and data.
#![cfg(test)]
#![allow(unreachable_pub)]

mod generate;
mod model;

use jiff::{SignedDuration, Timestamp};
use policy::{Decision, Need, Policy, Roles, Sample, Site};
use userfile::UserFile;

use crate::generate::{Maker, turtle};
use crate::model::{Modes, World, owner};

fn in_the_models_words(decision: &Decision) -> Option<Modes> {
    let name = |agent: String| {
        agent
            .replace("everyone logged in", "authenticated")
            .replace("urn:role#", "role:")
            .replace(Sample::default().root().as_str(), "")
    };
    let modes = decision.guard.as_ref()?.rights.modes.iter();
    Some(modes.map(|(agent, mode)| (name(agent.to_string()), *mode as usize + 1)).collect())
}

#[test]
fn the_engine_decides_as_the_model_does_and_knows_what_its_answer_hangs_on() {
    let roles = Roles { base: "urn:role#".parse().ok(), ..Roles::default() };
    let june: Timestamp = "2027-06-01T00:00:00Z".parse().unwrap();
    let (mut granting, mut through_others, mut dated) = (0, 0, 0);
    for seed in 0..std::env::var("SEEDS").map_or(300, |count| count.parse().unwrap()) {
        let mut maker = Maker(fastrand::Rng::with_seed(seed));
        let ((kinds, file), triples, hour) = (maker.kinds(), maker.triples(), maker.0.i64(0..12) * 12);
        let policy = Policy::read(&UserFile::from_text("generated.yml", &file)).unwrap();
        let sample = Sample::from_turtle(&policy, &turtle(&triples)).unwrap();
        let world = World { kinds: &kinds, triples: &triples, hour };
        let (now, expected) = (june + SignedDuration::from_hours(hour), world.modes());
        let other_data = maker.triples();

        for resource in world.resources() {
            let (path, case) =
                (resource.parse().unwrap(), format!("seed {seed}, {resource} at {now}\n{file}{}", turtle(&triples)));
            let decision = sample.decide(&policy, &roles, &path, now);
            let modes = in_the_models_words(&decision);
            assert_eq!(modes.as_ref(), expected.get(&resource), "{case}");

            let last = decision.next.map_or(Timestamp::MAX - SignedDuration::from_hours(9999), |turn| {
                turn.at - SignedDuration::from_nanos(1)
            });
            assert!(last >= now, "{case}");
            assert_eq!(
                in_the_models_words(&sample.decide(&policy, &roles, &path, last)),
                modes,
                "until {last}, {case}"
            );

            // Whatever it did not read may be replaced, as long as no new link ends where it asked for links.
            let is_read = |need: fn(_) -> Need, node: &str| {
                owner(node).parse().is_ok_and(|path| decision.read.contains(&need(path)))
            };
            let is_fixed = |node: &str| {
                is_read(Need::Resource, node) || decision.read.iter().any(|need| {
                matches!(need, Need::Resource(read) if owner(node).parse().is_ok_and(|path| read.is_below(&path)))
            })
            };
            let new =
                other_data.iter().filter(|(subject, _, value)| !is_fixed(subject) && !is_read(Need::LinksTo, value));
            let changed =
                triples.iter().filter(|(subject, ..)| is_read(Need::Resource, subject)).chain(new).cloned().collect();
            let changed = Sample::from_turtle(&policy, &turtle(&changed)).unwrap();
            assert_eq!(
                in_the_models_words(&changed.decide(&policy, &roles, &path, now)),
                modes,
                "with other data, {case}"
            );

            let given = || decision.reasons.iter().filter(|reason| reason.withheld.is_none());
            assert_eq!(
                given().map(|reason| reason.agents.len()).sum::<usize>(),
                modes.map_or(0, |it| it.len()),
                "{case}"
            );
            granting += usize::from(given().next().is_some());
            through_others += usize::from(given().any(|reason| reason.on != path));
            dated += usize::from(decision.next.is_some());
        }
    }
    assert!(granting > 200 && through_others > 20 && dated > 20, "{granting} {through_others} {dated}");
}
