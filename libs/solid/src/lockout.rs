//! Refusing a change that nobody could take back.

use std::collections::BTreeSet;

use acl_sync::{Error, Failure, Snapshot};
use reqwest::{Method, StatusCode};
use webac::rdf::Iri;
use webac::{ANONYMOUS, Acl, EffectiveAcl, Mode, ResourcePath, Source};

use crate::acl::{PodSnapshot, target};
use crate::inspect::{Inspector, without_groups};
use crate::pod::Pod;

fn is_public(effective_acl: EffectiveAcl) -> bool {
    without_groups(effective_acl).decide(&[ANONYMOUS.to_owned()], Mode::Read).allowed
}

impl Pod {
    /// Fails unless `own`, or with none the ACL above, leaves us and `others` in control and each profile public.
    pub(crate) async fn refuse_lockout(
        &self,
        read: &PodSnapshot,
        own: Option<Acl>,
        others: &BTreeSet<Iri>,
    ) -> Result<(), Error> {
        let path = &read.resource.found.path;
        let service = self.client.webid().await?;
        let refused = |why: String| {
            Err(Error::new(
                &Method::GET,
                &read.document.iri,
                Failure::Rejected,
                format!("is left as it is, since {why}"),
            ))
        };
        let judge = match own {
            Some(acl) => without_groups(self.top().child(read.target(), Some((read.document.iri.clone(), acl)))),
            None => Inspector::new(self).arbiter(self.above(path).await?.child(read.target(), None)).await?.judge,
        };
        let needs = others.iter().chain([&service]).map(|webid| (webid, Mode::Control)).chain([(&service, Mode::Read)]);
        for (webid, mode) in needs {
            if !judge.decide(&[webid.to_string()], mode).allowed {
                return refused(format!("the change would leave {webid} without {mode} access"));
            }
        }
        for profile in self.profiles().await?.into_iter().filter(|it| it.is_within(path)) {
            let now = match self.effective_acl(&profile).await {
                // If the ACL that is to change lets us control all that inherits it, a nearer one has shut us out.
                Err(error) if error.status() == Some(StatusCode::FORBIDDEN) && self.controls_below(path).await? => {
                    continue;
                }
                now => now?,
            };
            let Some(now) = now else { continue };
            let carrier = if let Source::Stored { carrier, .. } = now.source() {
                self.url.locate(carrier.iri.as_str())
            } else {
                None
            };
            let after = match carrier {
                _ if profile == *path => judge.effective_acl.clone(),
                Some(nearer) if nearer.is_below(path) => continue,
                _ => judge.effective_acl.child(target(now.resource().clone()), None),
            };
            if !is_public(after) {
                return refused(format!(
                    "the profile {profile} would no longer be public, and its WebID could not log in"
                ));
            }
        }
        Ok(())
    }

    async fn controls_below(&self, container: &ResourcePath) -> Result<bool, Error> {
        let any = container.child("any");
        let service = self.client.webid().await?;
        let heir = self.above(&any).await?.child(target(self.url.iri(&any, false)), None);
        Ok(without_groups(heir).decide(&[service.to_string()], Mode::Control).allowed)
    }

    /// Data has no say in this, or an author could hold off a freeze by calling a document a profile.
    async fn profiles(&self) -> Result<BTreeSet<ResourcePath>, Error> {
        let usual = ResourcePath::ROOT.child("profile/card");
        Ok(self
            .ownership()
            .await?
            .custodians
            .all()
            .iter()
            .filter_map(|webid| self.profile_of(webid))
            .chain([usual])
            .collect())
    }

    /// A keeper's profile in this pod that the public cannot read, so that its WebID cannot log in.
    pub async fn hidden_profile(&self) -> Result<Option<ResourcePath>, Error> {
        for profile in self.ownership().await?.custodians.all().iter().filter_map(|webid| self.profile_of(webid)) {
            let request = self.client.request(Method::HEAD, &self.url.iri(&profile, false));
            if !self.client.send_anonymously(request).await?.status().is_success() {
                return Ok(Some(profile));
            }
        }
        Ok(None)
    }
}
