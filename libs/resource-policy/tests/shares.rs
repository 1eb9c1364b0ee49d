//! The agent `shared`.
#![cfg(test)]

use resource_policy::shares::{self, Share};
use resource_policy::{Decision, Need, Policy, Roles, Sample};
use service::files::{Error, UserFile};

const DATA: &str = "</a/1> ex:t 1 . </a/1/f> ex:t 1 . </a/2> ex:t 1 . </b/1> ex:of </a/1> .";
const KINDS: &str = "kinds:
  work: {under: /a, nested: true, grants: {may: read, who: shared}}
  file: {under: /b, grants: {like: ex:of}}";

fn read(rest: &str) -> Result<Policy, Error> {
    Policy::read(&UserFile::from_text("p.yml", &format!("prefixes: {{ex: 'urn:ex:'}}\n{rest}")))
}

/// `/a/1` is shared with a guest until February, and with Ann until March.
fn decide(policy: &str, path: &str, day: &str) -> Decision {
    let policy = read(policy).unwrap();
    let mut sample = Sample::from_turtle(&policy, DATA).unwrap();
    for (id, agent, until) in
        [("g", "share:g", "2027-02-01"), ("a", "login:ann", "2027-03-01"), ("r", "urn:role#staff", "2030-01-01")]
    {
        let until = format!("{until}T00:00:00Z").parse().unwrap();
        let share = Share { id: id.into(), agent: agent.parse().unwrap(), until, made: None, note: None };
        sample.add_share(&"/a/1".parse().unwrap(), &share);
    }
    let roles = Roles { base: "urn:role#".parse().ok(), ..Roles::default() };
    sample.decide(&policy, &roles, &path.parse().unwrap(), format!("{day}T00:00:00Z").parse().unwrap())
}

fn holders(policy: &str, path: &str, day: &str) -> String {
    let modes = decide(policy, path, day).guard.unwrap().rights.modes;
    Vec::from_iter(modes.keys().map(ToString::to_string)).join(" ")
}

#[test]
fn a_share_opens_the_resource_what_is_inside_and_what_is_like_it_until_its_end() {
    for path in ["/a/1", "/a/1/f", "/b/1"] {
        let by_day = ["2027-01-31", "2027-02-01", "2027-03-01"].map(|day| holders(KINDS, path, day));
        assert_eq!(by_day, ["login:ann share:g", "login:ann", ""], "{path}");
        let next = decide(KINDS, path, "2027-01-15").next.unwrap();
        assert_eq!((next.at.to_string().as_str(), next.only_opens), ("2027-02-01T00:00:00Z", false));
    }
    assert_eq!(holders(KINDS, "/a/2", "2027-01-15"), "");
    let other = decide(KINDS, "/a/2", "2027-01-15");
    assert!(!other.read.contains(&Need::Resource(shares::list_for(&"/a/1".parse().unwrap()))));
    assert!(other.why.ends_with("because it is shared with nobody"), "{}", other.why);
}

#[test]
fn a_reason_names_the_share_and_its_end() {
    let reasons = Vec::from_iter(decide(KINDS, "/a/1/f", "2027-02-15").reasons.iter().map(ToString::to_string));
    assert!(reasons[0].ends_with("(through /a/1 is shared until 2027-03-01T00:00:00Z with login:ann)"), "{reasons:?}");
    assert!(reasons[1].ends_with("to share:g, because the share of /a/1 ended at 2027-02-01T00:00:00Z"), "{reasons:?}");
}

#[test]
fn a_restriction_overrides_a_share_and_a_guest_has_not_logged_in() {
    for (only, kept) in [("role:staff", ""), ("authenticated", "login:ann"), ("shared", "login:ann share:g")] {
        let policy = format!("restrictions: {{name: r, under: /a, only: {only}}}\n{KINDS}");
        assert_eq!(holders(&policy, "/a/1/f", "2027-01-15"), kept, "{only}");
    }
}

#[test]
fn a_restriction_that_spares_shares_names_them() {
    let decision =
        decide(&format!("restrictions: {{name: r, under: /a, only: shared}}\n{KINDS}"), "/a/1", "2027-02-15");
    let words =
        "(/a/1 is shared until 2027-03-01T00:00:00Z with login:ann; the share of /a/1 ended at 2027-02-01T00:00:00Z)";
    assert!(decision.restrictions[0].why.ends_with(words), "{:?}", decision.restrictions);
}

#[test]
fn a_new_resource_inherits_no_share_and_no_kind_covers_the_lists() {
    let policy = "kinds: {all: {under: /, nested: true, grants: [{may: write, who: [everyone, shared]}, {may: write, who: login:ann, except: shared}]}}";
    let rights = decide(policy, "/a/1", "2027-01-15").guard.unwrap().rights;
    assert_eq!(Vec::from_iter(rights.ceiling.unwrap().keys().map(ToString::to_string)), ["everyone"]);
    for kept in [shares::container(), shares::list_for(&"/a/1".parse().unwrap())] {
        assert_eq!(decide(policy, kept.as_str(), "2027-01-15").guard, None);
        assert!(!read(policy).unwrap().covers(&kept));
    }
}

#[test]
fn shared_is_refused_where_only_a_fixed_agent_can_stand() {
    for (kind, words) in [
        ("if-closed: {may: read, who: shared}, grants: []", "if-closed takes only"),
        ("grants: {may: read, who: {path: ex:t, map: {a: shared}}}", "cannot stand here"),
        ("grants: {may: read, who: shard}", "shared"),
    ] {
        let error = read(&format!("kinds: {{work: {{under: /a, {kind}}}}}")).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn a_lists_path_never_changes() {
    assert_eq!(
        shares::list_for(&"/theses/1".parse().unwrap()).as_str(),
        "/pass-authz-shares/4b3f6316-e475-88ed-88fe-3d2f1422f7ae"
    );
}
