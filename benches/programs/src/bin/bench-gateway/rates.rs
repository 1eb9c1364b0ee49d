//! Requests a second, beside nginx as a plain proxy.

use e2e::nginx::Nginx;
use e2e::{Fedora, Login, Service, client};
use load::{Run, median, pin, wrk};

pub const HEADING: &str =
    "| Cores | Ours: a second | p99, ms | nginx: a second | p99, ms | Ratio | Ratio of p99 | Our MB |
| --- | --- | --- | --- | --- | --- | --- | --- |";

/// Many short turns, since a shared machine's speed drifts within seconds.
const ROUNDS: usize = 21;

/// The gateway and nginx, each with the same number of workers.
pub struct Pair {
    workers: u8,
    ours: Service,
    nginx: Nginx,
}

impl Pair {
    pub async fn start(workers: u8, fedora: &Fedora, login: &Login, upstream: &Nginx) -> Self {
        let address = format!("127.0.0.1:{}", upstream.port);
        let gateway = fedora.gateway().env("AUTHZ_UPSTREAM", format!("http://{address}")).env("AUTHZ_WORKERS", workers);
        let ours = Service::start(gateway).await;
        login.on(client().get(ours.url("/"))).send().await.unwrap().error_for_status().unwrap();
        Self { workers, ours, nginx: Nginx::plain_proxy(workers, upstream.port).await }
    }

    /// One worker has core 0 to itself. Two share both cores with wrk and the upstream.
    pub async fn compare(self, login: &Login, upstream: &Nginx) {
        let (proxies, others) = if self.workers == 1 { ("0", "1") } else { ("0,1", "0,1") };
        [&self.ours.process, &self.nginx.process].into_iter().for_each(|process| pin(process, proxies));
        pin(&upstream.process, others);
        let run = async |port| {
            let headers = login.0.iter().flat_map(|(name, value)| ["-H".to_owned(), format!("{name}: {value}")]);
            let url = Fedora::at(port).url("/submissions/ab/cd/ef/01/abcdef01-1111-4222-8333-444455556666");
            wrk(&format!("-c {others} wrk -c64 -d1s"), &Vec::from_iter(headers.chain([url]))).await
        };
        let mut rounds = Vec::new();
        for _ in 0..=ROUNDS {
            rounds.push((run(self.ours.port).await, run(self.nginx.port).await));
        }
        let of = |figure: fn(&Run, &Run) -> f64| median(rounds[1..].iter().map(|(ours, nginx)| figure(ours, nginx)));
        println!(
            "| {} | {:.0} | {:.2} | {:.0} | {:.2} | {:.2} | {:.2} | {:.1} |",
            self.workers,
            of(|ours, _| ours.rate),
            of(|ours, _| ours.p99),
            of(|_, nginx| nginx.rate),
            of(|_, nginx| nginx.p99),
            of(|ours, nginx| ours.rate / nginx.rate),
            of(|ours, nginx| ours.p99 / nginx.p99),
            self.ours.process.peak_megabytes(),
        );
    }
}
