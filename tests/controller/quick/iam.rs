//! What only AWS does: many accounts at one address, names without case, quotas, throttling and temporary keys.

use serde_json::{Value, json};

use super::aws::{Account, Aws, GROUPS_QUOTA};
use crate::controller::{Controller, FIELDS, INBOX, get, policy};

async fn start() -> (Aws, Controller) {
    let aws = Aws::start().await;
    let settings = [("AUTHZ_IAM_URL", aws.url()), ("AUTHZ_S3_SECRET_KEY", "secret".to_owned())];
    (aws, in_account(Controller::new().with(settings), "111"))
}

fn in_account(controller: Controller, number: &str) -> Controller {
    controller.with([("AUTHZ_S3_ACCESS_KEY", number)])
}

fn analysts() -> Value {
    policy(json!({"analysts": [get("fields/*")]}))
}

fn with_a_strangers_group(account: &mut Account, name: &str) -> Account {
    account.add_group(name).members.insert("sam".to_owned());
    account.clone()
}

/// Puts the ledger back into its first form, which has names alone.
fn downgrade(controller: &Controller) {
    let files = std::fs::read_dir(controller.dir.path().join("state")).unwrap().map(|entry| entry.unwrap().path());
    let ledger = files.filter(|path| path.to_string_lossy().contains("/iam-")).last().unwrap();
    std::fs::write(ledger, json!({"format": 1, "policies": [FIELDS], "groups": ["analysts"]}).to_string()).unwrap();
}

#[tokio::test]
async fn another_accounts_group_is_left_alone_under_either_form_of_the_ledger() {
    for is_old in [false, true] {
        let (aws, controller) = start().await;
        controller.apply(&analysts()).await;
        if is_old {
            downgrade(&controller);
        }
        let before = aws.account("222", |it| with_a_strangers_group(it, "analysts"));
        let controller = in_account(controller, "222");
        controller.apply(&policy(json!({}))).await;
        assert_eq!(aws.account("222", |it| it.clone()), before);
        assert!(controller.ends(2, "apply", &analysts()).await.contains("was made by someone else"));
        assert_eq!(aws.account("222", |it| it.groups.clone()), before.groups);

        in_account(controller, "111").apply(&policy(json!({}))).await;
        assert!(aws.account("111", |it| it.groups.is_empty()), "old: {is_old}");
    }
}

#[tokio::test]
async fn a_group_that_someone_makes_anew_under_our_name_is_not_ours() {
    let (aws, controller) = start().await;
    controller.apply(&analysts()).await;
    let before = aws.account("111", |it| with_a_strangers_group(it, "analysts"));
    controller.apply(&policy(json!({}))).await;
    assert_eq!(aws.account("111", |it| it.groups.clone()), before.groups);
}

#[tokio::test]
async fn names_are_compared_without_case() {
    let (aws, controller) = start().await;
    let before = aws.account("111", |it| with_a_strangers_group(it, "Analysts"));
    assert!(controller.ends(2, "apply", &analysts()).await.contains("was made by someone else"));
    assert_eq!(aws.account("111", |it| it.groups.clone()), before.groups);

    let twins = policy(json!({"Staff": [get("fields/*")], "staff": [get("fields/inbox/*")]}));
    assert!(controller.ends(2, "apply", &twins).await.contains("IAM's names ignore case"));
    assert_eq!(aws.account("111", |it| it.groups.clone()), before.groups);
}

#[tokio::test]
async fn nothing_is_built_on_a_creation_that_failed() {
    let (aws, controller) = start().await;
    aws.world().faults = vec![
        ("=CreateGroup".to_owned(), (409, "EntityAlreadyExists")),
        ("=AttachGroupPolicy".to_owned(), (400, "Unexpected")),
    ];
    assert!(!controller.ends(2, "apply", &analysts()).await.contains("Unexpected"));
    aws.account("111", |it| it.add_group("analysts").members.clear());
    assert!(controller.ends(2, "apply", &analysts()).await.contains("was made by someone else"));
    assert_eq!(aws.world().faults.len(), 1);
}

#[tokio::test]
async fn a_revocation_waits_for_no_other_read_or_write() {
    let held = |aws: &Aws, group: &str| aws.account("111", |it| Vec::from_iter(it.groups[group].policies.clone()));
    for (fault, left) in [("=ListPolicies", 0), ("=GetPolicyVersion", 0), ("=GetGroup", 0), ("=DetachGroupPolicy", 1)] {
        let (aws, controller) = start().await;
        let both = json!([get("fields/*"), get("fields/inbox/*")]);
        controller.apply(&policy(json!({"a": both, "b": both}))).await;
        aws.world().faults = vec![(fault.to_owned(), (403, "AccessDenied"))];
        let other = json!([get("other/*")]);
        controller.ends(2, "apply", &policy(json!({"a": other, "b": other}))).await;
        let held = [held(&aws, "a"), held(&aws, "b")].concat();
        assert!(held.len() == left && held.iter().all(|it| it == FIELDS || it == INBOX), "{fault}: {held:?}");
    }
}

#[tokio::test]
async fn throttling_is_waited_out() {
    let (aws, controller) = start().await;
    let faults = [
        ("=ListGroups", (400, "Throttling")),
        ("=CreatePolicy", (503, "ServiceUnavailable")),
        ("=Attach", (500, "ServiceFailure")),
    ];
    aws.world().faults = faults.map(|(text, refusal)| (text.to_owned(), refusal)).into();
    controller.apply(&analysts()).await;
    assert!(aws.world().faults.is_empty());
}

#[tokio::test]
async fn temporary_keys_come_from_our_settings_or_from_awss_usual_places() {
    let (aws, ours) = start().await;
    aws.world().session_token = Some("t0ken".to_owned());
    assert!(ours.ends(2, "apply", &analysts()).await.contains("InvalidClientTokenId"));
    let profile = Controller::new();
    let file = profile.file("[ops]\naws_access_key_id = 333\naws_secret_access_key = s\naws_session_token = t0ken\n");
    let variables = [("AWS_ACCESS_KEY_ID", "222"), ("AWS_SECRET_ACCESS_KEY", "s"), ("AWS_SESSION_TOKEN", "t0ken")];
    for (number, controller) in [
        ("111", ours.with([("AUTHZ_S3_SESSION_TOKEN", "t0ken")])),
        ("222", Controller::new().with(variables)),
        ("333", profile.with([("AWS_SHARED_CREDENTIALS_FILE", file.as_str()), ("AWS_PROFILE", "ops")])),
    ] {
        controller.with([("AUTHZ_IAM_URL", aws.url())]).apply(&analysts()).await;
        assert!(aws.account(number, |it| it.groups["analysts"].policies.contains(FIELDS)));
    }
}

#[tokio::test]
async fn quotas_are_met_or_named_by_plan() {
    let (aws, controller) = start().await;
    let reading = |count| policy(json!({"a": Value::from_iter((0..count).map(|n| get(&format!("fields/{n}/*"))))}));
    for count in [10, 11, 60] {
        controller.apply(&reading(count)).await;
        let granted = aws.account("111", |it| {
            String::from_iter(it.groups["a"].policies.iter().map(|name| it.policies[name].as_str()))
        });
        assert!((0..count).all(|n| granted.contains(&format!(":::fields/{n}/*"))), "{granted}");
    }
    assert!(controller.ends(2, "plan", &reading(600)).await.contains("does not fit in 10 policies"));
    let many = policy(Value::from_iter((0..GROUPS_QUOTA).map(|n| (format!("r{n}"), json!([get("fields/*")])))));
    assert!(controller.ends(2, "plan", &many).await.contains("GroupsQuota leaves room for 4 more"));
}
