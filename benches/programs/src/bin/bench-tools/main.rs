//! `scripts/bench tools [SIZE…]`: `individual-permissions` over growing repositories. On a stand-in that does not slow
//! down as it grows, and for each SIZE on Fedora 4.7, beside the Java tool's requests.

use std::fmt;
use std::time::Instant;

use e2e::java::Replay;
use e2e::{Program, Stack, need};
use futures_util::{StreamExt, stream};
use load::stand_in::{POLICY, StandIn};

const SAMPLE: usize = 100;
const RUNS: [(&str, &[&str]); 2] =
    [("The first", &["individual-permissions"]), ("`--check`", &["individual-permissions", "--check"])];

#[tokio::main(flavor = "current_thread")]
async fn main() {
    need(&["time"]);
    let sizes = Vec::from_iter(std::env::args().skip(1).map(|text| text.parse().expect("a number of submissions")));
    println!("| Resources | Run | ms each | Our CPU, ms each | Requests each | MB | Java: ms each |");
    println!("| --- | --- | --- | --- | --- | --- | --- |");
    for size in [1000, 3000, 10_000] {
        on_a_stand_in(size).await;
    }
    for size in if sizes.is_empty() { vec![1000] } else { sizes } {
        on_fedora(size).await;
    }
}

async fn on_a_stand_in(size: usize) {
    let ((_stand_in, base), policy) = (StandIn::start(size).await, tempfile::NamedTempFile::new().unwrap());
    std::fs::write(&policy, POLICY).unwrap();
    let settings = [
        ("PASS_FEDORA_BASEURL", base),
        ("PASS_BACKEND_ROLE", e2e::BACKEND_ROLE.to_owned()),
        ("AUTHZ_RESOURCE_POLICY", policy.path().display().to_string()),
    ];
    for (name, arguments) in RUNS {
        println!("| {size}, on the stand-in | {name} | {} | |", Cost::of(&settings, arguments, size).await);
    }
}

async fn on_fedora(size: usize) {
    // With the usual 1 GB, Fedora 4.7 does little but collect garbage near 10,000 submissions.
    let stack = Stack::new("bench-tools").env("FEDORA_HEAP", "4g").with(&["fedora4"]);
    let fedora = &stack.fedora("fedora4").with_containers().await;
    fedora.put("/samples", "").await;
    let authors = &stream::iter(0..size / 20).then(|_| fedora.post("/users", "")).collect::<Vec<_>>().await;
    let turtle = |index: usize| {
        format!("<> a pass:Submission; pass:submitter <{}> .", fedora.url(&authors[index % authors.len()]))
    };
    let mut sample = Vec::new();
    for index in 0..SAMPLE {
        sample.push(Replay::new(fedora, fedora.post("/samples", &turtle(index)).await));
    }
    stream::iter(0..size)
        .for_each_concurrent(2, async |index| drop(fedora.post("/submissions", &turtle(index)).await))
        .await;

    for (name, arguments) in RUNS {
        let (cost, start) = (Cost::of(&fedora.settings(), arguments, size).await, Instant::now());
        for (replay, author) in sample.iter_mut().zip(authors.iter().cycle()) {
            replay.event(Some(author)).await;
        }
        let java = start.elapsed().as_secs_f64() * 1000.0 / SAMPLE as f64;
        println!("| {size}, on Fedora | {name} | {cost} | {java:.0} |");
    }
}

/// All but the memory are for one resource.
struct Cost {
    milliseconds: f64,
    cpu_milliseconds: f64,
    requests: f64,
    megabytes: f64,
}

impl Cost {
    async fn of(settings: &[(&str, String)], arguments: &[&str], size: usize) -> Self {
        let timed = Program::external("/usr/bin/time").args(["-f", "%e %U %S %M"]).args([Program::path("authz-tools")]);
        let ended = timed.args(arguments).envs(settings.to_vec()).env("AUTHZ_LOG", "warn,fedora=debug").run().await;
        assert_eq!(ended.status, Some(0), "{:?}", ended.stdout.lines().last());
        let figures = ended.stderr.lines().last().unwrap().split(' ').map(|figure| figure.parse::<f64>().unwrap());
        let [elapsed, user, system, kibibytes] = Vec::from_iter(figures).try_into().unwrap();
        Self {
            milliseconds: elapsed * 1000.0 / size as f64,
            cpu_milliseconds: (user + system) * 1000.0 / size as f64,
            requests: ended.stderr.matches("repository request").count() as f64 / size as f64,
            megabytes: kibibytes * 1024.0 / 1e6,
        }
    }
}

impl fmt::Display for Cost {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { milliseconds, cpu_milliseconds, requests, megabytes } = self;
        write!(f, "{milliseconds:.2} | {cpu_milliseconds:.2} | {requests:.1} | {megabytes:.1}")
    }
}
