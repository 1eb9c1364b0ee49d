//! What is refused before any request.

use e2e::Program;

#[tokio::test]
async fn a_set_up_that_cannot_work_is_refused_in_one_line() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let (kinds, containers) = (
        "kinds: { a: { under: /a, grants: [{ may: read, who: role:editor }] } }",
        "containers: { a: { read: admin } }",
    );
    for (command, setting, policy, cause) in [
        ("authz-listener", ("", ""), "", "missing AUTHZ_RESOURCE_POLICY"),
        ("authz-listener", ("", ""), kinds, ":1:53: role:editor has no meaning here"),
        ("authz-listener", ("", ""), &kinds.replace("role:", "login:"), "only by their WebIDs"),
        ("authz-listener", ("PASS_AUTHZ_QUEUE", "q"), "", "PASS_AUTHZ_QUEUE is for Fedora"),
        ("authz-tools individual-permissions", ("", ""), "", "the built-in policy is not for pods"),
        ("authz-tools container-permissions", ("", ""), "", "the built-in policy is not for pods"),
        ("authz-tools container-permissions", ("", ""), containers, "a pod has only role:owner and role:service"),
        (
            "authz-tools who-can /",
            ("PASS_FEDORA_BASEURL", "http://localhost:1/"),
            "",
            "PASS_FEDORA_BASEURL is for Fedora",
        ),
        ("authz-tools who-can /", ("AUTHZ_SOLID_CLIENT_SECRET", ""), "", "missing AUTHZ_SOLID_CLIENT_SECRET"),
        ("authz-tools who-can /", ("AUTHZ_SOLID_PODS", "ann"), "", "bad AUTHZ_SOLID_PODS"),
        (
            "authz-tools who-can /",
            ("AUTHZ_SOLID_PODS", "http://localhost:1/a/,http://localhost:1/a/b/"),
            "",
            "inside the other",
        ),
        (
            "authz-tools who-can /",
            ("AUTHZ_SOLID_PODS", "http://localhost:1/a/, http://localhost:2/b/"),
            "",
            "missing AUTHZ_SOLID_ISSUER",
        ),
        (
            "authz-tools who-can /x",
            ("AUTHZ_SOLID_PODS", "http://localhost:1/a/,http://localhost:1/b/,"),
            "",
            "not a URL in one of the pods",
        ),
    ] {
        std::fs::write(&file, policy).unwrap();
        let mut words = command.split(' ');
        let settings = [
            ("AUTHZ_SOLID_PODS", "http://localhost:1/a/"),
            ("AUTHZ_SOLID_CLIENT_ID", "id"),
            ("AUTHZ_SOLID_CLIENT_SECRET", "secret"),
            ("AUTHZ_RESOURCE_POLICY", if policy.is_empty() { "" } else { file.path().to_str().unwrap() }),
            setting,
        ];
        let program =
            Program::new(words.next().unwrap()).envs(settings.into_iter().filter(|(name, _)| !name.is_empty()));
        let ended = program.args(words).run().await;
        assert!(
            ended.status == Some(2) && ended.stderr.contains(cause) && ended.stderr.lines().count() == 1,
            "{cause}: {ended:?}"
        );
    }
}
