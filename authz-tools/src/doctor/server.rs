//! Which server it is, whether it takes our account, and what it allows where no ACL applies.

use acl_sync::Error;
use acl_sync::Inspectable;
use fedora::Repository;
use fedora::vocabulary::REPOSITORY_ROOT;
use service::Causes;
use webac::{Dialect, ResourcePath};

use super::finding::{Status, Verdict};
use crate::fallback::public_default;
use crate::session::Session;

const REST_ROOT: &str = "Set PASS_FEDORA_BASEURL to Fedora's REST root, such as http://localhost:8080/fcrepo/rest/";

pub(super) fn is_refusal(error: &Error) -> bool {
    error.status().is_some_and(|status| matches!(status.as_u16(), 401 | 403))
}

pub(super) async fn identity(session: &Session<Repository>) -> anyhow::Result<Verdict> {
    let repository = session.repository();
    let base = session.repository().base();
    let look = async {
        let announced = repository.announced_dialect().await?;
        let configured = repository.dialect().await?;
        if configured != announced {
            let what = format!("{base} is {announced}, but AUTHZ_FEDORA_DIALECT says {configured}");
            return Ok(Verdict::finding(what, "Unset AUTHZ_FEDORA_DIALECT"));
        }
        let root = repository.read(&ResourcePath::ROOT).await?.found();
        if !root.is_some_and(|root| root.node().is_a(&REPOSITORY_ROOT)) {
            return Ok(Verdict::finding(format!("{base} is a resource of a repository, not its root"), REST_ROOT));
        }
        Ok::<_, Error>(match repository.release().await {
            Some(release) if !["4.7.", "6.", "7."].iter().any(|known| release.starts_with(known)) => {
                Verdict::finding(format!("{base} is Fedora {release}, which is not supported"), "Use 4.7, 6 or 7")
            }
            Some(release) => Verdict::sound(format!("{base} is Fedora {release}")),
            None => Verdict::sound(format!("{base} is {announced}")),
        })
    };
    Ok(match look.await {
        Ok(verdict) => verdict,
        Err(error) if is_refusal(&error) => Verdict::sound(format!("{base} answers")),
        Err(error) if error.is_outage() => Verdict::new(Status::Unknown, Causes(&error).to_string())
            .mend("Start Fedora, or correct PASS_FEDORA_BASEURL"),
        Err(error) => Verdict::finding(Causes(&error).to_string(), REST_ROOT),
    })
}

pub(super) async fn login(session: &Session<Repository>) -> anyhow::Result<Verdict> {
    let repository = session.repository();
    let fix = "Set PASS_FEDORA_USER and PASS_FEDORA_PASSWORD to an administrator, or an account with the backend role";
    match repository.ping().await {
        Err(error) if is_refusal(&error) => return Ok(Verdict::finding(error.to_string(), fix)),
        other => other?,
    }
    Ok(match repository.bypasses_acls().await? {
        true => Verdict::sound("Fedora takes PASS_FEDORA_USER, and lets it see ACLs"),
        false => Verdict::finding("Fedora takes PASS_FEDORA_USER, but does not let it see ACLs", fix),
    })
}

/// Gives none where only a probe can tell.
pub(super) async fn fallback(session: &Session<Repository>) -> anyhow::Result<Option<Verdict>> {
    let repository = session.repository();
    Ok(match (public_default(session).await?, repository.fallback_acl().await?, repository.dialect().await?) {
        (Some(public), ..) => Some(Verdict::finding(public.what, public.fix)),
        (None, Some(_), _) => Some(Verdict::sound("the fallback ACL is not public")),
        (None, None, Dialect::Fedora4) => Some(Verdict::skipped("Fedora 4.7 does not show its fallback ACL")),
        (None, None, _) => None,
    })
}
