//! A pod's callers, each of whom has one WebID or none.

use std::sync::Arc;

use access_db::{Mirror, MirrorSnapshot};
use acl_sync::{Custodians, Inspect, Server};
use anyhow::{Context, ensure};
use solid::{Asker, Inspector, Pod, PodSnapshot};
use webac::rdf::Iri;
use webac::{ANONYMOUS, ResourcePath};

use super::port::Backend;

/// A caller who is logged in, and whom no rule names.
const STRANGER: &str = "anyone logged in";

impl Backend for Pod {
    type Visitors = ();
    type Asker<'a> = Asker<'a>;

    fn pod(&self) -> Option<String> {
        Some(self.url().to_string())
    }

    fn of_pass(self: &Arc<Self>) -> Option<Arc<fedora::Repository>> {
        None
    }

    fn inspector(mirror: &Mirror<Self>) -> impl Inspect<MirrorSnapshot<PodSnapshot>> {
        Inspector::new(mirror.server())
    }

    fn journal_name(&self, path: &ResourcePath) -> String {
        Pod::journal_name(self, path)
    }

    fn journal_path(&self, name: &str) -> Option<ResourcePath> {
        self.locate(name)
    }

    async fn asker<'a>(&'a self, (): &'a ()) -> anyhow::Result<Asker<'a>> {
        tracing::warn!("only the service and the public are verified, since a pod can be asked as nobody else");
        Ok(Asker::new(self).await?)
    }

    fn entries<'a>((): &'a (), typed: &'a str) -> Vec<&'a str> {
        vec![typed]
    }

    async fn names_of(mirror: &Mirror<Self>, agent: &str) -> anyhow::Result<Vec<String>> {
        Ok(match (agent, agent.strip_prefix("role:")) {
            ("everyone" | ANONYMOUS, _) => vec![ANONYMOUS.to_owned()],
            ("authenticated" | "everyone logged in", _) => vec![STRANGER.to_owned()],
            (_, Some(role)) => {
                let webids = mirror.server().known_custodians().await?.role(role);
                webids
                    .with_context(|| format!("{agent} has no meaning here: {}", Custodians::ADVICE))?
                    .iter()
                    .map(Iri::to_string)
                    .collect()
            }
            _ => {
                let is_a_webid = agent.starts_with("http") && Iri::parse(agent).is_ok();
                ensure!(
                    is_a_webid,
                    "the agent {agent:?} is no WebID (write a URL, everyone, authenticated or role:owner)"
                );
                vec![agent.to_owned()]
            }
        })
    }
}
