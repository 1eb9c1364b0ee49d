//! Canned policies, against a mock of MinIO's documented admin API.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use serde_json::{Value, json};
use wiremock::matchers::{any, header_regex};
use wiremock::{Mock, MockServer, Request, ResponseTemplate};

use crate::{Controller, FIELDS, INBOX, get, policy};

pub struct Minio {
    server: MockServer,
    pub policies: Arc<Mutex<BTreeMap<String, Value>>>,
}

impl Minio {
    pub async fn start() -> Self {
        let minio = Self { server: MockServer::start().await, policies: Arc::default() };
        let policies = minio.policies.clone();
        let answer = move |request: &Request| {
            let (mut policies, name) =
                (policies.lock().unwrap(), request.url.query().unwrap_or_default().replace("name=", ""));
            match (request.method.as_str(), request.url.path().strip_prefix("/minio/admin/v3/")) {
                ("GET", Some("list-canned-policies")) => return ResponseTemplate::new(200).set_body_json(&*policies),
                ("DELETE", Some("remove-canned-policy")) => drop(policies.remove(&name)),
                ("PUT", Some("add-canned-policy")) if request.headers.contains_key("content-length") => {
                    // What comes back is not what was sent.
                    let mut document: Value = request.body_json().unwrap();
                    document["Statement"].as_array_mut().unwrap().reverse();
                    policies.insert(name, document);
                }
                _ => return ResponseTemplate::new(400),
            }
            ResponseTemplate::new(200)
        };
        let signed =
            header_regex("authorization", "^AWS4-HMAC-SHA256 Credential=root/.*/s3/aws4_request.*x-amz-content-sha256");
        Mock::given(any()).and(signed).respond_with(answer).mount(&minio.server).await;
        minio
    }

    pub fn settings(&self) -> [(&'static str, String); 3] {
        [
            ("AUTHZ_MINIO_URL", self.server.uri()),
            ("AUTHZ_S3_ACCESS_KEY", "root".into()),
            ("AUTHZ_S3_SECRET_KEY", "secret".into()),
        ]
    }

    pub fn names(&self) -> Vec<String> {
        self.policies.lock().unwrap().keys().cloned().collect()
    }
}

#[tokio::test]
async fn policies_have_stelars_names_and_only_ours_are_deleted() {
    let minio = Minio::start().await;
    let everything = json!({"Version": "2012-10-17", "Statement": [{"Effect": "Allow", "Action": ["s3:*"], "Resource": ["arn:aws:s3:::*"]}]});
    let stelars = "f".repeat(64);
    minio
        .policies
        .lock()
        .unwrap()
        .extend([("readwrite".to_owned(), everything.clone()), (stelars.clone(), everything.clone())]);
    let controller = Controller::new().with(minio.settings());

    let wanted = policy(json!({"a": [get("fields/*"), get("fields/inbox/*")], "b": [get("fields/*")]}));
    controller.apply(&wanted).await;
    assert_eq!(minio.names(), [FIELDS, INBOX, &stelars, "readwrite"]);
    assert_eq!(controller.apply(&wanted).await.matches("in line").count(), 2);

    let right = minio.policies.lock().unwrap().insert(INBOX.to_owned(), everything).unwrap();
    assert!(controller.apply(&wanted).await.contains("for: a\n    - s3:* on *"));
    assert_eq!(minio.policies.lock().unwrap()[INBOX], right);

    let fewer = policy(json!({"b": [get("fields/*")]}));
    controller.apply(&fewer).await;
    assert_eq!(minio.names(), [FIELDS, &stelars, "readwrite"]);
    controller.ends(0, "apply --adopt", &fewer).await;
    assert_eq!(minio.names(), [FIELDS, "readwrite"]);

    // Another controller finds the policy there, and owns it only once told to.
    let other = Controller::new().with(minio.settings());
    for (command, left) in [("apply", 2), ("apply --adopt", 1)] {
        other.ends(0, command, &fewer).await;
        other.apply(&policy(json!({}))).await;
        assert_eq!(minio.names().len(), left);
    }
}
