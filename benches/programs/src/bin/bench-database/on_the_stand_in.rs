//! One build on the stand-in, whose ACLs are all right at the start.

use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use e2e::messages::{Stomp, submission_event};
use e2e::{Fedora, Program, Service, unique};
use jiff::{SignedDuration, Timestamp};
use load::stand_in::{POLICY, RARE, StandIn, name};
use tokio::time::sleep;

use crate::until;

/// One more grant, which gives something on one work in [`RARE`].
const ADDED: &str = "      - { may: read, who: /users/carol, when: { path: ex:status, in: rare } }\n";

pub enum Build {
    Ours,
    Peer(PathBuf),
}

impl Build {
    fn path(&self, program: &str) -> PathBuf {
        if let Self::Peer(folder) = self { folder.join(program) } else { Program::path(program) }
    }

    /// The peer takes every date as optional, and has no word for it.
    fn policy(&self) -> String {
        let plain = POLICY.replace("{ path: ex:embargo/ex:ends, optional: true }", "ex:embargo/ex:ends");
        let plain = plain.replace("{ path: ex:lease, optional: true }", "ex:lease");
        if let Self::Peer(_) = self { plain } else { POLICY.to_owned() }
    }
}

/// The size of the files of the one database in a state folder.
fn megabytes(state: &Path) -> f64 {
    let files = std::fs::read_dir(state).into_iter().flatten().flat_map(|it| std::fs::read_dir(it.unwrap().path()));
    let of_it = files.flatten().flatten().filter(|file| file.file_name().to_string_lossy().starts_with("access.db"));
    of_it.map(|file| file.metadata().unwrap().len() as f64).sum::<f64>() / 1e6
}

pub async fn run(build: &Build, works: usize, broker: &Fedora) {
    let (stand_in, base) = StandIn::start(1).await;
    let folder = tempfile::tempdir().unwrap();
    let [policy, other, state] = ["policy.yml", "other.yml", "state"].map(|name| folder.path().join(name));
    std::fs::write(&policy, build.policy()).unwrap();
    std::fs::write(&other, build.policy() + ADDED).unwrap();
    let queue = unique("works");
    let set_up = |program: Program| {
        let program =
            program.envs(broker.settings()).env("PASS_FEDORA_BASEURL", &base).env("AUTHZ_LOG", "info,audit=off");
        program.env("AUTHZ_RESOURCE_POLICY", policy.display()).env("AUTHZ_STATE_DIR", state.display())
    };
    let listener = || {
        let program = set_up(Program::external(build.path("authz-listener")));
        program.env("JMS_BROKERURL", broker.broker_url()).env("PASS_AUTHZ_QUEUE", &queue)
    };
    let tools = async |line: &str| {
        let line = format!("{} {line}", build.path("authz-tools").display());
        let ended = set_up(Program::external("sh")).args(["-c", &line]).stderr(Stdio::null()).run().await;
        assert_eq!(ended.status, Some(0), "{ended:?}");
        ended.stdout
    };
    let announce = async |path: &str| {
        let event = submission_event(&format!("{base}{path}"));
        Stomp::connect(broker.port + 1).await.publish(&format!("/queue/{queue}"), [event]).await;
    };
    let row = |what: &str, began: Instant| {
        let requests = stand_in.requests.swap(0, Ordering::Relaxed);
        println!("| {what} | {:.2} | {requests} |", began.elapsed().as_secs_f64());
    };
    tools("individual-permissions").await;
    drop(std::fs::remove_dir_all(&state));
    stand_in.multiply(works);
    stand_in.requests.store(0, Ordering::Relaxed);

    let who = if let Build::Peer(_) = build { "The peer" } else { "Ours" };
    println!("\n| {who}, with {works} works | s | Requests |\n| --- | --- | --- |");
    let began = Instant::now();
    let first = Service::start(listener()).await;
    until(&first, "sweeps_total", |sweeps| sweeps >= 1.0).await;
    row("The first sweep", began);
    until(&first, "listener_dates", |dates| dates == works as f64).await;

    // The last work's embargo ends while no listener runs.
    let last = name(works - 1);
    let ends = Timestamp::now() + SignedDuration::from_secs(4);
    stand_in.edit(&format!("/embargoes/{last}"), "ends", &format!("\"{ends}\""));
    announce(&format!("/embargoes/{last}")).await;
    until(&first, "events_total", |events| events >= 1.0).await;
    until(&first, "pending", |pending| pending == 0.0).await;
    sleep(Duration::from_millis(500)).await;
    let first_megabytes = first.process.peak_megabytes();
    first.process.signal("KILL");
    let is_public = || stand_in.acl(&format!("/works/{last}/fcr:acl")).unwrap().contains("foaf/0.1/Agent");
    assert!(!is_public());
    sleep(Duration::from_secs(4)).await;
    stand_in.requests.store(0, Ordering::Relaxed);

    let began = Instant::now();
    let second = Service::launch(listener()).await;
    while !is_public() {
        sleep(Duration::from_millis(5)).await;
    }
    let followed = began.elapsed();
    until(&second, "sweeps_total", |sweeps| sweeps >= 1.0).await;
    row("From a restart until its sweep has ended", began);
    println!("| From a restart until a date that has passed is in force | {:.2} | |", followed.as_secs_f64());

    // From here on, the requests include those by which the listener reads everything again in turn.
    let began = Instant::now();
    let listed = tools("expiring | tail -1").await;
    assert!(listed.starts_with(&format!("{} ending", (works + RARE / 2 - 1) / RARE)), "{listed}");
    row("`expiring`", began);
    let began = Instant::now();
    assert_eq!(tools("what-can /users/ann --under /works | head -50").await.lines().count(), 50);
    row("The first 50 lines of `what-can`", began);
    let began = Instant::now();
    let listed = tools("what-can everyone --under /works | tail -1").await;
    assert!(listed.starts_with(&format!("1 of {} resources", works + 1)), "{listed}");
    row("All of `what-can`, for an agent who may read one work", began);
    let began = Instant::now();
    let planned = tools(&format!("individual-permissions --dry-run --file {} | grep checked:", other.display())).await;
    assert!(
        planned.contains(&format!(" {} would change, 0 skipped, 0 failed", (works + RARE / 2 - 1) / RARE)),
        "{planned}"
    );
    row("A plan under another policy", began);
    if let Build::Ours = build {
        for what in ["`lint`, while the database lacks the embargoes' ACLs", "`lint`"] {
            let began = Instant::now();
            let linted = tools("lint | tail -1").await;
            let checked: usize = linted.split(' ').next().unwrap().parse().unwrap();
            assert!(checked > 2 * works && linted.ends_with(" 0 failed\n"), "{linted}");
            row(what, began);
        }
        let began = Instant::now();
        let compared = tools(&format!("policy diff {} {} | grep Access", policy.display(), other.display())).await;
        assert!(
            compared.ends_with(&format!(" on {} of {works} resources.\n", (works + RARE / 2 - 1) / RARE)),
            "{compared}"
        );
        row("`policy diff` of those two policies", began);
    }

    // Half a minute of a change that reaches every work shows what queuing it takes.
    stand_in.edit("/collection", "reader", &format!("<{base}/users/bob>"));
    announce("/collection").await;
    until(&second, "pending", |pending| pending > 1.0).await;
    drop(tokio::time::timeout(Duration::from_secs(30), until(&second, "pending", |pending| pending == 0.0)).await);
    let peak = first_megabytes.max(second.process.peak_megabytes());
    println!("\nThe listener has taken {peak:.1} MB.");
    if let Build::Ours = build {
        println!("The database has {:.0} MB.", megabytes(&state));
    }
}
