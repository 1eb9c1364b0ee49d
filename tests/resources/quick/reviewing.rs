//! `policy diff` on files, and the tests that `policy check` writes.

use e2e::Finished;
use serde_json::Value;
use tempfile::TempDir;

use super::policy;

const OLD: &str = "prefixes: { ex: 'http://example.org/' }
restrictions: [{ name: down, under: /, when: { path: ex:down, exists: true } }]
kinds:
  work:
    under: /works
    grants: [{ may: write, who: role:staff }, { may: read, who: everyone, from: { path: ex:made, plus: P2Y } }]
";

const DATA: &str =
    "</works/old> ex:made '2000' . </works/new> ex:made '2026-06-01' . </works/down> ex:made '2000' ; ex:down 1 .
    </works/%60@all%20%5Ba%5D(b)> ex:made '2025-06-01' . </other/1> ex:down 1 .";

struct Folder(TempDir);

impl Folder {
    fn with(files: &[(&str, &str)]) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        for (name, text) in files {
            std::fs::create_dir_all(folder.0.path().join(name).parent().unwrap()).unwrap();
            std::fs::write(folder.path(name), text).unwrap();
        }
        folder
    }

    fn path(&self, name: &str) -> String {
        self.0.path().join(name).display().to_string()
    }

    async fn diff(&self, data: &str, more: &[&str]) -> Finished {
        let [old, new, data] = ["old.yml", "new.yml", data].map(|name| self.path(name));
        policy(&[&["diff", &old, &new, "--data", &data, "--at", "2027-01-15"], more].concat()).await
    }
}

#[tokio::test]
async fn a_diff_names_the_public_first_now_and_later_and_only_a_gain_is_status_1() {
    let diff = async |new: String, more: &[&str]| {
        Folder::with(&[("old.yml", OLD), ("new.yml", &new), ("data.ttl", DATA)]).diff("data.ttl", more).await
    };
    let wider = || OLD.replace("P2Y", "P1Y").replace("role:staff", "[role:staff, role:editor]");
    let gains = diff(wider(), &[]).await;
    let expected = "Who gains:
+ everyone gains read on 1 resource now
    /works/`@all [a](b), until 2027-06-01T00:00:00Z
+ everyone gains read on 1 resource later
    /works/new, from 2027-06-01T00:00:00Z, until 2028-06-01T00:00:00Z
+ role:editor gains write on 3 resources now
";
    assert!(gains.status == Some(1) && gains.stdout.starts_with(expected), "{gains:?}");
    let markdown = diff(wider(), &["--markdown"]).await.stdout;
    assert!(
        markdown.starts_with("### Who gains\n") && markdown.contains("  * `` /works/`@all [a](b) ``,"),
        "{markdown}"
    );

    let losses = diff(OLD.replace("P2Y", "P3Y"), &[]).await;
    assert!(
        losses.status == Some(0) && losses.stdout.starts_with("Who loses:\n- everyone loses read on 2"),
        "{losses:?}"
    );
    assert_eq!(
        diff(format!("# A comment\n{OLD}"), &[]).await.stdout,
        "Nobody gains. Access changes on 0 of 5 resources.\n"
    );
    // What a resource then inherits is not in the data, and may be anything.
    for opening in [OLD.replace("under: /works", "under: /work"), OLD.replace("under: /,", "under: /works,")] {
        let unknown = diff(opening, &[]).await;
        assert!(unknown.status == Some(1) && unknown.stdout.contains("may gain whatever is inherited"), "{unknown:?}");
    }
}

#[tokio::test]
async fn a_diff_reads_an_export_under_its_own_urls_and_never_passes_on_data_that_it_has_dropped() {
    let work = |path: &str, made: &str| {
        format!("<https://example.edu/fcrepo/rest/works/{path}> <http://example.org/made> \"{made}\" .")
    };
    let folder = Folder::with(&[
        ("old.yml", OLD),
        ("new.yml", &OLD.replace("P2Y", "P1Y")),
        ("export/fcrepo/rest/works/1.ttl", &format!("\u{feff}{}\r\n", work("1", "2025-06-01"))),
        ("export/fcrepo/rest/works/1.ttl.headers", "{}"),
        ("export/fcrepo/rest/works/1/fcr%3Aversions/20200101000000.ttl", &work("1", "9999")),
        ("two-roots.ttl", &(work("1", "2000") + &work("2", "2025-06-01").replace("example.edu", "other.example"))),
        ("empty.ttl", ""),
        ("broken.ttl", "</works/1> ex:made"),
    ]);
    let ended = folder.diff("export", &["--json"]).await;
    let report: Value = serde_json::from_str(&ended.stdout).unwrap();
    assert_eq!((ended.status, &report["gains"][0]["resources"][0]["resource"]), (Some(1), &"/works/1".into()));
    for (data, cause) in
        [("two-roots.ttl", "--root"), ("empty.ttl", "no resource"), ("broken.ttl", "broken.ttl"), ("none", "none")]
    {
        let refused = folder.diff(data, &[]).await;
        assert!(refused.status == Some(2) && refused.stderr.contains(cause), "{refused:?}");
    }
}

#[tokio::test]
async fn each_warning_that_writers_can_steer_comes_with_a_test_that_fails() {
    let record = "record: { under: /a, is: ex:Record, trust-writers: true, grants: { may: write, who: { path: ex:by, as: 'login:{}' } } }";
    let public = |dates: &str| format!("nested: true, links-from: /a, grants: {{ may: read, who: everyone, {dates} }}");
    for policy_text in [
        format!("kinds: {{ {record}, file: {{ under: /a, {} }} }}", public("from: ^ldp:contains/ex:opens")),
        format!("kinds: {{ {record}, file: {{ under: /a, {} }} }}", public("from: ex:opens")),
        format!(
            "kinds: {{ {record}, file: {{ under: /b, {} }} }}",
            public("from: { path: ex:of/ex:opens, optional: true }")
        ),
        format!(
            "kinds: {{ {record}, file: {{ under: /b, {} }} }}",
            public("when: { path: ^ex:has, some: { path: ex:state, in: open } }")
        ),
        format!(
            "containers: {{ b: {{ append: depositor }} }}\nkinds: {{ file: {{ under: /b, {} }} }}",
            public("from: ex:opens")
        ),
        format!(
            "restrictions: {{ name: r, under: /b, until: ex:of/ex:ends }}\nkinds: {{ {}, file: {{ under: /b, {} }} }}",
            "record: { under: /a, grants: { may: write, who: authenticated } }",
            public("name: all")
        ),
    ] {
        let text =
            format!("prefixes: {{ ex: 'http://example.org/', ldp: 'http://www.w3.org/ns/ldp#' }}\n{policy_text}");
        let folder = Folder::with(&[("policy.yml", &text)]);
        let checked: Value =
            serde_json::from_str(&policy(&["check", &folder.path("policy.yml"), "--json"]).await.stdout).unwrap();
        let [Value::String(warning)] = &checked["warnings"].as_array().unwrap()[..] else {
            panic!("{checked:#}\n{text}")
        };
        let test = checked["tests"][warning].as_str().unwrap_or_else(|| panic!("{checked:#}\n{text}"));
        assert!(test.lines().count() <= 12, "{test}");
        std::fs::write(folder.path("test.yml"), test).unwrap();
        let run = policy(&["test", &folder.path("test.yml")]).await;
        assert!(run.status == Some(1) && run.stdout.contains("expected nothing, got read"), "{test}\n{run:?}");
    }
}
