//! `explain` and `who-can` on ACLs that other software wrote, and on what people paste.

use e2e::{Fedora, PREFIXES};
use reqwest::Method;

use crate::servers::BARE;
use crate::tools::{json, tools};

/// Makes `path` with one rule, and holds `explain` to what Fedora answers a GET, which must be `expected`.
async fn agree(fedora: &Fedora, path: &str, rule: &str, agent: &str, expected: u16) {
    fedora.put(path, "<> a pass:Grant .").await;
    let rule = rule.replace("{base}", &fedora.base).replace("{self}", &format!("acl:accessTo <{}>", fedora.url(path)));
    fedora.put(&format!("{path}/fcr:acl"), &format!("<#r> a acl:Authorization; acl:mode acl:Read; {rule} .")).await;
    assert_eq!(fedora.visitor(Method::GET, path, &[agent]).send().await.unwrap().status(), expected, "{rule}");
    json(fedora.port, &["explain", path, "--agent", agent, "--mode", "read"], (expected != 200).into()).await;
    let holders = json(fedora.port, &["who-can", path], 0).await;
    let is_caller = |holder: &serde_json::Value| holder["agent"].as_str().is_none_or(|name| name == agent);
    assert_eq!(holders["agents"].as_array().unwrap().iter().any(is_caller), expected == 200, "{holders}");
    assert_eq!(holders["acl"]["failure"].is_string(), expected == 500);
}

#[tokio::test]
async fn unusual_rules_are_judged_as_fedora_judges_them() {
    let fedora = BARE.fedora("fedora");
    fedora.put("/teams", "<#editors> a vcard:Group; vcard:hasMember 'eve' .").await;
    fedora.put("/gone", "<> a vcard:Group; vcard:hasMember 'eve' .").await;
    fedora.delete("/gone").await;
    let rules = [
        ("{self}; acl:agentGroup <{base}/teams>", "eve", 200),
        ("{self}; acl:agentGroup <{base}/teams#other>", "eve", 403),
        ("{self}; acl:agentClass 'http://xmlns.com/foaf/0.1/Agent'", "eve", 200),
        ("acl:accessToClass 'http://oapass.org/ns/pass#Grant'; acl:agent 'eve'", "eve", 200),
        ("{self}; acl:agent <{base}/users/ann#me>", "info:fedora/users/ann#me", 200),
        ("{self}; acl:agent 'eve'; acl:agentGroup <{base}/gone>", "eve", 500),
    ];
    for (index, (rule, agent, expected)) in rules.into_iter().enumerate() {
        agree(&fedora, &format!("/foreign{index}"), rule, agent, expected).await;
    }
    // No IRI names a resource with a space.
    agree(&fedora, "/two%20words", "{self}; acl:agent 'eve'", "eve", 403).await;
    agree(&fedora, "/more%20words", "acl:accessTo 'info:fedora/more words'; acl:agent 'eve'", "eve", 200).await;

    let explain = async |path: &str, agent: &str, mode: &str| {
        tools(fedora.port, &["explain", path, "--agent", agent, "--mode", mode]).await.status.unwrap()
    };
    for (path, agent) in [("/more words", "eve\r"), ("/fcrepo/rest/more%20words", "bob, eve"), ("/foreign0", "\"eve\"")]
    {
        assert_eq!(explain(path, agent, "read").await, 0, "{path} {agent}");
    }
    assert!(!fedora.may_read("/foreign0/fcr:acl", &["eve"]).await);
    assert_eq!(explain("/foreign0/fcr:acl", "eve", "read").await, 1);

    let direct =
        fedora.admin(Method::PUT, "/direct").header("link", "<http://www.w3.org/ns/ldp#DirectContainer>; rel=\"type\"");
    let body = format!("{PREFIXES}<> <http://www.w3.org/ns/ldp#membershipResource> <{}> .", fedora.url("/foreign0"));
    assert_eq!(direct.header("content-type", "text/turtle").body(body).send().await.unwrap().status(), 201);
    let rule = format!(
        "<#r> a acl:Authorization; acl:mode acl:Append; acl:agent 'eve'; acl:accessTo <{}> .",
        fedora.url("/direct")
    );
    fedora.put("/direct/fcr:acl", &rule).await;
    assert_eq!(fedora.visitor(Method::POST, "/direct", &["eve"]).send().await.unwrap().status(), 403);
    assert_eq!(explain("/direct", "eve", "append").await, 1);
}
