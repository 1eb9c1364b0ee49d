//! Changes in Solid pods. Each pod has an engine of its own, so that one which fails holds up no other.

use std::sync::Arc;
use std::time::Duration;

use acl_sync::journal::Editors;
use acl_sync::{ActivePolicy, Decided, Error};
use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, EncodeMetric};
use prometheus_client::metrics::gauge::ConstGauge;
use resource_policy::Policy;
use solid::{News, Pace, Pod, Scope, Watch};
use tokio::sync::mpsc::Receiver;
use webac::ResourcePath;

use crate::event::{Activity, Event, Writer};
use crate::metrics::gauged;
use crate::source::{Heard, Message, Missed, Source};

#[derive(Debug, Clone, Copy, clap::Args)]
#[group(id = "pods")]
#[command(next_help_heading = "Solid pods")]
pub(crate) struct Settings {
    /// How often each container is listed, to find the changes that no notification tells of
    #[arg(env = "AUTHZ_SOLID_POLL_SECONDS", default_value_t = 10, value_parser = clap::value_parser!(u32).range(1..=86_400))]
    solid_poll: u32,

    /// How many channels of notifications may be open, shared evenly among the pods
    #[arg(env = "AUTHZ_SOLID_MAX_CHANNELS", default_value_t = 500, value_parser = clap::value_parser!(u16))]
    solid_max_channels: u16,
}

impl Settings {
    pub(crate) fn pace(self, pods: usize) -> Pace {
        Pace {
            interval: Duration::from_secs(self.solid_poll.into()),
            channels: usize::from(self.solid_max_channels) / pods.max(1),
        }
    }
}

pub(crate) struct Feed {
    policy: ActivePolicy,
    scope: Arc<Scope>,
    news: Receiver<News>,
    has_begun: bool,
}

impl Feed {
    /// Also gives the watch, and the work that feeds both.
    pub(crate) fn new(pod: Arc<Pod>, policy: ActivePolicy, pace: Pace) -> (Self, Watch, impl Future<Output = Error>) {
        let scope = Arc::<Scope>::default();
        scope.cover(policy.current().reach());
        let (watch, news, work) = Watch::new(pod, scope.clone(), pace);
        (Self { policy, scope, news, has_begun: false }, watch, work)
    }
}

impl Source for Feed {
    type Receipt = ();

    async fn next(&mut self) -> Option<Heard<()>> {
        // A look before the first sweep has found all links would close a resource for a moment.
        while self.has_begun && !self.policy.has_searched_links() && !self.policy.current().link_sources().is_empty() {
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
        let path = loop {
            match self.news.recv().await? {
                News::Changed(path) if self.has_begun => break path,
                News::Changed(_) => {}
                News::Gap => {
                    self.has_begun = true;
                    return Some(Heard::Listening(Missed::Everything));
                }
            }
        };
        let event = Event {
            path,
            activity: Activity::Unknown,
            types: Vec::new(),
            writer: Writer::Other,
            editors: Editors::default(),
        };
        Some(Heard::Event(event, Message { receipt: (), time: Some(self.policy.clock().now()), if_missing: None }))
    }

    /// A pod tells nobody when the rules of an ACL change.
    fn hears_all(&self) -> bool {
        false
    }

    fn trees(&self, policy: &Policy) -> Vec<ResourcePath> {
        policy.reach()
    }

    fn cover(&self, policy: &Policy) {
        self.scope.cover(policy.reach());
    }

    fn include(&self, decided: &Decided) {
        decided.decision.read.iter().for_each(|need| self.scope.include(need.path()));
    }

    async fn close(self) {}
}

/// How the watching of all pods is going.
#[derive(Debug, Clone, Default)]
pub(crate) struct Watches(pub(crate) Vec<Watch>);

impl Watches {
    pub(crate) fn complaint(&self) -> Option<String> {
        let mut complaints = self.0.iter().filter_map(Watch::complaint);
        let (first, others) = (complaints.next()?, complaints.count());
        Some(if others == 0 { first } else { format!("{first}; and {others} more pods are not watched") })
    }
}

impl Collector for Watches {
    fn encode(&self, mut encoder: DescriptorEncoder<'_>) -> std::fmt::Result {
        for (name, help, count) in [
            (
                "pods_unwatched",
                "Pods whose changes are not being seen",
                self.0.iter().filter_map(Watch::complaint).count(),
            ),
            ("channels", "Open channels of notifications", self.0.iter().map(Watch::channels).sum()),
        ] {
            let gauge = ConstGauge::new(gauged(count));
            gauge.encode(encoder.encode_descriptor(name, help, None, gauge.metric_type())?)?;
        }
        Ok(())
    }
}
