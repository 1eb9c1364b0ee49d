//! `scripts/bench search`: searches through `authz-search` beside the same filtered searches sent to the engine.

mod corpus;
mod revocation;

use e2e::{Program, Recorder, Service, Signer, Stack, client};
use load::{median, wrk};
use serde_json::{Value, json};

const DOCUMENTS: usize = 100_000;
const ROUNDS: usize = 7;

/// For wrk: posts each line of a file in turn.
const SCRIPT: &str = r#"
local requests, next = {}, 0
function init(arguments)
  wrk.method, wrk.headers["Content-Type"] = "POST", "application/json"
  for line in io.lines(arguments[1]) do wrk.body = line; requests[#requests + 1] = wrk.format() end
end
function request() next = next % #requests + 1; return requests[next] end
"#;

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let stack = Stack::new("bench-search").env("OPENSEARCH_JAVA_OPTS", "-Xms2g -Xmx2g").with(&["opensearch"]);
    let (engine, signer) = (stack.port("opensearch"), Signer::new(jsonwebtoken::Algorithm::RS256));
    let search = |port| {
        let program = Program::new("authz-search").envs(signer.settings());
        Service::start(program.env("AUTHZ_SEARCH_URL", format!("http://127.0.0.1:{port}")))
    };
    let (recorder, direct) = (Recorder::start(engine).await, format!("http://127.0.0.1:{engine}/records"));
    let (ours, recorded) = (search(engine).await, search(recorder.port).await);
    let mut random = fastrand::Rng::with_seed(8);
    corpus::fill(&direct, DOCUMENTS, &mut random).await;
    let token = signer.token(&json!({"cern_upn": "ann", "groups": Vec::from_iter((0..20).map(corpus::group))}));
    std::fs::write(signer.file("load.lua"), SCRIPT).unwrap();

    println!("| Search | Direct: a second | p99, ms | Ours: a second | p99, ms | Ratio |\n{}|", "| --- ".repeat(6));
    for (name, make) in corpus::SEARCHES {
        let asked: Vec<_> = (0..200).map(|_| make(&mut random).to_string()).collect();
        let filtered = as_sent_to_the_engine(&asked, &token, &recorded, &recorder).await;
        let sides =
            [("filtered", &filtered, format!("{direct}/_search")), ("asked", &asked, ours.url("/records/_search"))]
                .map(|(file, bodies, url)| {
                    std::fs::write(signer.file(file), bodies.join("\n")).unwrap();
                    let [script, bodies] = ["load.lua", file].map(|name| signer.file(name).display().to_string());
                    ["-H", &format!("Authorization: Bearer {token}"), "-s", &script, &url, "--", &bodies]
                        .map(str::to_owned)
                });
        // The engine's compiler needs this long to settle.
        wrk("-c 0,1 wrk -c16 -d40s --timeout 30s", &sides[0]).await;
        let mut rounds = Vec::new();
        for _ in 0..ROUNDS {
            let command = "-c 0,1 wrk -c16 -d3s";
            rounds.push([wrk(command, &sides[0]).await, wrk(command, &sides[1]).await]);
        }
        let [theirs, through] = [0, 1].map(|side| {
            let runs = || rounds.iter().map(|round| round[side]);
            format!("{:.0} | {:.1}", median(runs().map(|run| run.rate)), median(runs().map(|run| run.p99)))
        });
        let ratio = median(rounds.iter().map(|[direct, ours]| ours.rate / direct.rate));
        println!("| {name} | {theirs} | {through} | {ratio:.2} |");
    }
    println!("\nPeak memory: {:.1} MB", ours.process.peak_megabytes());
    stack.up(&["fedora"]);
    revocation::measure(&stack).await;
}

/// What the service makes of each search, so that the peer does exactly the same work.
async fn as_sent_to_the_engine(asked: &[String], token: &str, service: &Service, recorder: &Recorder) -> Vec<String> {
    let (client, mut hits) = (client(), 0);
    recorder.take();
    for body in asked {
        let request = client.post(service.url("/records/_search")).bearer_auth(token).body(body.clone());
        let answer: Value = request.send().await.unwrap().json().await.unwrap();
        hits += answer["hits"]["hits"].as_array().unwrap().len();
    }
    assert!(hits > asked.len(), "these searches find too little to measure");
    let searches = recorder.take().into_iter().filter(|seen| seen.target.starts_with("/records/_search"));
    let filtered: Vec<_> = searches.map(|seen| String::from_utf8(seen.body.to_vec()).unwrap()).collect();
    assert_eq!(filtered.len(), asked.len());
    filtered
}
