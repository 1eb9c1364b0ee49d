//! Restrictions, dates that follow from others, and names at the server.
#![cfg(test)]

use resource_policy::{Decision, Policy, Roles, Sample, login};
use service::files::{Error, UserFile};

fn read(rest: &str) -> Result<Policy, Error> {
    let text = format!("prefixes: {{ex: 'urn:ex:', ldp: 'http://www.w3.org/ns/ldp#'}}\n{rest}");
    Policy::read(&UserFile::from_text("p.yml", &text))
}

fn decide(policy: &str, turtle: &str, path: &str) -> Decision {
    let policy = read(policy).unwrap();
    let roles =
        Roles { base: "urn:role#".parse().ok(), backend: ["urn:backend".parse().unwrap()].into(), ..Roles::default() };
    let sample = Sample::from_turtle(&policy, turtle).unwrap();
    sample.decide(&policy, &roles, &path.parse().unwrap(), "2027-01-15T00:00:00Z".parse().unwrap())
}

fn modes(policy: &str, turtle: &str, path: &str) -> String {
    let modes = decide(policy, turtle, path).guard.unwrap().rights.modes;
    Vec::from_iter(modes.iter().map(|(agent, mode)| format!("{agent} {mode}"))).join(", ")
}

const KINDS: &str = "kinds: {work: {under: /a, nested: true, if-closed: {may: write, who: role:staff},
    when: {path: ex:in?/ex:hidden, exists: false}, grants: [{may: read, who: everyone}, {may: write, who: role:staff}]}}";
const UNRESTRICTED: &str = "urn:backend read, urn:role#staff write, everyone read";

#[test]
fn a_restriction_applies_while_a_date_has_not_passed_is_none_or_may_be_lost() {
    let policy =
        |until: &str| format!("restrictions: {{name: r, under: /a, until: {until}, only: role:campus}}\n{KINDS}");
    for (until, data, applies) in [
        ("ex:d", "ex:t 1", false),
        ("ex:d", "ex:d '2020'", false),
        ("ex:d", "ex:d '2020', '2030'", true),
        ("ex:d", "ex:d '2020', 'soon'", true),
        ("ex:d", "ex:D '2020'", true),
        ("ex:e/ex:d", "ex:e </gone>", true),
        ("{path: ex:d, optional: true}", "ex:t 1", false),
        ("{path: ex:d, optional: false}", "ex:t 1", true),
        ("{path: ex:d, plus: P1Y}", "ex:d '2026'", true),
        ("{first: [ex:d, {path: ex:m, plus: P2Y}]}", "ex:m '2026-01-01'", true),
        ("{first: [ex:d, {path: ex:m, plus: P2Y}]}", "ex:m '2026-01-01' ; ex:d '2026-02-01'", false),
        ("{first: [ex:d, ex:m]}", "ex:d '' ; ex:m '2020'", true),
    ] {
        let expected = if applies { "urn:backend read, urn:role#campus read" } else { UNRESTRICTED };
        assert_eq!(
            modes(&policy(until), &format!("</a/1> {data} . </a/1/in> ex:t 1 ."), "/a/1"),
            expected,
            "{until} {data}"
        );
    }
}

#[test]
fn a_freeze_leaves_reading_only_is_read_from_the_match_and_what_cannot_be_judged_is_bound_too() {
    let policy = |rest: &str| format!("restrictions: {{name: r, under: /a, is: ex:Held, {rest}}}\n{KINDS}");
    let turtle = "</a/1> a ex:Held ; ex:by 'Ann' . </a/1/in> ex:by 'eve' . </a/2> a ex:Held ; ex:in </gone> .";
    assert_eq!(
        modes(&policy("others-may: read"), turtle, "/a/1/in"),
        "urn:backend read, urn:role#staff read, everyone read"
    );
    let author = policy("only: {path: ex:by, as: 'login:{}'}");
    assert_eq!(modes(&author, turtle, "/a/1/in"), "login:ann read, urn:backend read");
    assert_eq!(modes(&author, turtle, "/a/2"), "urn:backend read");
    let why = decide(&author, turtle, "/a/1/in").why;
    assert!(why.starts_with("the restriction \"r\" applies to /a/1, because it is ex:Held;"), "{why}");
}

#[test]
fn no_value_spells_another_login_a_role_or_the_public() {
    assert_eq!(login(" Zoë.O'Neil@Example.EDU ").unwrap().as_str(), "login:zo%C3%AB.o%27neil@example.edu");
    assert_ne!(login("\u{212a}ate"), login("kate"));
    let policy = "kinds: {work: {under: /a, grants: {may: read, who: {path: ex:by, as: 'account:{}'}}}}";
    let turtle = "</a/1> ex:by 'cy', 'urn:role#staff', 'http://xmlns.com/foaf/0.1/Agent', 'anonymous', ' ' .";
    assert_eq!(modes(policy, turtle, "/a/1"), "urn:backend read, \"cy\" read");
}

#[test]
fn a_restriction_that_spares_everyone_gets_a_warning() {
    let warnings = |only: &str| {
        let policy = read(&format!("restrictions: {{name: r, under: /a, only: {only}}}")).unwrap();
        String::from_iter(policy.warnings().iter().map(Error::to_string))
    };
    assert!(warnings("[role:staff, everyone]").contains("restricts nothing") && warnings("role:staff").is_empty());
}

#[test]
fn a_mistake_is_named() {
    let dated = |date: &str| format!("kinds: {{k: {{under: /a, grants: {{may: read, who: everyone, from: {date}}}}}}}");
    for (text, expected) in [
        ("restrictions: {under: /a}".to_owned(), "\"name\" is missing"),
        ("restrictions: {name: r}".to_owned(), "\"under\" is missing"),
        ("restrictions: {name: r, under: /a, from: ex:d}".to_owned(), "unknown key \"from\""),
        ("restrictions: {name: r, under: /a, others-may: write}".to_owned(), "expected nothing or read"),
        ("restrictions: {name: r, under: /a, only: }".to_owned(), "\"only\" has no value"),
        ("restrictions: {name: r, under: /a, until: ^ex:for/ex:d}".to_owned(), "its restriction has no links-from"),
        ("restrictions: {name: r, under: /a, only: 'login:'}".to_owned(), "names nobody"),
        ("restrictions: {name: r, under: /a, only: logn:ann}".to_owned(), "did you mean \"login\""),
        ("restrictions: []".to_owned(), "\"kinds\" is missing"),
        (dated("{path: ex:d, plus: 2 years}"), "is no duration"),
        (dated("{path: ex:d, plus: -P1Y}"), "with no minus"),
        (dated("{first: []}"), "lists no date"),
        (dated("{first: [ex:d], path: ex:e}"), "cannot stand beside"),
    ] {
        let error = read(&text).unwrap_err().to_string();
        assert!(error.contains(expected), "{text}: {error}");
    }
}
