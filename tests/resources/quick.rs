//! The tools for a policy's author that need no server.

mod reviewing;

use e2e::{Finished, Program, root};

async fn policy(arguments: &[&str]) -> Finished {
    Program::new("authz-tools").args(["policy"]).args(arguments).run().await
}

#[tokio::test]
async fn each_ready_policy_is_sound_and_passes_its_tests() {
    for name in ["pass", "pcdm", "hyrax", "avalon", "coar", "solid", "theses"] {
        let path = root().join("policies").join(name).display().to_string();
        let (check, test) =
            (policy(&["check", &format!("{path}.yml")]).await, policy(&["test", &format!("{path}.test.yml")]).await);
        assert!(check.status == Some(0) && !check.stdout.contains("warning"), "{check:?}");
        assert!(test.status == Some(0) && test.stderr.is_empty(), "{test:?}");
    }
}

#[test]
fn the_files_at_the_top_are_the_built_in_ones() {
    let read = |path: &str| std::fs::read_to_string(root().join(path)).unwrap();
    assert_eq!(read("containers.yml"), read("authz-tools/containers.yml"));
    assert_eq!(read("resources.yml"), read("libs/pass/resources.yml"));
    assert!(read("policies/pass.yml").contains(read("resources.yml").split_once("\nkinds:").unwrap().1));
}

#[tokio::test]
async fn the_manuals_example_passes_and_a_test_that_fails_says_why() {
    let (folder, page) =
        (tempfile::tempdir().unwrap(), std::fs::read_to_string(root().join("docs/resource-policy.md")).unwrap());
    let blocks = Vec::from_iter(page.split("```yaml\n").skip(1).map(|rest| rest.split("```").next().unwrap()));
    let (tests, path) =
        (blocks.iter().find(|block| block.starts_with("policy:")).unwrap(), folder.path().join("t.yml"));
    std::fs::write(folder.path().join("resources.yml"), blocks[0]).unwrap();
    let run = async |tests: &str| {
        std::fs::write(&path, tests).unwrap();
        policy(&["test", path.to_str().unwrap()]).await
    };
    assert_eq!(run(tests).await.status, Some(0));
    let failed = run(&tests.replace("may: nothing", "may: read")).await;
    assert!(
        failed.status == Some(1) && failed.stdout.contains("because it starts at 2027-05-31T22:00:00Z"),
        "{failed:?}"
    );
    for (right, wrong) in [("may: nothing", "may: nohting"), ("as: []", "as: [ann]"), ("pcdm:fileOf", "pdcm:fileOf")] {
        let refused = run(&tests.replace(right, wrong)).await;
        assert!(refused.status == Some(2) && refused.stderr.contains("t.yml:"), "{refused:?}");
    }
}

/// Runs `policy test` on a file for pcdm.yml with these lines after its first.
async fn test_of_pcdm(lines: &str) -> Finished {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, format!("policy: {}\n{lines}", root().join("policies/pcdm.yml").display())).unwrap();
    policy(&["test", file.path().to_str().unwrap()]).await
}

#[tokio::test]
async fn a_false_claim_about_an_export_never_passes() {
    const ROOT: &str = "https://repository.example.edu/rest";
    let run = async |root: &str, resource: &str, may: &str| {
        let root = if root.is_empty() { String::new() } else { format!("root: {root}\n") };
        let data = format!(
            "<{ROOT}/works/1> a pcdm:Object ; schema:creativeWorkStatus 'published' . </files/1> pcdm:fileOf <{ROOT}/works/1> .
  <https://orcid.org/1> schema:name 'Ann' ."
        );
        test_of_pcdm(&format!("{root}data: |\n  {data}\ntests: [{{ resource: '{resource}', as: [], may: {may} }}]"))
            .await
    };
    let url = format!("{ROOT}/works/1");
    for resource in ["/works/1", "/files/1", &url] {
        assert_eq!(run(&format!("{ROOT}/"), resource, "read").await.status, Some(0), "{resource}");
        assert_eq!(run(ROOT, resource, "nothing").await.status, Some(1), "{resource}");
    }
    for (root, resource, expected) in [
        ("", "/works/1", r#"write "root: https://repository.example.edu/rest""#),
        ("http://repository.example.edu/rest", "/works/1", "not below its root"),
        ("http://localhost:8080/rest", "/works/1", "not below its root"),
        ("https://repository.example.edu", &url, "the root may be https://repository.example.edu/rest"),
        ("rest", "/works/1", "expected a URL"),
        (ROOT, "/work/1", r#"does not mention /work/1 (did you mean "/works/1"?)"#),
        (ROOT, "https://elsewhere.example/works/1", "not below the data's root"),
    ] {
        let refused = run(root, resource, "nothing").await;
        assert!(refused.status == Some(2) && refused.stderr.contains(expected), "{root} {resource}: {refused:?}");
    }
}

#[tokio::test]
async fn a_test_that_passes_shows_the_warnings_that_it_does_not_expect() {
    let run = async |more: &str| {
        let data = "</works/1> a pcdm:Object ; schema:creativeWorkStatus 'published' ; schema:expires '46174' .";
        test_of_pcdm(&format!("data: {data}\ntests: [{{ resource: /works/1, as: [], may: nothing{more} }}]")).await
    };
    let unexpected = run("").await;
    assert!(
        unexpected.status == Some(0) && unexpected.stdout.contains(r#""46174", which is no date"#),
        "{unexpected:?}"
    );
    assert_eq!(run(", warns: 46174").await.stdout, "1 passed, 0 failed\n");
    assert_eq!(run(", warns: 46175").await.status, Some(1));
}

/// With Debian's validator.
#[tokio::test]
async fn the_schema_takes_the_ready_policies_and_refuses_a_slip() {
    e2e::need(&["python3-jsonschema", "python3-yaml"]);
    let script =
        "import json, sys, jsonschema, yaml; jsonschema.validate(yaml.safe_load(sys.stdin), json.loads(sys.argv[1]))";
    let schema = policy(&["schema"]).await.stdout;
    let validate =
        async |text: String| Program::external("/usr/bin/python3").args(["-c", script, &schema]).run_on(text).await;
    for name in ["pass", "pcdm", "hyrax", "avalon", "coar", "solid"] {
        let text = std::fs::read_to_string(root().join(format!("policies/{name}.yml"))).unwrap();
        let ended = validate(text).await;
        assert_eq!(ended.status, Some(0), "{name}: {}", ended.stderr);
    }
    for grant in ["{may: raed, who: everyone}", "{may: read}", "{like: ex:a, untill: ex:b}"] {
        assert!(
            validate(format!("kinds: {{a: {{under: /a, grants: [{grant}]}}}}"))
                .await
                .stderr
                .contains("ValidationError")
        );
    }
}

#[tokio::test]
async fn a_broken_policy_stops_each_program_with_its_place() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "kinds:\n  a: {undr: /a}").unwrap();
    let settings = [
        ("PASS_AUTHZ_QUEUE", "q"),
        ("AUTHZ_UPSTREAM_USER", "u"),
        ("AUTHZ_UPSTREAM_PASSWORD", "p"),
        ("PASS_ELASTICSEARCH_URL", "none"),
    ];
    for command in ["authz-listener", "authz-roles", "user-service", "authz-tools individual-permissions"] {
        let mut words = command.split(' ');
        let program = Program::new(words.next().unwrap())
            .args(words)
            .envs(settings)
            .env("AUTHZ_RESOURCE_POLICY", file.path().display());
        let ended = program.env("PASS_FEDORA_BASEURL", format!("http://127.0.0.1:{}", e2e::free_port())).run().await;
        assert!(
            ended.status == Some(2) && ended.stderr.contains(r#":2:7: unknown key "undr" (did you mean "under"?)"#),
            "{ended:?}"
        );
    }
}
