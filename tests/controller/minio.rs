//! Canned policies on a real MinIO, which takes its users from a real Keycloak.

use std::collections::BTreeMap;

use e2e::Stack;
use e2e::s3::{ADMIN_KEYS, Keys, S3};
use serde_json::{Value, json};

use crate::controller::realm::Realm;
use crate::controller::{Controller, FIELDS, INBOX, get, policy};

/// A server of a test's own, since policies have one name space.
pub struct Minio {
    s3: S3,
    _stack: Stack,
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
        Self { s3: S3::at(stack.port("minio")), _stack: stack }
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
    let earlier = log_in("ann").await;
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
    let bobs = log_in("bob").await;
    assert_eq!(rights(&bobs).await, [true, true, false, true]);
    apply(json!([inbox]), json!([all])).await;
    assert_eq!(rights(&bobs).await, [true, true, false, false]);
}
