//! Single stories in the simulated world, for what an operator sees while something is wrong.

use std::time::Duration;

use acl_sync::memory::{Fault, LinkIndex, Request};
use naive::model::{Body, Bound, Condition, Grant, Kind, Path, Policy, Triples, Who};

use super::network::Trouble;
use super::on_a_paused_clock;
use super::world::{Catalog, Layout, World};

pub(super) const SECOND: Duration = Duration::from_secs(1);

/// A work is public from its date on, if its collection says `word`.
pub(super) fn policy(word: &str) -> (Policy, String) {
    let collection = Path::Then(Path::Step("ex:p").into(), Path::Step("ex:text").into());
    let grant = Grant {
        each: None,
        when: Some(Condition::Has(collection, vec![word.to_owned()])),
        bounds: vec![Bound { key: "from", sources: vec![(Path::Step("ex:date"), 0)], is_optional: true }],
        except: Vec::new(),
        body: Body::Gives(1, vec![Who::Fixed("everyone".to_owned())]),
    };
    let text = format!(
        "prefixes: {{ex: 'urn:ex:'}}
kinds:
  work:
    under: /a
    grants: {{may: read, who: everyone, when: {{path: ex:p/ex:text, has: {word}}}, from: {{path: ex:date, optional: true}}}}
"
    );
    let kinds = vec![Kind { under: "/a", when: None, nested: None, links_from: "/none", grants: vec![grant] }];
    (Policy { kinds, restrictions: Vec::new() }, text)
}

pub(super) fn says(facts: &[(&str, &'static str, &str)]) -> Triples {
    facts.iter().map(|(subject, property, value)| ((*subject).to_owned(), *property, (*value).to_owned())).collect()
}

/// An open collection with three works, of which the last is under embargo until the third day.
fn library(copies: usize) -> World {
    let mut triples = says(&[("/c/0", "ex:text", "open"), ("/a/2", "ex:date", "2027-06-03")]);
    triples.extend(["/a/0", "/a/1", "/a/2"].into_iter().flat_map(|work| says(&[(work, "ex:p", "/c/0")])));
    let layout =
        Layout { copies, concurrency: 4, link_index: LinkIndex::Present, catalog: Catalog::Present, interval: 0 };
    World::new("a library", layout, policy("open"), triples)
}

async fn running_library(copies: usize) -> World {
    let world = library(copies);
    (0..copies).for_each(|copy| world.start(copy));
    world.settle().await;
    assert!(world.is_public("/a/0") && !world.is_public("/a/2"));
    world
}

pub(super) fn trouble(request: Request, path: &'static str, fault: Fault, seconds: u32) -> Trouble {
    Trouble { request: Some(request), path: Some(path), fault, percent: 100, lasts: SECOND * seconds }
}

#[test]
fn a_revocation_that_keeps_failing_is_counted_keeps_it_from_being_ready_and_is_made() {
    on_a_paused_clock(0, async {
        let world = running_library(1).await;
        world.fail(trouble(Request::Store, "/a/0", Fault::Outage, 600));
        world.replace("/c/0", &Triples::new());
        world.pass(SECOND * 590).await;
        assert!(world.is_public("/a/0") && !world.is_public("/a/1"));
        assert_eq!(world.metrics(0).failing.total.get(), 1);
        assert!(world.metrics(0).complaint().is_some());

        world.pass(SECOND * 25).await;
        assert!(!world.is_public("/a/0"));
        world.settle().await;
        world.assert_no_sweep_since_the_first();
    });
}

#[test]
fn a_dead_letter_leaves_its_resource_owed() {
    on_a_paused_clock(0, async {
        let world = running_library(1).await;
        world.fail(trouble(Request::Store, "/a/0", Fault::Refusal, 60));
        world.replace("/a/0", &Triples::new());
        world.pass(SECOND * 30).await;
        assert_eq!((world.dead_letters(), world.metrics(0).failing.total.get()), (1, 1));
        world.settle().await;
        assert!(!world.is_public("/a/0"));
    });
}

#[test]
fn a_sweep_that_cannot_list_a_container_is_not_whole_and_the_listener_is_not_ready() {
    on_a_paused_clock(0, async {
        let world = library(1);
        world.fail(trouble(Request::Members, "/a", Fault::LostAnswer, 8));
        world.start(0);
        assert!(world.metrics(0).complaint().is_some_and(|why| why.contains("the first sweep")));
        world.pass(SECOND * 7).await;
        let metrics = world.metrics(0);
        assert_eq!((metrics.sweeps.get(), metrics.unswept.total.get()), (0, 1));
        assert!(metrics.complaint().is_some());
        world.settle().await;
        assert!(world.is_public("/a/0"));
        world.assert_no_sweep_since_the_first();
    });
}

#[test]
fn a_resource_that_cannot_be_read_for_a_while_is_closed_counted_and_opened_again() {
    on_a_paused_clock(0, async {
        let world = running_library(1).await;
        world.fail(trouble(Request::Read, "/a/0", Fault::BadGateway, 15));
        world.replace("/a/0", &says(&[("/a/0", "ex:p", "/c/0"), ("/a/0", "ex:text", "edited")]));
        world.pass(SECOND * 10).await;
        assert!(!world.is_public("/a/0"));
        assert_eq!(world.metrics(0).closed.total.get(), 1);
        world.settle().await;
        assert!(world.is_public("/a/0"));
        assert_eq!(world.metrics(0).closed.total.get(), 0);
    });
}

#[test]
fn copies_that_differ_say_so_stay_ready_and_open_nothing_that_either_has_closed() {
    on_a_paused_clock(0, async {
        let world = running_library(2).await;
        world.reload(0, policy("public"));
        world.settle().await;
        for edit in 0..20 {
            world.replace("/a/0", &says(&[("/a/0", "ex:p", "/c/0"), ("/a/0", "ex:text", &edit.to_string())]));
            world.settle().await;
            assert!(!world.is_public("/a/0"));
        }
        assert_eq!([0, 1].map(|copy| world.metrics(copy).copies_differ.total.get()), [1, 1]);

        world.replace("/c/0", &says(&[("/c/0", "ex:text", "public")]));
        world.heal();
        world.settle().await;
        assert!(world.is_public("/a/0"));
        assert_eq!([0, 1].map(|copy| world.metrics(copy).copies_differ.total.get()), [0, 0]);
    });
}

#[test]
fn a_brief_leap_of_the_clock_lifts_no_embargo_and_a_long_one_is_undone() {
    on_a_paused_clock(0, async {
        let world = running_library(1).await;
        for (seconds, is_lifted) in [(4, false), (20, true)] {
            world.set_clock(365, 3000);
            world.pass(SECOND * seconds).await;
            assert_eq!(world.is_public("/a/2"), is_lifted);
            world.set_clock(1, 3000);
            world.settle().await;
            assert!(!world.is_public("/a/2"));
        }
    });
}
