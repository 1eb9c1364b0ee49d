//! The gateway's AuthZEN service, held to what a real Fedora answers and to what the tools say.

use std::collections::BTreeSet;

use e2e::{Fedora, Program, Service, Signer, client, eventually, free_port};
use http::StatusCode;
use jsonwebtoken::Algorithm;
use reqwest::RequestBuilder;
use serde_json::{Value, json};
use webac::Mode;

use super::decisions::{Case, fedora_allows};
use crate::resources::scene::{BOB, POLICY, Scene};
use crate::servers::bare;

/// A listed client, and the gateway that it asks.
pub struct Application {
    gateway: Service,
    url: String,
    signer: Signer,
    client: reqwest::Client,
}

pub fn question(subject: &str, mode: &str, kind: &str, path: &str) -> Value {
    json!({"subject": {"type": "user", "id": subject}, "action": {"name": mode}, "resource": {"type": kind, "id": path}})
}

impl Application {
    pub async fn asking(gateway: Program) -> Self {
        let signer = Signer::new(Algorithm::ES256);
        let address = format!("127.0.0.1:{}", free_port());
        let gateway = gateway.envs(signer.settings()).env("AUTHZ_AUTHZEN_LISTEN", &address);
        let gateway = Service::start(gateway.env("AUTHZ_AUTHZEN_CLIENTS", "viewer, catalog")).await;
        Self { gateway, url: format!("http://{address}"), signer, client: client() }
    }

    pub fn post(&self, call: &str) -> RequestBuilder {
        self.client
            .post(format!("{}/access/v1/{call}", self.url))
            .bearer_auth(self.signer.token(&json!({"sub": "catalog"})))
    }

    async fn ask(&self, call: &str, request: &Value) -> Value {
        let response = self.post(call).json(request).send().await.unwrap();
        assert_eq!(response.status(), 200, "{request}: {}", response.text().await.unwrap());
        response.json().await.unwrap()
    }

    async fn allows(&self, question: &Value) -> bool {
        self.ask("evaluation", question).await["decision"].as_bool().unwrap()
    }

    /// The ids or the names on all pages. Only the first request has the limit.
    async fn search(&self, what: &str, request: &Value, limit: usize) -> BTreeSet<String> {
        let mut request = request.clone();
        let mut found = BTreeSet::new();
        request["page"] = json!({"limit": limit});
        loop {
            let answer = self.ask(&format!("search/{what}"), &request).await;
            let results = answer["results"].as_array().unwrap();
            assert!(results.len() <= limit && answer["page"]["count"] == results.len(), "{answer}");
            for result in results {
                assert!(found.insert(result.get("id").unwrap_or(&result["name"]).as_str().unwrap().to_owned()));
            }
            if answer["page"]["next_token"] == "" {
                return found;
            }
            request["page"] = json!({"token": answer["page"]["next_token"]});
        }
    }

    /// Holds a batch to every case of one tree, and each search to some.
    pub async fn is_held_to(&self, tree: &str, cases: &[Case]) {
        let asked = |(path, agents, mode, _): &Case| question(&agents.join(","), mode, "resource", path);
        let answer = self.ask("evaluations", &json!({"evaluations": Vec::from_iter(cases.iter().map(asked))})).await;
        for (index, case @ (path, agents, mode, allowed)) in cases.iter().enumerate() {
            let decision = &answer["evaluations"][index];
            assert!(
                decision["decision"] == *allowed && decision["context"]["reason"].is_string() != *allowed,
                "{case:?}: {decision}"
            );
            if index % 7 == 0 {
                assert_eq!(self.search("action", &asked(case), 3).await.contains(mode), *allowed, "{case:?}");
                let users = self.search("subject", &asked(case), 2).await;
                let others = &self.ask("search/subject", &asked(case)).await["context"]["not_expanded"];
                let spelled =
                    |name: &String| [name.clone(), format!("account:{name}"), name.replace("info:fedora", "")];
                let is_listed = agents.iter().flat_map(spelled).any(|id| users.contains(&id));
                assert_eq!(
                    is_listed || others.to_string().contains("authenticated"),
                    *allowed,
                    "{case:?}: {users:?} {others}"
                );
            }
            if index == 20 {
                let mut request = asked(case);
                request["resource"]["properties"] = json!({"under": tree});
                let is_alike = |other: &&Case| other.1 == *agents && other.2 == *mode && other.3 && other.0 != *path;
                let expected = BTreeSet::from_iter(cases.iter().filter(is_alike).map(|other| other.0.clone()));
                assert!(path == tree && self.search("resource", &request, 3).await == expected, "{case:?}");
            }
        }
    }
}

const RESTRICTION: &str = "
role-base: 'http://oapass.org/ns/roles/johnshopkins.edu'
restrictions:
  name: taken down
  under: ~/works
  when: { path: ex:takedown, exists: true }
  notice: Ask the library.
";

const WORKS: [&str; 5] = ["~/works/open", "~/works/open/page", "~/works/draft", "~/works/review", "~/works/removed"];

async fn library() -> Scene {
    let scene = Scene::on("fedora").await;
    let editors = "      - { may: append, who: [role:editor, 'login:Cy@example.edu'], when: { path: ex:status, in: review } }\n  file:";
    scene.write_policy(&format!("{}{RESTRICTION}", POLICY.replace("  file:", editors)));
    scene.add("~/groups/class", "a vcard:Group; vcard:hasMember </users/bob>").await;
    scene.add("~/cy", "a pass:User; pass:username 'cy@example.edu'").await;
    let properties = [
        "ex:status 'published'",
        "",
        "ex:status 'draft'; ex:by </users/ann>; ex:class 'class'",
        "ex:status 'review'",
        "ex:status 'published'; ex:takedown true",
    ];
    for (path, properties) in WORKS.into_iter().zip(properties) {
        scene.add(path, properties).await;
    }
    scene.add("~/files/pdf", "ex:of <~/works/open>").await;
    scene
}

/// A gateway that reaches Fedora through the scene's proxy, and hears its events.
async fn application(scene: &Scene) -> Application {
    let gateway =
        scene.under_policy(Fedora::at(scene.proxy.port).gateway()).envs(Fedora::at(scene.proxy.port).settings());
    Application::asking(gateway.env("JMS_BROKERURL", scene.fedora.broker_url())).await
}

#[tokio::test]
async fn it_decides_as_explain_does_and_follows_changes() {
    let scene = library().await;
    scene.json("individual-permissions", 0).await;
    let application = application(&scene).await;
    let asking = |subject: &str, mode, kind, path| question(&scene.path(subject), mode, kind, &scene.path(path));

    let ann = scene.fedora.url("/users/ann");
    for (subject, mode, path, expected) in [
        ("everyone", "read", "~/works/open", true),
        ("everyone", "read", "~/works/draft", false),
        ("/users/ann", "write", "~/works/draft", true),
        (&ann, "control", "~/works/draft", false),
        ("/users/bob", "read", "~/works/draft", true),
        ("account:dee, role:editor", "append", "~/works/review", true),
        ("login:CY@example.edu", "append", "~/works/review", true),
        ("~/cy", "append", "~/works/review", true),
        ("/users/ann", "read", "~/works/removed", false),
    ] {
        let explain = scene.tools_at(scene.fedora.port, &format!("explain {path} --mode {mode} --agent"));
        let explained = explain.args([scene.path(subject)]).run().await.status == Some(0);
        assert_eq!(
            [application.allows(&asking(subject, mode, "work", path)).await, explained],
            [expected; 2],
            "{subject} {path}"
        );
    }
    for (request, key, words) in [
        (asking("everyone", "read", "work", "~/works/removed"), "notice", "Ask the library."),
        (asking("everyone", "read", "work", "~/works/removed"), "policy", "\"taken down\""),
        (asking("/users/bob", "write", "work", "~/works/draft"), "reason", "No rule gives this caller write access"),
        (asking("everyone", "read", "file", "~/works/open"), "reason", "type is \"work\""),
        (asking("everyone", "read", "work", "~/works/open/page"), "reason", "type is \"resource\""),
        (asking("everyone", "read", "work", "~/works/none"), "reason", "no such resource"),
        (asking("everyone", "read", "work", "~/works/draft/../open"), "reason", "is its path"),
        (asking("everyone", "read", "work", "~/works/open/fcr:acl"), "reason", "is its path"),
        (asking("everyone", "view", "work", "~/works/open"), "reason", "An action is read"),
        (asking(" ", "read", "work", "~/works/open"), "reason", "is blank"),
        (asking("group:~/groups/class", "read", "work", "~/works/draft"), "reason", "one of its members"),
    ] {
        let answer = application.ask("evaluation", &request).await;
        assert!(
            answer["decision"] == false && answer["context"][key].as_str().unwrap().contains(words),
            "{request}: {answer}"
        );
    }

    let review = asking("", "append", "work", "~/works/review");
    let users = application.ask("search/subject", &review).await;
    assert_eq!(users["results"], json!([{"type": "user", "id": "login:cy@example.edu"}]));
    assert!(
        users["context"]["not_expanded"].as_array().unwrap().contains(&json!({"type": "role", "id": "role:editor"}))
    );

    // Other tests' events outdate what is remembered, so it may take several tries to see that no request is made.
    let in_class = asking("/users/bob", "read", "work", "~/works/draft");
    let cy = asking("~/cy", "append", "work", "~/works/review");
    let is_remembered = async |question: &Value| {
        scene.proxy.take();
        application.allows(question).await && scene.proxy.take().is_empty()
    };
    eventually("a member's permit is remembered", async || is_remembered(&in_class).await).await;
    scene.fedora.patch(&scene.path("~/groups/class"), "DELETE WHERE { <> vcard:hasMember ?member }").await;
    eventually("a former member is denied", async || !application.allows(&in_class).await).await;
    eventually("a User is remembered", async || is_remembered(&cy).await).await;
    scene.fedora.set(&scene.path("~/cy"), "pass:username", "'other@example.edu'").await;
    eventually("a renamed User is denied", async || !application.allows(&cy).await).await;
    assert!(application.gateway.metric("authzen_decisions_total{outcome=\"denied\"}").await >= 16.0);

    scene.proxy.intercept(async |_| Err(StatusCode::SERVICE_UNAVAILABLE));
    let unseen = asking("everyone", "read", "file", "~/files/pdf");
    assert_eq!(application.post("evaluation").json(&unseen).send().await.unwrap().status(), 500);
    let batch = application.ask("evaluations", &json!({"evaluations": [unseen, unseen]})).await;
    assert_eq!(
        batch["evaluations"][1],
        json!({"decision": false, "context": {"error": {"status": 500, "message": "the repository cannot be read"}}})
    );
}

#[tokio::test]
async fn a_search_for_resources_finds_what_fedora_allows_and_comes_from_the_listeners_database() {
    let scene = library().await;
    let application = application(&scene).await;
    let listener = scene.listen().await;
    scene.settle(&[&listener]).await;
    let searching = |subject: &str, kind: &str| {
        let mut request = question(subject, "read", kind, "ignored");
        request["resource"]["properties"] = json!({"under": scene.path("~/works")});
        request
    };
    let mut readable = BTreeSet::new();
    for path in WORKS.map(|path| scene.path(path)) {
        readable.extend(fedora_allows(&scene.fedora, &path, BOB, Mode::Read).await.then_some(path));
    }
    assert_eq!(readable.len(), 3);
    // A listener that has just been too busy to say that it is current is not believed.
    eventually("the search reads no work from Fedora", async || {
        scene.proxy.take();
        assert_eq!(application.search("resource", &searching("/users/bob", "resource"), 1).await, readable);
        !scene.proxy.take().iter().any(|seen| seen.target.contains(&scene.path("~/works")))
    })
    .await;
    let paths = |paths: &[&str]| BTreeSet::from_iter(paths.iter().map(|path| scene.path(path)));
    let public_works = searching("everyone", "work");
    assert_eq!(application.search("resource", &public_works, 100).await, paths(&["~/works/open"]));
    assert_eq!(
        application.search("resource", &question("everyone", "read", "file", ""), 100).await,
        paths(&["~/files/pdf"])
    );
    assert_eq!(application.search("resource", &searching("everyone", "film"), 100).await, paths(&[]));

    // What a listener that has died left behind is not believed.
    drop(listener);
    scene.fedora.put_acl(&scene.path("~/works/open"), "").await;
    assert_eq!(application.search("resource", &public_works, 100).await, paths(&[]));
}

#[tokio::test]
async fn only_listed_clients_ask_and_the_protocol_is_kept() {
    let scene = Scene::on("fedora").await;
    scene.add("~/works/open", "ex:status 'published'").await;
    scene.json("individual-permissions", 0).await;
    let application = application(&scene).await;
    let good = question("everyone", "read", "work", &scene.path("~/works/open"));
    let with = |key: &str, value: Value| {
        let mut request = good.clone();
        request[key] = value;
        request
    };
    let post = |call, request: &Value| application.post(call).json(request);
    let url = format!("{}/access/v1/evaluation", application.url);
    let as_client = |token: String| client().post(&url).bearer_auth(token).json(&good);
    let first_page = application.ask("search/action", &with("page", json!({"limit": 0}))).await;
    let others_token = json!({"token": first_page["page"]["next_token"]});
    for (request, status, words) in [
        (post("evaluation", &with("unknown", json!([1]))), 200, r#"{"decision":true}"#),
        (post("evaluations", &with("evaluations", json!([]))), 200, r#"{"decision":true}"#),
        (post("search/action", &with("page", others_token.clone())), 200, r#"[{"name":"read"}]"#),
        (client().post(&url).json(&good), 401, "needs a bearer token"),
        (as_client(Signer::new(Algorithm::ES256).token(&json!({"sub": "catalog"}))), 401, "token's"),
        (as_client(application.signer.token(&json!({"sub": "alice"}))), 403, "AUTHZ_AUTHZEN_CLIENTS"),
        (client().get(&url), 405, "only POST"),
        (post("evaluate", &good), 404, "lists the calls"),
        (application.post("evaluation").body(good.to_string()), 400, "application/json"),
        (application.post("evaluation").header("content-type", "application/json"), 400, "not JSON"),
        (post("evaluation", &json!([])), 400, "a JSON object"),
        (post("evaluation", &with("subject", Value::Null)), 400, "subject is missing"),
        (post("evaluation", &with("subject", json!("ann"))), 400, "subject must be an object"),
        (post("evaluation", &with("resource", json!({"type": "work"}))), 400, "resource.id is missing"),
        (post("evaluation", &with("action", json!({"name": 1}))), 400, "action.name must be a string"),
        (post("evaluations", &with("evaluations", vec![json!({}); 1001].into())), 400, "at most 1000"),
        (post("evaluations", &with("options", json!({"evaluations_semantic": "all"}))), 400, "execute_all"),
        (post("search/subject", &with("page", others_token)), 400, "page.token"),
        (post("search/resource", &with("page", json!({"limit": -1}))), 400, "page.limit"),
    ] {
        let response = request.header("x-request-id", "an id").send().await.unwrap();
        assert_eq!(
            (response.status().as_u16(), response.headers()["x-request-id"].to_str().unwrap()),
            (status, "an id"),
            "{words}"
        );
        assert_eq!(response.headers().contains_key("www-authenticate"), status == 401);
        let text = response.text().await.unwrap();
        assert!(text.contains(words), "{text}");
    }

    let items = json!([{"action": {"name": "write"}}, {}, {"resource": {"type": "work"}}, {}]);
    for (semantic, expected) in [
        ("execute_all", &[false, true, false, true][..]),
        ("deny_on_first_deny", &[false]),
        ("permit_on_first_permit", &[false, true]),
    ] {
        let mut batch = with("evaluations", items.clone());
        batch["options"] = json!({"evaluations_semantic": semantic});
        let answer = application.ask("evaluations", &batch).await;
        assert_eq!(
            Vec::from_iter(answer["evaluations"].as_array().unwrap().iter().map(|it| it["decision"] == true)),
            expected
        );
        assert!(answer["evaluations"].get(2).is_none_or(|item| item["context"]["error"]["status"] == 400), "{answer}");
    }

    let discovery = client().get(format!("{}/.well-known/authzen-configuration", application.url));
    let metadata: Value = discovery.send().await.unwrap().json().await.unwrap();
    assert_eq!([&metadata["policy_decision_point"], &metadata["access_evaluation_endpoint"]], [&application.url, &url]);
    assert_eq!(metadata.as_object().unwrap().len(), 6);

    let listening = || scene.fedora.gateway().env("AUTHZ_AUTHZEN_LISTEN", "127.0.0.1:0");
    for (program, words) in
        [(listening(), "AUTHZ_AUTHZEN_CLIENTS"), (listening().env("AUTHZ_AUTHZEN_CLIENTS", "a"), "AUTHZ_JWT_JWKS")]
    {
        let ended = program.run().await;
        assert!(ended.status == Some(2) && ended.stderr.contains(words), "{ended:?}");
    }
}

#[tokio::test]
async fn another_issuer_cannot_name_a_client() {
    let fedora = bare("fedora").await;
    let [ours, theirs] = [Algorithm::ES256; 2].map(Signer::new);
    std::fs::write(theirs.file("issuers.yml"), "issuers: { issuer: theirs, audience: api, jwks: jwks.json }").unwrap();
    let address = format!("127.0.0.1:{}", free_port());
    let gateway = |clients: &str| {
        let gateway =
            fedora.gateway().envs(ours.settings()).envs([("AUTHZ_JWT_ISSUERS_FILE", theirs.file("issuers.yml"))]);
        gateway.env("AUTHZ_AUTHZEN_LISTEN", &address).env("AUTHZ_AUTHZEN_CLIENTS", clients)
    };
    let ended = gateway("alice").run().await;
    assert!(ended.status == Some(2) && ended.stderr.contains("ISSUER!SUB"), "{ended:?}");

    let _gateway = Service::start(gateway(&format!("{}!alice", Signer::ISSUER))).await;
    let forged = format!("{}!alice", Signer::ISSUER);
    for (token, status) in [
        (ours.token(&json!({})), 200),
        (theirs.token(&json!({"iss": "theirs"})), 403),
        (theirs.token(&json!({"iss": "theirs", "sub": forged})), 403),
    ] {
        let request = client().post(format!("http://{address}/access/v1/evaluation")).bearer_auth(token);
        assert_eq!(request.json(&question("everyone", "read", "resource", "/")).send().await.unwrap().status(), status);
    }
}
