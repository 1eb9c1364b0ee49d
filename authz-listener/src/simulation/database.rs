//! Single stories in the simulated world, for what the access database keeps and what that saves.

use std::collections::BTreeSet;
use std::time::Duration;

use acl_sync::memory::{Fault, LinkIndex, Request};
use naive::model::Triples;

use super::network::Trouble;
use super::on_a_paused_clock;
use super::scenarios::{SECOND, policy, says, trouble};
use super::world::{Catalog, Events, Layout, Mishap, World};

const WORKS: [&str; 9] = ["/a/0", "/a/1", "/a/2", "/a/3", "/a/4", "/a/5", "/a/6", "/a/7", "/a/8"];

/// Nine works. The last is in a collection that says "public", and the rest in an open one. The third has a date.
async fn library(catalog: Catalog, interval: u32) -> World {
    let mut triples =
        says(&[("/c/0", "ex:text", "open"), ("/c/1", "ex:text", "public"), ("/a/2", "ex:date", "2027-06-03")]);
    triples.extend(WORKS.into_iter().flat_map(|it| says(&[(it, "ex:p", if it == "/a/8" { "/c/1" } else { "/c/0" })])));
    let layout = Layout { copies: 1, concurrency: 1, link_index: LinkIndex::Present, catalog, interval };
    let world = World::new("a library", layout, policy("open"), triples);
    world.start(0);
    world.settle().await;
    assert_eq!(public(&world), "0134567");
    world.take_requests();
    world
}

fn public(world: &World) -> String {
    WORKS.into_iter().filter(|work| world.is_public(work)).map(|work| &work[3..]).collect()
}

/// The works that have had such a request since this was last called, in order.
fn asked(world: &World, request: Request) -> String {
    let requests = world.take_requests().into_iter().filter(|(sort, _)| *sort == request);
    requests.filter_map(|(_, path)| Some(path.as_str().strip_prefix("/a/")?.to_owned())).collect()
}

#[test]
fn a_restart_with_nothing_changed_reads_one_work_and_is_ready_at_once() {
    on_a_paused_clock(0, async {
        let world = library(Catalog::Present, 0).await;
        world.kill(0).await;
        world.start(0);
        assert_eq!((world.metrics(0).complaint(), world.metrics(0).dates.total.get()), (None, 1));
        world.settle().await;
        assert_eq!(world.metrics(0).sweeps.get(), 1);
        assert_eq!(asked(&world, Request::Read).len(), 1);
    });
}

#[test]
fn a_date_that_passed_while_it_was_stopped_is_followed_before_any_sweep_can_end() {
    on_a_paused_clock(0, async {
        let world = library(Catalog::Present, 0).await;
        world.kill(0).await;
        world.set_clock(4, 3000);
        world.fail(Trouble { request: Some(Request::Catalog), ..trouble(Request::Members, "/", Fault::Outage, 60) });
        world.start(0);
        world.pass(SECOND / 2).await;
        assert_eq!((world.is_public("/a/2"), world.metrics(0).sweeps.get()), (true, 0));
        world.settle().await;
    });
}

#[test]
fn a_restart_finds_edits_creations_and_deletions_that_had_no_event() {
    for catalog in [Catalog::Present, Catalog::Absent] {
        on_a_paused_clock(0, async {
            let world = library(catalog, 0).await;
            world.kill(0).await;
            world.replace_unseen("/a/1", &Triples::new());
            world.replace_unseen("/a/9", &says(&[("/a/9", "ex:p", "/c/1")]));
            world.replace_unseen("/c/1", &says(&[("/c/1", "ex:text", "open")]));
            world.start(0);
            world.settle().await;
            assert_eq!((&*public(&world), world.is_public("/a/9")), ("0345678", true));
            assert_eq!(asked(&world, Request::ReadAcl).contains('4'), catalog == Catalog::Absent);

            world.kill(0).await;
            world.delete("/c/0", Events::Lost);
            world.start(0);
            world.settle().await;
            assert_eq!(public(&world), "8");
        });
    }
}

#[test]
fn what_was_owed_at_a_kill_is_done_after_it_although_its_message_is_gone() {
    on_a_paused_clock(0, async {
        let world = library(Catalog::Present, 0).await;
        world.fail(trouble(Request::Store, "/a/4", Fault::Outage, 20));
        world.replace("/c/0", &Triples::new());
        world.pass(SECOND * 15).await;
        assert_eq!((&*public(&world), world.messages()), ("4", 0));
        world.kill(0).await;
        world.take_requests();
        world.start(0);
        world.settle().await;
        assert_eq!(public(&world), "");
        assert!(!asked(&world, Request::ReadAcl).contains('0'));
    });
}

#[test]
fn a_changed_policy_costs_requests_only_where_it_differs_and_revokes_first() {
    on_a_paused_clock(0, async {
        let world = library(Catalog::Present, 0).await;
        world.replace("/c/0", &says(&[("/c/0", "ex:text", "open"), ("/c/0", "ex:text", "public")]));
        world.replace("/a/0", &says(&[("/a/0", "ex:p", "/c/1")]));
        world.replace("/a/8", &says(&[("/a/8", "ex:p", "/c/2")]));
        world.replace("/c/2", &says(&[("/c/2", "ex:text", "open")]));
        world.settle().await;
        assert_eq!(public(&world), "1345678");
        world.take_requests();
        world.reload(0, policy("public"));
        world.settle().await;
        assert_eq!((&*public(&world), &*asked(&world, Request::ReadAcl)), ("0134567", "80"));
    });
}

#[test]
fn a_policy_that_is_taken_back_after_a_kill_leaves_nothing_that_it_gave() {
    for milliseconds in (0..3000).step_by(20) {
        on_a_paused_clock(milliseconds, async {
            let world = library(Catalog::Present, 0).await;
            world.reload(0, policy("public"));
            let deadline = tokio::time::Instant::now() + Duration::from_millis(milliseconds);
            while !world.is_public("/a/8") && tokio::time::Instant::now() < deadline {
                tokio::time::sleep(Duration::from_millis(1)).await;
            }
            world.kill(0).await;
            world.reload(0, policy("open"));
            world.start(0);
            world.settle().await;
            assert_eq!(public(&world), "0134567");
        });
    }
}

#[test]
fn an_acl_whose_event_was_lost_is_mended_by_reads_that_are_spread_over_the_interval() {
    for catalog in [Catalog::Present, Catalog::Absent] {
        on_a_paused_clock(0, async {
            let world = library(catalog, 1000).await;
            world.delete_acl("/a/5", Events::Lost);
            let mut read = BTreeSet::new();
            for _ in 0..5 {
                world.pass(SECOND * 201).await;
                let fifth = BTreeSet::from_iter(asked(&world, Request::ReadAcl).chars());
                assert!((1..=3).contains(&fifth.len()), "{fifth:?}");
                read.extend(fifth);
            }
            assert_eq!((read.len(), &*public(&world)), (9, "0134567"));
        });
    }
}

#[test]
fn reading_again_takes_no_more_than_a_twentieth_of_the_servers_time() {
    on_a_paused_clock(0, async {
        let world = library(Catalog::Absent, 5).await;
        world.slow_down(SECOND / 10);
        let before = world.metrics(0).rereads.get();
        world.pass(SECOND * 400).await;
        // Each takes two requests or more, and a request and its answer each take a tenth of a second.
        let reads = world.metrics(0).rereads.get() - before;
        assert!((10..=51).contains(&reads), "{reads}");
    });
}

#[test]
fn a_repository_that_is_restored_from_a_backup_is_read_again() {
    let by_a_date: fn(&World) = |world| world.set_clock(4, 3000);
    let by_an_edit: fn(&World) =
        |world| world.replace("/a/3", &says(&[("/a/3", "ex:p", "/c/0"), ("/a/3", "ex:text", "x")]));
    for change in [by_a_date, by_an_edit] {
        on_a_paused_clock(0, async {
            let world = library(Catalog::Present, 0).await;
            let backup = world.back_up();
            change(&world);
            world.settle().await;
            world.kill(0).await;
            world.restore(backup);
            world.take_requests();
            world.start(0);
            world.settle().await;
            assert_eq!(world.metrics(0).database_rebuilds.get(), 1);
            assert_eq!(BTreeSet::from_iter(asked(&world, Request::ReadAcl).chars()).len(), 9);
        });
    }
}

#[test]
fn a_database_that_is_deleted_or_damaged_is_made_anew() {
    for mishap in [Mishap::Deleted, Mishap::Damaged] {
        on_a_paused_clock(0, async {
            let world = library(Catalog::Present, 0).await;
            if mishap == Mishap::Damaged {
                world.kill(0).await;
            }
            world.harm_database(0, mishap);
            world.heal();
            world.settle().await;
            assert_eq!((asked(&world, Request::ReadAcl).len(), world.metrics(0).dates.total.get()), (9, 1));
            world.replace("/c/0", &Triples::new());
            world.settle().await;
            assert_eq!(public(&world), "");
        });
    }
}

#[test]
fn the_gauge_of_lint_keeps_its_value_while_the_database_cannot_be_written() {
    on_a_paused_clock(0, async {
        let world = library(Catalog::Present, 0).await;
        world.kill(0).await;
        world.lints.set(true);
        world.start(0);
        let findings_after = async |work: &str, date: &str| {
            world.replace(work, &says(&[(work, "ex:p", "/c/0"), (work, "ex:date", date)]));
            world.pass(SECOND * 10).await;
            world.metrics(0).lint_findings.total.get()
        };
        assert_eq!(findings_after("/a/0", "soon").await, 1);
        world.harm_database(0, Mishap::Unwritable(SECOND * 15));
        assert_eq!(findings_after("/a/1", "6/1/27").await, 1);
        world.pass(SECOND * 20).await;
        assert_eq!(world.metrics(0).lint_findings.total.get(), 2);
    });
}

#[test]
fn a_database_that_cannot_be_written_holds_up_no_revocation_and_is_not_trusted_after_a_kill() {
    on_a_paused_clock(0, async {
        let world = library(Catalog::Present, 0).await;
        world.harm_database(0, Mishap::Unwritable(SECOND * 600));
        // Only memory knows of this link.
        world.replace("/c/2", &says(&[("/c/2", "ex:text", "open")]));
        world.replace("/a/8", &says(&[("/a/8", "ex:p", "/c/2")]));
        world.settle().await;
        world.replace("/c/2", &Triples::new());
        world.replace("/c/0", &Triples::new());
        world.settle().await;
        assert_eq!((&*public(&world), world.metrics(0).database_failing.total.get()), ("", 1));

        world.kill(0).await;
        world.take_requests();
        world.start(0);
        world.settle().await;
        assert_eq!(BTreeSet::from_iter(asked(&world, Request::ReadAcl).chars()).len(), 9);
    });
}

#[test]
fn a_database_that_a_tool_has_filled_gives_the_dates_at_once_and_is_then_read_again() {
    on_a_paused_clock(0, async {
        let world = library(Catalog::Present, 0).await;
        world.kill(0).await;
        world.fill_database(0).await;
        world.replace_unseen("/c/0", &Triples::new());
        world.take_requests();
        world.start(0);
        world.pass(SECOND * 2).await;
        assert_eq!((world.metrics(0).dates.total.get(), &*asked(&world, Request::Read)), (1, ""));
        assert_eq!((world.metrics(0).complaint(), world.metrics(0).unswept.total.get()), (None, 1));
        world.settle().await;
        assert_eq!(public(&world), "");
    });
}
