//! Settings that stop it.

use e2e::{Program, unique};

#[tokio::test]
async fn a_bad_setting_stops_it_with_one_line_that_names_it_and_no_secret() {
    for (name, value) in [
        ("JMS_BROKERURL", "vm://user:s3cret@host"),
        ("PASS_FEDORA_BASEURL", "s3cret"),
        ("PASS_BACKEND_ROLE", "a s3cret"),
    ] {
        let ended = Program::new("authz-listener").env("PASS_AUTHZ_QUEUE", unique("q")).env(name, value).run().await;
        assert_eq!((ended.status, ended.stderr.lines().count()), (Some(2), 1));
        assert!(ended.stderr.contains(name) && !ended.stderr.contains("s3cret"), "{}", ended.stderr);
    }
}

#[tokio::test]
async fn a_queue_that_cannot_be_understood_stops_it() {
    for (queue, cause) in [("q?consumer.selector=a", "selector"), ("/exchange/fedora", "expected NAME")] {
        let ended = Program::new("authz-listener").env("PASS_AUTHZ_QUEUE", queue).run().await;
        assert!(ended.status == Some(2) && ended.stderr.contains("PASS_AUTHZ_QUEUE") && ended.stderr.contains(cause));
    }
}
