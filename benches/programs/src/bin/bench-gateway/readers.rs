//! What a session costs beside a bearer token, and what recording reads costs.

use e2e::nginx::Nginx;
use e2e::provider::{Provider, cookies_from};
use e2e::{Fedora, Login, Service, client};
use load::{median, pin, wrk};
use serde_json::json;

/// Many short turns, since a shared machine's speed drifts within seconds.
const ROUNDS: usize = 31;

pub struct Readers {
    plain: Service,
    recording: Service,
    bearer: String,
    cookie: String,
    _provider: Provider,
}

impl Readers {
    pub async fn start(fedora: &Fedora, login: &Login, upstream: &Nginx) -> Self {
        let provider = Provider::start().await;
        let gateway = || {
            let gateway = provider.trusted_by(fedora.gateway()).env("AUTHZ_WORKERS", 1);
            gateway.env("AUTHZ_UPSTREAM", format!("http://127.0.0.1:{}", upstream.port))
        };
        let plain = Service::start(gateway()).await;
        let recording = Service::start(gateway().env("AUTHZ_LOG_READS", true)).await;
        let claims = json!({"eppn": login.0["Eppn"], "unique_id": login.0["unique-id"], "name": "Ann Archer", "email": "ann@example.edu"});
        let bearer = format!("Bearer {}", provider.token(&claims));
        let cookie = cookies_from(&provider.log_in(&plain, "/", &claims).await);
        for gateway in [&plain, &recording] {
            client().get(gateway.url("/")).header("cookie", &cookie).send().await.unwrap().error_for_status().unwrap();
        }
        Self { plain, recording, bearer, cookie, _provider: provider }
    }

    /// A gateway has core 0 to itself, with its recorder. Fedora is down by now, so every read is recorded.
    pub async fn compare(self, upstream: &Nginx) {
        pin(&upstream.process, "1");
        let run = async |gateway: &Service, header: String| {
            pin(&gateway.process, "0");
            wrk("-c 1 wrk -c64 -d2s", &["-H".to_owned(), header, Fedora::at(gateway.port).url("/theses/1/thesis.pdf")])
                .await
                .rate
        };
        let mut rounds = Vec::new();
        for _ in 0..=ROUNDS {
            let recorded = run(&self.recording, format!("Cookie: {}", self.cookie)).await;
            // The recorder's last write must not be charged to the next gateway.
            tokio::time::sleep(std::time::Duration::from_millis(400)).await;
            let session = run(&self.plain, format!("Cookie: {}", self.cookie)).await;
            rounds.push([run(&self.plain, format!("Authorization: {}", self.bearer)).await, session, recorded]);
        }
        println!("\n| Caller | A second | Beside the row above |\n| --- | --- | --- |");
        for (row, name) in ["A bearer token", "A session", "A session, with AUTHZ_LOG_READS"].into_iter().enumerate() {
            let rate = median(rounds[1..].iter().map(|round| round[row]));
            let ratio = median(rounds[1..].iter().map(|round| round[row] / round[row.saturating_sub(1)]));
            println!("| {name} | {rate:.0} | {ratio:.2} |");
        }
    }
}
