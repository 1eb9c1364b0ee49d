//! Canned policies on a real MinIO, which takes its users from a real Keycloak.

use std::collections::BTreeMap;

use e2e::s3::{ADMIN_KEYS, Keys, S3};
use e2e::{Recorder, Stack};
use reqwest::Method;
use serde_json::{Value, json};

use crate::controller::realm::Realm;
use crate::controller::{Controller, FIELDS, INBOX, get, policy};

/// A server of a test's own, since policies have one name space.
pub struct Minio {
    s3: S3,
    stack: Stack,
}

impl Minio {
    pub fn start() -> Self {
        Self::of(Stack::new(&e2e::unique("minio")))
    }

    fn trusting(realm: &Realm) -> Self {
        let discovery = format!("{}/.well-known/openid-configuration", realm.issuer());
        let stack = Stack::new(&realm.name).env("MINIO_IDENTITY_OPENID_CONFIG_URL", discovery);
        Self::of(stack.env("MINIO_IDENTITY_OPENID_CLIENT_ID", "api"))
    }

    fn of(stack: Stack) -> Self {
        stack.up(&["minio"]);
        Self { s3: S3::at(stack.port("minio")), stack }
    }

    pub fn settings(&self) -> [(&'static str, &str); 3] {
        let [_, _, access, secret] = self.s3.settings();
        [("AUTHZ_MINIO_URL", &self.s3.url), access, secret]
    }

    /// Of its policies, without those that it comes with.
    pub async fn names(&self) -> Vec<String> {
        let listing = self.s3.administer("GET", "list-canned-policies", "").await;
        let built_in = ["consoleAdmin", "diagnostics", "readonly", "readwrite", "writeonly"];
        let policies: BTreeMap<String, Value> = serde_json::from_str(&listing).unwrap();
        policies.into_keys().filter(|name| !built_in.contains(&name.as_str())).collect()
    }

    async fn allow_everything(&self, name: &str) {
        let statement = json!({"Effect": "Allow", "Action": ["s3:*"], "Resource": ["arn:aws:s3:::*"]});
        let document = json!({"Version": "2012-10-17", "Statement": [statement]}).to_string();
        self.s3.administer("PUT", &format!("add-canned-policy?name={name}"), &document).await;
    }
}

#[tokio::test]
#[ignore = "needs micromamba; scripts/test --full runs this"]
async fn policies_have_stelars_names_and_only_ours_are_deleted() {
    let (minio, stelars) = (Minio::start(), "f".repeat(64));
    minio.allow_everything("hand-made").await;
    minio.allow_everything(&stelars).await;
    let controller = Controller::new().with(minio.settings());

    let wanted = policy(json!({"a": [get("fields/*"), get("fields/inbox/*")], "b": [get("fields/*")]}));
    controller.apply(&wanted).await;
    assert_eq!(minio.names().await, [FIELDS, INBOX, &stelars, "hand-made"]);
    assert_eq!(controller.apply(&wanted).await.matches("in line").count(), 2);

    minio.allow_everything(INBOX).await;
    assert!(controller.apply(&wanted).await.contains("for: a\n    - s3:* on *"));

    let fewer = policy(json!({"b": [get("fields/*")]}));
    controller.apply(&fewer).await;
    assert_eq!(minio.names().await, [FIELDS, &stelars, "hand-made"]);
    controller.ends(0, "apply --adopt", &fewer).await;
    assert_eq!(minio.names().await, [FIELDS, "hand-made"]);

    // Another controller finds the policy there, and owns it only once told to.
    let other = Controller::new().with(minio.settings());
    for (command, left) in [("apply", 2), ("apply --adopt", 1)] {
        other.ends(0, command, &fewer).await;
        other.apply(&policy(json!({}))).await;
        assert_eq!(minio.names().await.len(), left);
    }
}

#[tokio::test]
#[ignore = "needs micromamba; scripts/test --full runs this"]
async fn a_login_opens_just_what_its_roles_allow() {
    let realm = Realm::new().await;
    let minio = Minio::trusting(&realm);
    let (s3, controller) = (&minio.s3, realm.controller().with(minio.settings()));
    let apply = async |readers: Value, editors: Value| {
        let mut wanted = policy(json!({"reader": readers, "editor": editors}));
        wanted["resources"] = json!([{"name": "fields", "subfolders": [{"name": "inbox"}]}]);
        controller.apply(&wanted).await;
    };
    let (all, inbox) = (get("fields/*"), get("fields/inbox/*"));
    let upload = json!({"action": "s3:PutObject", "resource": "fields/inbox/*"});
    apply(json!([all, inbox]), json!([all, upload])).await;
    realm.assign("reader", "users/~-ann").await;
    realm.assign("editor", "users/~-bob").await;
    for key in ["fields/top.csv", "fields/inbox/a.csv"] {
        assert!(s3.allows(ADMIN_KEYS, "PUT", key).await);
    }

    let log_in = async |user| s3.keys_for(&realm.log_in(user).await).await;
    let rights = async |keys: &Keys| {
        [
            s3.allows(keys, "GET", "fields/top.csv").await,
            s3.allows(keys, "GET", "fields/inbox/a.csv").await,
            s3.allows(keys, "PUT", "fields/top.csv").await,
            s3.allows(keys, "PUT", "fields/inbox/a.csv").await,
        ]
    };
    let earlier_token = realm.log_in("ann").await;
    let earlier = s3.keys_for(&earlier_token).await;
    assert_eq!(rights(&earlier).await, [true, true, false, false]);
    assert_eq!(rights(&log_in("bob").await).await, [true, true, false, true]);

    minio.allow_everything(INBOX).await;
    assert_eq!(rights(&earlier).await, [true; 4]);
    apply(json!([inbox]), json!([all, upload])).await;
    // The limit that the manual states: earlier keys keep a policy that another role needs, until the next login.
    assert_eq!(rights(&earlier).await, [true, true, false, false]);
    assert_eq!(rights(&log_in("ann").await).await, [false, true, false, false]);
    assert_eq!(rights(&earlier).await, [false, true, false, false]);
    for (prefix, is_allowed) in [("inbox%2F", true), ("top", false)] {
        assert_eq!(s3.allows(&earlier, "GET", &format!("fields?list-type=2&prefix={prefix}")).await, is_allowed);
    }
    // MinIO does not ask Keycloak whether a token's session has ended.
    assert_eq!(rights(&s3.keys_for(&earlier_token).await).await, [true, true, false, false]);
    let bobs = log_in("bob").await;
    assert_eq!(rights(&bobs).await, [true, true, false, true]);
    apply(json!([inbox]), json!([all])).await;
    assert_eq!(rights(&bobs).await, [true, true, false, false]);
}

#[tokio::test]
#[ignore = "needs micromamba; scripts/test --full runs this"]
async fn another_deployment_at_the_same_address_loses_nothing() {
    let (first, second) = (Minio::start(), Minio::start());
    let proxy = Recorder::start(first.stack.port("minio")).await;
    let controller = Controller::new()
        .with(first.settings())
        .with([("AUTHZ_MINIO_URL", format!("http://127.0.0.1:{}", proxy.port))]);
    controller.apply(&policy(json!({"a": [get("fields/*")]}))).await;
    second.allow_everything(FIELDS).await;
    for (minio, left) in [(&second, 1), (&first, 0)] {
        proxy.forward_to(minio.stack.port("minio"));
        controller.apply(&policy(json!({}))).await;
        assert_eq!(minio.names().await.len(), left);
    }
}

/// A method, what follows the bucket or the key in the URL, and the action that it takes.
const ON_OBJECTS: [(&str, &str, &str); 4] = [
    ("GET", "", "GetObject"),
    ("PUT", "", "PutObject"),
    ("GET", "?tagging=", "GetObjectTagging"),
    ("DELETE", "", "DeleteObject"),
];
const ON_BUCKETS: [(&str, &str, &str); 5] = [
    ("GET", "?list-type=2", "ListBucket"),
    ("GET", "?versions=", "ListBucketVersions"),
    ("GET", "?policy=", "GetBucketPolicy"),
    ("PUT", "?policy=", "PutBucketPolicy"),
    ("DELETE", "", "DeleteBucket"),
];

#[tokio::test]
#[ignore = "needs micromamba; scripts/test --full runs this"]
async fn the_store_allows_no_more_than_decide_on_generated_policies() {
    let (realm, mut rng) = (Realm::new().await, fastrand::Rng::with_seed(20));
    let minio = Minio::trusting(&realm);
    let (s3, controller) = (&minio.s3, realm.controller().with(minio.settings()));
    let actions = ["*", "Get*", "*Object", "Delete*", "List*", "Put*", "GetObject", "GetObjectVersion", "PutObject"];
    let resources = ["data/*", "data/*", "data/a*", "data/a/*", "data/a/b", "data/?", "data/*b", "dat*/*", "data2/*"];
    let mut permission =
        || json!({"action": format!("s3:{}", rng.choice(actions).unwrap()), "resource": rng.choice(resources)});
    let roles =
        Value::from_iter((0..14).map(|n| (format!("r{n}"), Value::from_iter((0..=n % 2).map(|_| permission())))));
    let mut wanted = policy(roles);
    wanted["roles"][0]["permissions"] = json!([{"action": "s3:*", "resource": "data/*"}]);
    wanted["resources"] = json!([{"name": "data"}, {"name": "data2"}]);
    controller.apply(&wanted).await;
    let warnings = controller.run("check", &wanted).await.stderr;
    assert!(warnings.contains("also allows s3:DeleteBucket and s3:PutBucketPolicy"), "{warnings}");

    let mut calls = Vec::new();
    for bucket in ["data", "data2"] {
        // So that no bucket is ever empty, and none is really deleted.
        assert!(s3.allows(ADMIN_KEYS, "PUT", &format!("{bucket}/kept")).await);
        calls.extend(ON_BUCKETS.map(|call| (bucket.to_owned(), call)));
    }
    let objects = ["data/a/b", "data/x", "data2/ab"];
    calls.extend(objects.into_iter().flat_map(|key| ON_OBJECTS.map(|call| (key.to_owned(), call))));
    let (mut served, mut only_decided) = (0, Vec::new());
    for role in wanted["roles"].as_array().unwrap() {
        let name = role["name"].as_str().unwrap();
        // MinIO looks for an object's tags before it asks who is calling.
        for key in objects {
            assert!(s3.allows(ADMIN_KEYS, "PUT", key).await);
        }
        realm.assign(name, "users/~-ann").await;
        let keys = s3.keys_for(&realm.log_in("ann").await).await;
        realm
            .send(Method::DELETE, "users/~-ann/role-mappings/realm", json!([realm.get(&format!("roles/{name}")).await]))
            .await;
        let question = |(path, (.., action)): &(String, (_, _, &str))| {
            json!({"roles": [name], "action": format!("s3:{action}"), "resource": path}).to_string()
        };
        let questions = Vec::from_iter(calls.iter().map(question)).join("\n");
        let answers = controller.program("decide").args([controller.file(&wanted)]).run_on(questions).await.stdout;
        assert_eq!(answers.lines().count(), calls.len());
        for ((path, (method, query, action)), answer) in calls.iter().zip(answers.lines()) {
            let is_served = s3.lets_through(&keys, method, &format!("{path}{query}")).await;
            let is_allowed = serde_json::from_str::<Value>(answer).unwrap()["allow"] == true;
            assert!(is_allowed || !is_served, "MinIO allows {action} on {path} to {role}");
            served += usize::from(is_served);
            only_decided.extend((is_allowed && !is_served).then(|| format!("{action} on {path} to {role}")));
        }
    }
    assert!(served > 50 && only_decided.len() * 5 < served, "{served} served, and not {only_decided:#?}");
}
