//! Load from wrk, for benchmarks.

pub mod stand_in;

use std::fmt;
use std::process::Command;

use e2e::{Program, Running, need};

/// One server under load.
pub struct Contender<'a> {
    /// What to call it.
    pub name: &'a str,
    /// Its process.
    pub process: &'a Running,
    /// wrk's arguments after the usual ones, ending in a loopback URL.
    pub arguments: Vec<String>,
}

/// The medians of several runs.
#[derive(Debug, Clone, Copy)]
pub struct Figures {
    /// Requests a second.
    pub rate: f64,
    /// The 99th centile of latency, in milliseconds.
    pub p99: f64,
    /// The server's processor time for a request, in microseconds.
    pub cpu: f64,
    /// Its peak resident memory.
    pub megabytes: f64,
}

impl fmt::Display for Figures {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.0} | {:.2} | {:.1} | {:.1}", self.rate, self.p99, self.cpu, self.megabytes)
    }
}

/// The head of the table whose rows [`compare`] prints.
pub const HEADING: &str =
    "| | Requests a second | p99, ms | CPU µs a request | Peak MB |\n| --- | --- | --- | --- | --- |";

/// Keeps all threads of a process on some cores, such as `0` or `0,1`.
pub fn pin(process: &Running, cores: &str) {
    assert!(
        Command::new("taskset").args(["-apc", cores, &process.pid().to_string()]).output().unwrap().status.success()
    );
}

/// Runs each contender in turn on core 0, with wrk on core 1: once to warm up, then `rounds` times for three seconds.
pub async fn compare(contenders: &[Contender<'_>], rounds: usize) -> Vec<Figures> {
    let mut runs = vec![Vec::new(); contenders.len()];
    for _ in 0..=rounds {
        for (contender, runs) in contenders.iter().zip(&mut runs) {
            pin(contender.process, "0");
            runs.push(run(contender).await);
        }
    }
    let summary = |(contender, runs): (&Contender<'_>, Vec<[f64; 3]>)| {
        let [rate, p99, cpu] = [0, 1, 2].map(|column| median(runs[1..].iter().map(|run| run[column])));
        let figures = Figures { rate, p99, cpu, megabytes: contender.process.peak_megabytes() };
        println!("| {} | {figures} |", contender.name);
        figures
    };
    contenders.iter().zip(runs).map(summary).collect()
}

async fn run(contender: &Contender<'_>) -> [f64; 3] {
    let before = cpu_microseconds(contender.process);
    let Run { rate, p99, requests } = wrk("-c 1 wrk -c64 -d3s", &contender.arguments).await;
    [rate, p99, (cpu_microseconds(contender.process) - before) / requests]
}

/// What one run of wrk measured.
#[derive(Debug, Clone, Copy)]
pub struct Run {
    /// Requests a second.
    pub rate: f64,
    /// The 99th centile of latency, in milliseconds.
    pub p99: f64,
    requests: f64,
}

/// Runs `taskset COMMAND ARGUMENT…`, where the command starts wrk. Every request must succeed.
pub async fn wrk(command: &str, arguments: &[String]) -> Run {
    need(&["wrk"]);
    let wrk = Program::external("taskset").args(command.split(' ')).args(["-t1", "--latency"]).args(arguments);
    let report = wrk.run().await.stdout;
    assert!(
        report.contains("Requests/sec") && !report.contains("Non-2xx") && !report.contains("Socket errors"),
        "{report}"
    );
    let after = |label: &str| report.lines().find_map(|line| line.trim().strip_prefix(label)).unwrap().trim();
    let (p99, unit) = after("99%").split_at(after("99%").find(char::is_alphabetic).unwrap());
    let p99 = p99.parse::<f64>().unwrap()
        * [("us", 0.001), ("ms", 1.0), ("s", 1000.0)].iter().find(|(name, _)| *name == unit).unwrap().1;
    let requests = report.lines().find_map(|line| line.split_once(" requests in")).unwrap().0.trim().parse().unwrap();
    Run { rate: after("Requests/sec:").parse().unwrap(), p99, requests }
}

/// The middle one of some figures.
pub fn median(figures: impl IntoIterator<Item = f64>) -> f64 {
    centile(50, figures)
}

/// The figure that this many in a hundred are below.
pub fn centile(percent: usize, figures: impl IntoIterator<Item = f64>) -> f64 {
    let mut sorted = Vec::from_iter(figures);
    sorted.sort_by(f64::total_cmp);
    sorted[sorted.len() * percent / 100]
}

fn cpu_microseconds(process: &Running) -> f64 {
    let stat = std::fs::read_to_string(format!("/proc/{}/stat", process.pid())).unwrap();
    stat.rsplit(") ")
        .next()
        .unwrap()
        .split(' ')
        .skip(11)
        .take(2)
        .map(|ticks| ticks.parse::<f64>().unwrap() * 10_000.0)
        .sum()
}
