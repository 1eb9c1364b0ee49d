//! IAM policies and buckets on a real S3 server, judged by its answers to users.

use e2e::s3::{ADMIN_KEYS, S3, element};
use e2e::{eventually, unique};
use serde_json::{Value, json};

use crate::controller::{Controller, get, policy};
use crate::servers::COMMON;

fn with_bucket(bucket: &str, roles: Value) -> Value {
    let mut wanted = policy(roles);
    wanted["resources"] =
        json!([{"name": bucket, "subfolders": [{"name": "inbox", "subfolders": [{"name": "new ones"}]}]}]);
    wanted
}

#[tokio::test]
#[ignore = "SeaweedFS takes minutes to compile; scripts/test --full runs this"]
async fn the_bucket_allows_just_what_decide_does_and_drift_is_repaired() {
    let (s3, bucket) = (S3::at(COMMON.port("s3")), unique("fields"));
    let controller = Controller::new().with(s3.settings());
    let (reader, editor) = (unique("Data Scientist"), unique("editor"));
    let (all, upload) =
        (get(&format!("{bucket}/*")), json!({"action": "s3:PutObject", "resource": format!("{bucket}/inbox/*")}));
    let shared =
        with_bucket(&bucket, json!({&reader: [all, get(&format!("{bucket}/inbox/*"))], &editor: [all, upload]}));
    controller.apply(&shared).await;
    assert_eq!(controller.apply(&shared).await.matches("in line").count(), 2);
    for key in ["top.csv", "inbox/a.csv"] {
        assert!(s3.allows(ADMIN_KEYS, "PUT", &format!("{bucket}/{key}")).await);
    }
    let group = reader.replace(' ', "=20");
    let people = [(&reader, s3.member_of(&group).await), (&editor, s3.member_of(&editor).await)];

    let agrees = async |policy: &Value, expected: usize| {
        let mut allowed = 0;
        for (role, keys) in &people {
            for (method, action, key, target) in [
                ("GET", "GetObject", "top.csv", "/top.csv"),
                ("GET", "GetObject", "inbox/a.csv", "/inbox/a.csv"),
                ("PUT", "PutObject", "top.csv", "/top.csv"),
                ("PUT", "PutObject", "inbox/a.csv", "/inbox/a.csv"),
                ("DELETE", "DeleteObject", "inbox/a.csv", "/inbox/a.csv"),
                ("GET", "ListBucket", "inbox/", "?list-type=2&prefix=inbox%2F"),
                ("GET", "ListBucket", "top", "?list-type=2&prefix=top"),
            ] {
                let request =
                    json!({"roles": [role], "action": format!("s3:{action}"), "resource": format!("{bucket}/{key}")});
                let decided =
                    controller.program("decide").args([controller.file(policy)]).run_on(request.to_string()).await;
                let served = s3.allows(keys, method, &format!("{bucket}{target}")).await;
                assert_eq!(decided.status, Some(i32::from(!served)), "{request}");
                allowed += usize::from(served);
            }
        }
        assert_eq!(allowed, expected);
    };
    agrees(&shared, 9).await;
    let narrower = with_bucket(&bucket, json!({&reader: [get(&format!("{bucket}/inbox/*"))], &editor: [all, upload]}));
    let report = controller.apply(&narrower).await;
    assert!(report.contains(&format!("- s3:GetObject on {bucket}/*")), "{report}");
    agrees(&narrower, 7).await;

    // By hand: a wider version of our policy, a foreign policy on our group, and a group of somebody else's.
    let everything = json!({"Version": "2012-10-17", "Statement": [{"Effect": "Allow", "Action": ["s3:*"], "Resource": [format!("arn:aws:s3:::{bucket}/*")]}]}).to_string();
    let attached = s3.iam("ListAttachedGroupPolicies", &[("GroupName", &group)]).await;
    s3.iam(
        "CreatePolicyVersion",
        &[("PolicyArn", element(&attached, "PolicyArn")), ("PolicyDocument", &everything), ("SetAsDefault", "true")],
    )
    .await;
    let by_hand = unique("by-hand");
    let foreign = s3.iam("CreatePolicy", &[("PolicyName", &by_hand), ("PolicyDocument", &everything)]).await;
    s3.iam("CreateGroup", &[("GroupName", &by_hand)]).await;
    for group in [&editor, &by_hand] {
        s3.iam("AttachGroupPolicy", &[("GroupName", group), ("PolicyArn", element(&foreign, "Arn"))]).await;
    }
    s3.iam("PutGroupPolicy", &[("GroupName", &editor), ("PolicyName", "inline"), ("PolicyDocument", &everything)])
        .await;
    let (outsider, top) = (s3.member_of(&by_hand).await, format!("{bucket}/top.csv"));
    eventually("the changes are in force", async || s3.allows(&people[0].1, "PUT", &top).await).await;
    controller.ends(1, "plan --check", &narrower).await;
    controller.apply(&narrower).await;
    agrees(&narrower, 7).await;

    let report = controller.ends(2, "apply", &policy(json!({&by_hand: [all]}))).await;
    assert!(report.contains("was made by someone else"), "{report}");
    controller.apply(&policy(json!({}))).await;
    agrees(&policy(json!({})), 0).await;
    assert!(s3.allows(&outsider, "PUT", &top).await);
    let (groups, policies) = (s3.iam("ListGroups", &[]).await, s3.iam("ListPolicies", &[]).await);
    assert!(!groups.contains(&editor) && !policies.contains(element(&attached, "PolicyName")), "{groups}{policies}");
}

#[tokio::test]
#[ignore = "SeaweedFS takes minutes to compile; scripts/test --full runs this"]
async fn many_roles_converge_after_a_kill() {
    let (s3, name) = (S3::at(COMMON.port("s3")), unique("role"));
    let controller = Controller::new().with(s3.settings());
    let wanted =
        policy(Value::from_iter((0..105).map(|n| (format!("{name}-{n}"), json!([get(&format!("{name}/{n}/*"))])))));
    let running = controller.program("apply").args([controller.file(&wanted)]).start();
    eventually("it has begun on the groups", async || s3.iam("ListGroups", &[]).await.contains(&name)).await;
    drop(running);
    controller.ends(1, "plan --check", &wanted).await;
    controller.apply(&wanted).await;
    let keys = s3.member_of(&format!("{name}-99")).await;
    assert!(
        s3.allows(ADMIN_KEYS, "PUT", &format!("{name}/99/a")).await
            && s3.allows(&keys, "GET", &format!("{name}/99/a")).await
    );
    assert!(!s3.allows(&keys, "GET", &format!("{name}/98/a")).await);
}
