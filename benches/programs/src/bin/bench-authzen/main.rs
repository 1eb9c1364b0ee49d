//! `scripts/bench authzen [WORKS]`: AuthZEN's evaluation on a real Fedora, beside an OPA server that has the same facts
//! as data. Then a search among that many works.

mod searching;

use std::time::Instant;

use e2e::opa::Opa;
use e2e::{Fedora, Program, Service, Signer, Stack, client, free_port};
use futures_util::{StreamExt, stream};
use load::{Contender, HEADING, compare};
use serde_json::{Map, Value, json};

const WORKS: usize = 200;
const USERS: usize = 50;
const QUESTIONS: usize = 5000;

const POLICY: &str = "
prefixes: { ex: 'http://example.org/' }
role-base: 'urn:role'
kinds:
  work:
    under: /works
    grants:
      - { may: write, who: [role:curator, { path: ex:by, under: /users }] }
      - { may: read, who: everyone, when: { path: ex:status, in: published }, from: ex:embargo }
";

const REGO: &str = r#"
package policy

default allow := false

work := data.works[input.resource.id] if input.resource.type == "work"

writes if input.subject.id in {work.by, "role:curator"}

allow if {
	input.action.name in {"read", "append", "write"}
	writes
}

allow if {
	input.action.name == "read"
	work.status == "published"
	work.embargo <= time.now_ns()
}
"#;

/// For wrk: posts each line of a file in turn.
const SCRIPT: &str = r#"
local bodies, at = {}, 0
function init(arguments)
  for line in io.lines(arguments[1]) do table.insert(bodies, wrk.format("POST", nil, nil, line)) end
end
function request() at = at % #bodies + 1; return bodies[at] end
"#;

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let stack = Stack::new("bench-authzen").with(&["fedora"]);
    let fedora = stack.fedora("fedora");
    let signer = Signer::new(jsonwebtoken::Algorithm::RS256);
    let works = fill(&fedora).await;
    std::fs::write(signer.file("resources.yml"), POLICY).unwrap();
    let policy = [("AUTHZ_RESOURCE_POLICY", signer.file("resources.yml"))];
    let tools = Program::new("authz-tools").env("PASS_FEDORA_BASEURL", &fedora.base).envs(policy.clone());
    let applied = tools.args(["individual-permissions"]).run().await;
    assert_eq!(applied.status, Some(0), "{applied:?}");

    let address = format!("127.0.0.1:{}", free_port());
    let gateway = fedora.gateway().envs(policy).envs(signer.settings()).env("JMS_BROKERURL", fedora.broker_url());
    let gateway =
        Service::start(gateway.env("AUTHZ_AUTHZEN_LISTEN", &address).env("AUTHZ_AUTHZEN_CLIENTS", "alice")).await;
    let url = format!("http://{address}/access/v1/evaluation");
    let token = signer.token(&json!({}));
    let opa = Opa::with(&[("policy.rego", REGO), ("data.json", &json!({"works": works}).to_string())]).await;

    let questions = questions();
    let client = client();
    let ask = async |question: &Value| {
        client.post(&url).bearer_auth(&token).json(question).send().await.unwrap().json::<Value>().await.unwrap()
    };
    let mut permits = 0;
    for question in &questions {
        let ours = ask(question).await;
        assert_eq!(opa.answer(question).await, Ok(Some(ours["decision"].clone())), "{question}: {ours}");
        permits += usize::from(ours["decision"] == true);
    }
    println!("Both give the same answer to {QUESTIONS} questions, and permit {permits}.");

    // A change of the root outdates all that the gateway remembers. The rounds below end before it expires again.
    fedora.put_acl("", "").await;
    fedora.wait_for_events().await;
    let start = Instant::now();
    let each_work =
        (0..WORKS).map(|work| question(&format!("/users/{}", work % USERS), "read", &format!("/works/{work}")));
    let each_work = Vec::from_iter(each_work);
    stream::iter(&each_work).map(&ask).buffer_unordered(16).count().await;
    let rate = WORKS as f64 / start.elapsed().as_secs_f64();
    println!("About works that have to be read from Fedora, ours answers {rate:.0} a second.\n\n{HEADING}");

    std::fs::write(signer.file("load.lua"), SCRIPT).unwrap();
    let posting = |url: &str, name: &str, body: fn(&Value) -> Value| {
        let lines = Vec::from_iter(questions.iter().map(|question| body(question).to_string()));
        std::fs::write(signer.file(name), lines.join("\n")).unwrap();
        let [script, bodies] = ["load.lua", name].map(|name| signer.file(name).display().to_string());
        ["-H", "Content-Type: application/json", "-s", &script, url, "--", &bodies].map(str::to_owned).to_vec()
    };
    let login = vec!["-H".to_owned(), format!("Authorization: Bearer {token}")];
    let ours = [login, posting(&url, "ours", Value::clone)].concat();
    let theirs = posting(&opa.url, "theirs", |question| json!({"input": question}));
    let contenders = [
        Contender { name: "authz-roles, AuthZEN", process: &gateway.process, arguments: ours },
        Contender { name: "OPA", process: &opa.process, arguments: theirs },
    ];
    let figures = compare(&contenders, 3).await;
    let [ours, theirs] = [figures[0], figures[1]];
    println!("\nRatio: {:.1} by rate, and {:.1} by processor time", ours.rate / theirs.rate, theirs.cpu / ours.cpu);

    let mut delays = Vec::new();
    for work in (1..WORKS).step_by(20).map(|number| format!("/works/{number}")) {
        let question = question("everyone", "read", &work);
        assert_eq!(ask(&question).await["decision"], true);
        let start = Instant::now();
        fedora.put_acl(&work, "").await;
        while ask(&question).await["decision"] == true {}
        delays.push(start.elapsed().as_secs_f64() * 1000.0);
    }
    println!("From writing an ACL to the first denial: {:.0} ms at most", delays.into_iter().fold(0.0, f64::max));

    let searched = std::env::args().nth(1).map_or(100_000, |count| count.parse().expect("WORKS is a number"));
    searching::run(searched, &fedora, &signer).await;
}

/// Gives the same facts for OPA.
async fn fill(fedora: &Fedora) -> Map<String, Value> {
    fedora.put("/users", "").await;
    fedora.put("/works", "").await;
    for number in 0..USERS {
        fedora.put(&format!("/users/{number}"), "<> a pass:User .").await;
    }
    let mut works = Map::new();
    for number in 0..WORKS {
        let path = format!("/works/{number}");
        let by = format!("/users/{}", number % USERS);
        let status = if number % 5 == 0 { "draft" } else { "published" };
        let embargo = if number % 4 == 0 { "2200-01-01T00:00:00Z" } else { "2020-01-01T00:00:00Z" };
        let triples = format!("<> ex:by <{}>; ex:status '{status}'; ex:embargo '{embargo}' .", fedora.url(&by));
        fedora.put(&path, &format!("PREFIX ex: <http://example.org/> {triples}")).await;
        let nanoseconds = embargo.parse::<jiff::Timestamp>().unwrap().as_second() * 1_000_000_000;
        works.insert(path, json!({"by": by, "status": status, "embargo": nanoseconds}));
    }
    works
}

fn questions() -> Vec<Value> {
    let mut random = fastrand::Rng::with_seed(1);
    let draw = |_| {
        let work = random.usize(..WORKS);
        let users = [work % USERS, random.usize(..USERS)].map(|number| format!("/users/{number}"));
        let subject = random.choice(["everyone", "role:curator", &users[0], &users[1], &users[1]]).unwrap();
        question(subject, random.choice(["read", "read", "write"]).unwrap(), &format!("/works/{work}"))
    };
    (0..QUESTIONS).map(draw).collect()
}

fn question(subject: &str, mode: &str, work: &str) -> Value {
    json!({"subject": {"type": "user", "id": subject}, "action": {"name": mode}, "resource": {"type": "work", "id": work}})
}
