//! A Fedora as PASS runs it.

use e2e::messages::Stomp;
use e2e::nginx::Nginx;
use e2e::{Fedora, Program};

pub const AUTHORS: [&str; 5] = ["/users/ann", "/users/bob", "/users/carol", "/users/dave", "/users/eve"];

/// What PASS's JSON-LD filter does to `Prefer`: it drops each `include` and `omit`, unless inbound references are named.
const FILTER: &str =
    "map $http_prefer $kept { ~InboundReferences $http_prefer; ~(include|omit)= ''; default $http_prefer; }";

pub struct Site {
    /// On 4.7, every request goes through the filter.
    pub fedora: Fedora,
    direct: Fedora,
    _filter: Option<Nginx>,
}

impl Site {
    pub async fn at(direct: Fedora, is_filtered: bool) -> Self {
        let pool = format!("{FILTER} upstream pool {{ server 127.0.0.1:{}; keepalive 32; }}", direct.port);
        let proxy = "location / { proxy_pass http://pool; proxy_http_version 1.1; proxy_set_header Connection '';
            proxy_set_header Host $http_host; proxy_set_header Prefer $kept; }";
        let filter = if is_filtered { Some(Nginx::start(&pool, proxy).await) } else { None };
        let fedora = Fedora::at(filter.as_ref().map_or(direct.port, |filter| filter.port)).with_containers().await;
        for author in AUTHORS {
            fedora.ensure(author, "<> a pass:User .").await;
        }
        Self { fedora, direct, _filter: filter }
    }

    /// It logs each request.
    pub fn listener(&self) -> Program {
        self.fedora.listener().env("JMS_BROKERURL", self.direct.broker_url()).env("AUTHZ_LOG", "info,fedora=debug")
    }

    /// The authors take turns.
    pub async fn draft(&self, number: usize) -> String {
        let author = self.fedora.url(AUTHORS[number % AUTHORS.len()]);
        let turtle = format!("<> a pass:Submission; pass:submissionStatus 'draft'; pass:submitter <{author}> .");
        self.fedora.post("/submissions", &turtle).await
    }

    pub async fn submit(&self, path: &str) {
        self.fedora.set(path, "pass:submissionStatus", "'submitted'").await;
    }

    /// Empties the listener's queue.
    pub async fn take_events(&self) -> Vec<String> {
        tokio::time::sleep(std::time::Duration::from_millis(300)).await;
        Stomp::drain(self.direct.port + 1, Fedora::QUEUE).await
    }
}
