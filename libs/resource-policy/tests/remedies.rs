//! The smallest change that lets someone in: which it is in known cases, and that it works in generated ones.
#![cfg(test)]

use std::collections::BTreeSet;

use jiff::{SignedDuration, Timestamp};
use naive::generate::{Maker, turtle};
use naive::model::{self, Triples, World};
use resource_policy::remedy::{Aim, Caller, Measure, Question, Remedy};
use resource_policy::shares::Share;
use resource_policy::{Policy, Roles, Sample, Site, login};
use service::files::UserFile;
use webac::rdf::{Iri, Term};
use webac::vocabulary::{AUTHENTICATED_AGENT, EVERYONE};
use webac::{Agent, Mode, Modes};

const START: Timestamp = Timestamp::constant(1_811_808_000, 0);

fn user(name: &str) -> Iri {
    Sample::default().root().extended(&format!("/users/{name}"))
}

/// The public, or a User whose login has the same name.
fn caller(name: &str) -> Caller {
    let mut caller = Caller { agents: [Agent::Class(EVERYONE)].into(), names: Vec::new() };
    if name != "everyone" {
        let own = [user(name), login(name).unwrap()].map(Agent::Iri);
        caller.agents.extend(own.into_iter().chain([Agent::Class(AUTHENTICATED_AGENT)]));
        caller.names = vec![user(name).into(), Term::text(name)];
    }
    caller
}

fn remedies(policy: &Policy, data: &str, caller: &Caller, path: &str, mode: Mode, now: Timestamp) -> Vec<Remedy> {
    let roles = Roles { base: "urn:role#".parse().ok(), ..Roles::default() };
    let question = Question { path: &path.parse().unwrap(), caller, mode, now, inherited: &Modes::new() };
    Sample::from_turtle(policy, data).unwrap().remedies(policy, &roles, &question)
}

/// As the naive model and a policy write it.
fn short(text: &str) -> String {
    naive::in_words(text).replace("urn:role#", "role:").replace(Sample::default().root().as_str(), "")
}

/// Takes the measures in the naive model, which shares no code with the search.
fn lets_in(model: &model::Policy, triples: &Triples, case: &Case<'_>, measures: &[&Measure]) -> bool {
    let mut triples = triples.clone();
    let mut hour = case.hour;
    let mut agents = BTreeSet::from_iter(case.caller.agents.iter().map(|agent| short(&agent.to_string())));
    for measure in measures {
        match measure {
            Measure::Wait(time) => hour = START.duration_until(*time).as_hours(),
            Measure::Become(agent) => agents.extend([short(&agent.to_string()), "authenticated".to_owned()]),
            Measure::Share { .. } => return false,
            Measure::Edit(edit) => {
                let mut properties = ["ex:text", "ex:date", "ex:user"].into_iter();
                let property = properties.rfind(|it| edit.property.as_str().ends_with(it)).unwrap();
                let triple = |term: &Term| {
                    let value = short(term.as_str().unwrap());
                    let value = match value.parse::<jiff::civil::Date>() {
                        // The model knows only days of June, and counts on past its ends.
                        Ok(day) => format!("2027-06-0{}", day.day_of_year() - 151),
                        Err(_) if value.starts_with("http") => format!("<{value}>"),
                        Err(_) => value,
                    };
                    (format!("{}{}", edit.on, edit.fragment), property, value)
                };
                // A resource whose last value is removed is still there.
                triples.insert((edit.on.to_string(), "a", "<urn:x:Edited>".to_owned()));
                triples.retain(|it| edit.remove.iter().all(|term| triple(term) != *it));
                triples.extend(edit.add.iter().map(triple));
            }
        }
    }
    let modes = &World { policy: model, triples: &triples, hour }.modes()[case.resource];
    agents.iter().any(|agent| modes.get(agent) > Some(&(case.mode as usize)))
}

struct Case<'a> {
    resource: &'a str,
    caller: Caller,
    mode: Mode,
    hour: i64,
}

#[test]
fn making_the_change_that_is_named_lets_them_in_and_no_part_of_it_can_be_left_out() {
    let mut seen = std::collections::BTreeMap::<&str, u32>::new();
    // Each seed takes many runs of the model.
    for seed in 0..std::env::var("SEEDS").map_or(300, |count| count.parse().unwrap()) / 2 {
        let mut maker = Maker(fastrand::Rng::with_seed(seed));
        let (model, file) = maker.policy();
        let policy = Policy::read(&UserFile::from_text("generated.yml", &file)).unwrap();
        let triples = maker.triples();
        let hour = maker.0.i64(0..12) * 12;
        for resource in &(World { policy: &model, triples: &triples, hour }).resources() {
            let caller = caller(maker.0.choice(["everyone", "ann", "bob", "cy"]).unwrap());
            let case = Case { resource, caller, mode: maker.0.choice([Mode::Read, Mode::Write]).unwrap(), hour };
            let now = START + SignedDuration::from_hours(hour);
            let found = remedies(&policy, &turtle(&triples), &case.caller, resource, case.mode, now);
            let about = format!("seed {seed}: {:?} to {} {resource} at {now}: {found:?}", case.caller, case.mode);
            let about = format!("{about}\n{file}{}", turtle(&triples));
            let works = |measures: &[&Measure]| lets_in(&model, &triples, &case, measures);
            for Remedy { measures, .. } in &found {
                let measures = Vec::from_iter(measures);
                assert!(works(&measures), "{about}");
                for number in 0..measures.len() {
                    assert!(!works(&[&measures[..number], &measures[number + 1..]].concat()), "{about}");
                }
            }
            assert_eq!(works(&[]), found.first().is_some_and(|it| it.measures.is_empty()), "{about}");
            let role = Measure::Become(Agent::Iri("urn:role#staff".parse().unwrap()));
            let waits = (hour / 24 + 1..9).map(|day| Measure::Wait(START + SignedDuration::from_hours(24 * day)));
            assert!(!found.is_empty() || !waits.chain([role]).any(|measure| works(&[&measure])), "{about}");
            for measure in found.iter().flat_map(|remedy| &remedy.measures) {
                *seen.entry(sort_of(measure)).or_default() += 1;
            }
        }
    }
    assert!(seen.len() == 6 && seen.values().all(|count| *count >= 5), "{seen:?}");
}

fn sort_of(measure: &Measure) -> &'static str {
    match measure {
        Measure::Wait(_) => "wait",
        Measure::Become(_) => "become",
        Measure::Share { .. } => "share",
        Measure::Edit(edit) => match edit.aim {
            Aim::Extend(_) => "extend",
            Aim::Release => "release",
            Aim::Condition => "change",
            Aim::Name => "name",
        },
    }
}

fn smallest(file: &str, data: &str, who: &str, path: &str) -> String {
    let policy = Policy::read(&UserFile::from_text("policy.yml", file)).unwrap();
    let found = remedies(&policy, data, &caller(who), path, Mode::Read, "2027-01-02T12:00:00Z".parse().unwrap());
    let words = |measure: &Measure| match measure {
        Measure::Wait(time) => format!("wait {time}"),
        Measure::Share { of, .. } => format!("share {of}"),
        Measure::Become(agent) => format!("become {}", short(&agent.to_string())),
        Measure::Edit(edit) => format!("{} {} {}", sort_of(measure), edit.on, edit.property.local_name()),
    };
    Vec::from_iter(found[0].measures.iter().map(words)).join(", ")
}

#[test]
fn under_pcdm_the_cause_is_the_change_that_was_nearest() {
    let pcdm = include_str!("../../../policies/pcdm.yml").replace("time-zone: UTC", "time-zone: America/New_York");
    let for_faculty =
        "      - { may: read, who: role:faculty, when: { path: schema:creativeWorkStatus, in: submitted } }\n";
    let pcdm = pcdm.replace("      - name: a loan\n", &format!("{for_faculty}      - name: a loan\n"));
    let status = "schema:creativeWorkStatus";
    let loan = "schema:offers </works/1#loan> . </works/1#loan> schema:audience";
    for (work, file, who, expected) in [
        (format!("{status} 'submitted'"), "", "bob", "become role:faculty"),
        (format!("{status} 'submitted'"), "", "everyone", "change /works/1 creativeWorkStatus"),
        (format!("{status} 'draft'"), "", "bob", "change /works/1 creativeWorkStatus"),
        ("dcterms:title 'No status'".to_owned(), "", "bob", "change /works/1 creativeWorkStatus"),
        (format!("{status} 'published'; dcterms:available '2027-01-15'"), "", "bob", "wait 2027-01-15T05:00:00Z"),
        (
            format!("{status} 'published'; dcterms:available '2027-01-15'"),
            "dcterms:available '2027-06-01'",
            "bob",
            "wait 2027-06-01T04:00:00Z",
        ),
        (format!("{status} 'published'"), "dcterms:available '2027-06-01'", "bob", "wait 2027-06-01T04:00:00Z"),
        (format!("{status} 'published'; schema:expires '2026-12-31'"), "", "bob", "extend /works/1 expires"),
        (
            format!("{status} 'draft'; {loan} </users/bob>; schema:validThrough '2026-12-31'"),
            "",
            "bob",
            "extend /works/1 validThrough",
        ),
        (
            format!("{status} 'draft'; {loan} </groups/seminar>; schema:validThrough '2027-12-31'"),
            "",
            "bob",
            "become members of /groups/seminar",
        ),
    ] {
        let data = format!("</files/1> pcdm:fileOf </works/1>; {file} . </works/1> a pcdm:Object; {work} .");
        assert_eq!(smallest(&pcdm, &data, who, "/files/1"), expected, "{data}");
    }
}

#[test]
fn a_restriction_is_waited_out_lifted_or_passed_by_a_role() {
    let theses = include_str!("../../../policies/theses.yml");
    for (record, expected) in [
        ("dct:dateAccepted '2026-03-01'", "wait 2028-03-01T00:00:00Z"),
        ("dct:dateAccepted '2020-03-01'; lib:campusOnly true", "become role:campus"),
        ("lib:embargoUntil '2027-06-01'; lib:campusOnly true", "become role:campus, wait 2027-06-01T00:00:00Z"),
        ("dct:dateAccepted '2020-03-01'; lib:takedown 'a complaint'", "change /theses/1 takedown"),
        ("lib:embargoUntil '9999'", "release /theses/1 embargoUntil"),
    ] {
        let data = format!("</theses/1> a bibo:Thesis; {record} . </theses/1/pdf> a ldp:NonRDFSource .");
        assert_eq!(smallest(theses, &data, "bob", "/theses/1/pdf"), expected, "{record}");
    }
}

#[test]
fn a_share_that_has_ended_is_renewed_before_anything_else_is_changed() {
    let grants = "[{ may: read, who: shared }, { may: read, who: role:faculty }]";
    let file = format!("kinds: {{ work: {{ under: /works, grants: {grants} }} }}");
    let policy = Policy::read(&UserFile::from_text("policy.yml", &file)).unwrap();
    let roles = Roles { base: "urn:role#".parse().ok(), ..Roles::default() };
    let path = &"/works/1".parse().unwrap();
    let mut sample = Sample::from_turtle(&policy, "</works/1> a <urn:x:Work> .").unwrap();
    let question = Question { path, caller: &caller("bob"), mode: Mode::Read, now: START, inherited: &Modes::new() };
    let measures =
        |sample: &Sample, number: usize| sample.remedies(&policy, &roles, &question)[number].measures.clone();
    assert_eq!(measures(&sample, 1), [Measure::Share { of: path.clone(), ended: None }]);

    let share =
        |id: &str, until| Share { id: id.to_owned(), agent: login("bob").unwrap(), until, made: None, note: None };
    sample.add_share(path, &share("old", START));
    assert_eq!(measures(&sample, 0), [Measure::Share { of: path.clone(), ended: Some(START) }]);
    sample.add_share(path, &share("new", START + SignedDuration::from_hours(1)));
    assert_eq!(measures(&sample, 0), []);
}
