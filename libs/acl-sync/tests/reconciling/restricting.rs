//! Restrictions over resources that have no kind, and over ACLs that someone else wrote.

use webac::vocabulary::EVERYONE;
use webac::{Agent, Mode};

use crate::access::{beyond, reads};
use crate::generate::Maker;
use crate::memory::{Acls, LinkIndex};
use crate::site::{Site, by_hand, graphs, path, role};

const POLICY: &str = "prefixes: { ex: 'urn:ex:' }
restrictions:
  - { name: taken down, under: /a, until: ex:down, only: role:staff }
";

fn site(turtle: &str, acls: &[(&str, &[(Agent, Mode)])]) -> Site {
    let acls = Acls::from_iter(acls.iter().map(|(at, modes)| (path(at), by_hand(&path(at), modes))));
    Site::new(&graphs(POLICY, turtle), &acls, LinkIndex::Present, POLICY).with_journal()
}

fn may_read(site: &Site, resource: &str, name: &str) -> bool {
    reads(&site.acls(), &path(resource), &[role(name).to_string()])
}

#[tokio::test]
async fn a_hand_made_acl_inside_is_overridden_gives_nothing_new_and_comes_back() {
    let public = [(Agent::Class(EVERYONE), Mode::Read)];
    let guests = [(Agent::Iri(role("guest")), Mode::Write)];
    let turtle =
        "</a/0> ex:down '2028' . </a/0/open> ex:p 1 . </a/0/guests> ex:p 1 . </a/0/guests/in> ex:p 1 . </a/1> ex:p 1 .";
    let mut site = site(turtle, &[("/a", &public), ("/a/0/open", &public), ("/a/0/guests", &guests)]);
    let before = site.acls();
    site.settle().await;
    for resource in ["/a/0", "/a/0/open", "/a/0/guests", "/a/0/guests/in"] {
        assert!(!site.is_public(resource) && !may_read(&site, resource, "guest"), "{resource}");
        assert_eq!(may_read(&site, resource, "staff"), !resource.contains("guests"), "{resource}");
    }
    assert!(site.is_public("/a/1") && !site.acls().contains_key(&path("/a/1")));

    site.set_clock("2028-01-01T00:00:00Z");
    let after = site.settle().await;
    let graphs = site.memory.holdings().graphs.clone();
    assert_eq!([beyond(&after, &[&before], &graphs), beyond(&before, &[&after], &graphs)], [[], []]);
}

#[tokio::test]
async fn whatever_acls_there_were_a_restricted_resource_is_closed_and_nobody_gains_on_the_way() {
    let mut closed = 0;
    for seed in 0..60 {
        let mut maker = Maker(fastrand::Rng::with_seed(seed));
        let graphs = maker.graphs();
        let acls = maker.acls(&graphs, 3);
        let kinds = maker.policy();
        let mut site = Site::new(&graphs, &acls, maker.index(), &kinds).with_journal();
        let granted = site.settle().await;
        site.take_history();
        site.reload(&format!(
            "{kinds}restrictions: {{ name: r, under: /, when: {{ path: ex:state, has: shut }}, only: role:staff }}"
        ));
        let restricted = site.settle().await;
        for state in site.take_history() {
            let mut gains = beyond(&state, &[&granted], &graphs);
            gains.retain(|(_, caller, _)| !caller.contains(&role("pass-backend").to_string()));
            assert_eq!(gains, [], "seed {seed}");
        }
        let is_shut = |graph: &webac::rdf::Graph| graph.triples().any(|triple| triple.object.as_str() == Some("shut"));
        let tops = Vec::from_iter(graphs.iter().filter(|(_, graph)| is_shut(graph)).map(|(path, _)| path));
        let is_spared =
            |caller: &[String]| ["staff", "pass-backend"].iter().any(|it| caller.contains(&role(it).to_string()));
        for (resource, caller, mode) in beyond(&restricted, &[&Acls::new()], &graphs) {
            assert!(
                is_spared(&caller) || !tops.iter().any(|top| resource.is_within(top)),
                "seed {seed}: {caller:?} may {mode} {resource}"
            );
        }
        closed += beyond(&granted, &[&restricted], &graphs).len();
    }
    assert!(closed > 100, "{closed}");
}
