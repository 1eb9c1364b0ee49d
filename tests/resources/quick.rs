//! The tools for a policy's author that need no server.

use e2e::{Finished, Program, root};

async fn policy(arguments: &[&str]) -> Finished {
    Program::new("authz-tools").args(["policy"]).args(arguments).run().await
}

#[tokio::test]
async fn each_ready_policy_is_sound_and_passes_its_tests() {
    for name in ["pass", "pcdm", "hyrax", "avalon", "coar", "solid"] {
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
    assert_eq!(read("resources.yml"), read("libs/repository/guarding/resources.yml"));
    assert!(read("policies/pass.yml").contains(read("resources.yml").split_once("\nprefixes:").unwrap().1));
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
