//! A stand-in for AWS's IAM, which cannot be had here. It has the rules of AWS's documentation that SeaweedFS lacks.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::{Arc, Mutex, MutexGuard};

use e2e::unique;
use wiremock::matchers::any;
use wiremock::{Mock, MockServer, Request, ResponseTemplate};

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Group {
    pub name: String,
    pub id: String,
    pub policies: BTreeSet<String>,
    pub members: BTreeSet<String>,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Account {
    /// By name in lower case.
    pub groups: BTreeMap<String, Group>,
    pub policies: BTreeMap<String, String>,
}

impl Account {
    pub fn add_group(&mut self, name: &str) -> &mut Group {
        let group = Group { name: name.to_owned(), id: unique("AGPA"), ..Group::default() };
        self.groups.entry(name.to_lowercase()).insert_entry(group).into_mut()
    }
}

/// A status and an error's code.
type Refusal = (u16, &'static str);

#[derive(Default)]
pub struct World {
    /// By number, which is also the access key.
    pub accounts: HashMap<String, Account>,
    /// Each refuses the next request whose form has the text.
    pub faults: Vec<(String, Refusal)>,
    pub session_token: Option<String>,
}

pub struct Aws {
    server: MockServer,
    world: Arc<Mutex<World>>,
}

pub const GROUPS_QUOTA: usize = 5;

impl Aws {
    pub async fn start() -> Self {
        let (server, world) = (MockServer::start().await, Arc::<Mutex<World>>::default());
        let shared = world.clone();
        let respond = move |request: &Request| match shared.lock().unwrap().answer(request) {
            Ok(xml) => ResponseTemplate::new(200).set_body_string(xml),
            Err((status, code)) => ResponseTemplate::new(status)
                .set_body_string(format!("<ErrorResponse><Error><Code>{code}</Code></Error></ErrorResponse>")),
        };
        Mock::given(any()).respond_with(respond).mount(&server).await;
        Self { server, world }
    }

    pub fn url(&self) -> String {
        self.server.uri()
    }

    pub fn world(&self) -> MutexGuard<'_, World> {
        self.world.lock().unwrap()
    }

    pub fn account<T>(&self, number: &str, with: impl FnOnce(&mut Account) -> T) -> T {
        with(self.world().accounts.entry(number.to_owned()).or_default())
    }
}

impl World {
    fn answer(&mut self, request: &Request) -> Result<String, Refusal> {
        let header = |name| request.headers.get(name).map(|value| value.to_str().unwrap().to_owned());
        let signature = header("authorization").unwrap();
        let number = signature.split(['=', '/']).nth(1).unwrap();
        if header("x-amz-security-token") != self.session_token {
            return Err((403, "InvalidClientTokenId"));
        }
        let form = std::str::from_utf8(&request.body).unwrap();
        if let Some(at) = self.faults.iter().position(|(text, _)| form.contains(text)) {
            return Err(self.faults.remove(at).1);
        }
        let form: HashMap<String, String> =
            reqwest::Url::parse(&format!("form:?{form}")).unwrap().query_pairs().into_owned().collect();
        let (action, result) =
            (&form["Action"], act(self.accounts.entry(number.to_owned()).or_default(), number, &form)?);
        Ok(format!("<{action}Response><{action}Result>{result}</{action}Result></{action}Response>"))
    }
}

fn list(name: &str, items: impl IntoIterator<Item = String>) -> String {
    let members = items.into_iter().fold(String::new(), |all, item| all + "<member>" + &item + "</member>");
    format!("<{name}>{members}</{name}>")
}

fn act(account: &mut Account, number: &str, form: &HashMap<String, String>) -> Result<String, Refusal> {
    let policy_xml =
        |name: &String| format!("<PolicyName>{name}</PolicyName><Arn>arn:aws:iam::{number}:policy/{name}</Arn>");
    let group_xml = |Group { name, id, .. }: &Group| {
        format!("<GroupName>{name}</GroupName><GroupId>{id}</GroupId><Arn>arn:aws:iam::{number}:group/{name}</Arn>")
    };
    let policy = form.get("PolicyArn").map(|arn| arn.rsplit('/').next().unwrap().to_owned()).unwrap_or_default();
    let (action, key) = (form["Action"].as_str(), form.get("GroupName").map(|name| name.to_lowercase()));
    let done = |_| String::new();
    let is_attached = account.groups.values().any(|it| it.policies.contains(&policy));
    Ok(match (action, key.as_ref().and_then(|key| account.groups.get_mut(key))) {
        ("ListGroups", _) => list("Groups", account.groups.values().map(group_xml)),
        ("ListPolicies", _) => list("Policies", account.policies.keys().map(policy_xml)),
        ("ListPolicyVersions" | "ListGroupPolicies", _) => "<IsTruncated>false</IsTruncated>".to_owned(),
        ("GetAccountSummary", _) => {
            let entry = |key, value| format!("<entry><key>{key}</key><value>{value}</value></entry>");
            format!(
                "<SummaryMap>{}{}</SummaryMap>",
                entry("Groups", account.groups.len()),
                entry("GroupsQuota", GROUPS_QUOTA)
            )
        }
        ("GetPolicyVersion", _) => format!(
            "<PolicyVersion><VersionId>v1</VersionId><Document>{}</Document></PolicyVersion>",
            account.policies[&policy]
        ),
        ("CreatePolicy", _) if form["PolicyDocument"].replace([' ', '\n'], "").len() > 6144 => {
            return Err((409, "LimitExceeded"));
        }
        ("CreatePolicy", _) => {
            account.policies.insert(form["PolicyName"].clone(), form["PolicyDocument"].clone());
            format!("<Policy>{}</Policy>", policy_xml(&form["PolicyName"]))
        }
        ("DeletePolicy", _) if is_attached => return Err((409, "DeleteConflict")),
        ("DeletePolicy", _) => done(account.policies.remove(&policy).is_some()),
        ("CreateGroup", Some(_)) => return Err((409, "EntityAlreadyExists")),
        ("CreateGroup", None) => format!("<Group>{}</Group>", group_xml(account.add_group(&form["GroupName"]))),
        ("GetGroup", Some(group)) => list("Users", group.members.iter().map(|it| format!("<UserName>{it}</UserName>"))),
        ("ListAttachedGroupPolicies", Some(group)) => list("AttachedPolicies", group.policies.iter().map(policy_xml)),
        ("AttachGroupPolicy", Some(group)) if group.policies.len() == 10 => return Err((409, "LimitExceeded")),
        ("AttachGroupPolicy", Some(group)) => done(group.policies.insert(policy)),
        ("DetachGroupPolicy", Some(group)) => done(group.policies.remove(&policy)),
        ("RemoveUserFromGroup", Some(group)) => done(group.members.remove(&form["UserName"])),
        ("DeleteGroup", Some(group)) if group.policies.len() + group.members.len() > 0 => {
            return Err((409, "DeleteConflict"));
        }
        ("DeleteGroup", Some(_)) => done(account.groups.remove(&key.unwrap()).is_some()),
        _ => return Err((404, "NoSuchEntity")),
    })
}
