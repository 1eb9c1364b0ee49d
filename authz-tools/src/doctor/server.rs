//! Which server it is, whether it takes our account, and what it allows where no ACL applies.

use acl_sync::Error;
use acl_sync::Inspectable;
use fedora::vocabulary::REPOSITORY_ROOT;
use fedora::{Anonymous, Login, Repository};
use http::StatusCode;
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
    let (setting, fix) = match repository.login() {
        Login::Password(..) => (
            "PASS_FEDORA_USER",
            "Set PASS_FEDORA_USER and PASS_FEDORA_PASSWORD to an administrator, or an account with the backend role",
        ),
        Login::Token(_) => ("AUTHZ_FEDORA_TOKEN", "Set AUTHZ_FEDORA_TOKEN to a token that has the role fedoraAdmin"),
    };
    let what = match repository.ping().await {
        Ok(()) if repository.bypasses_acls().await? => {
            return Ok(Verdict::sound(format!("Fedora takes {setting}, and lets it see ACLs")));
        }
        Ok(()) => format!("Fedora takes {setting}, but does not let it see ACLs"),
        Err(error) if is_refusal(&error) => error.to_string(),
        Err(error) => return Err(error.into()),
    };
    Ok(match (repository.anonymous().await?, repository.login()) {
        (Anonymous::AskedForAPassword, Login::Token(_)) => Verdict::finding(
            format!("{what}, and Fedora asks for a password"),
            "Unless this Fedora takes tokens too, unset AUTHZ_FEDORA_TOKEN, and set PASS_FEDORA_USER and PASS_FEDORA_PASSWORD",
        ),
        (Anonymous::TurnedAway, Login::Password(..)) => Verdict::finding(
            format!("{what}, and Fedora asks for no password"),
            format!("If this is Islandora's Fedora, which takes only tokens, set AUTHZ_FEDORA_TOKEN. Otherwise: {fix}"),
        ),
        (Anonymous::Judged | Anonymous::Admitted, _) if !checks_logins(repository).await? => Verdict::finding(
            "Fedora takes every read as anonymous, whatever login it carries. So we cannot see ACLs, one that closes a \
             resource would shut out Drupal too, and under Islandora's Syn \"authenticated\" means everyone",
            "In Islandora's syn-settings.xml set anonymous='false' for each site, restart Fedora, and use AUTHZ_FEDORA_TOKEN",
        ),
        _ => Verdict::finding(what, fix),
    })
}

/// Whether a read with a login that nobody has gets 401.
async fn checks_logins(repository: &Repository) -> Result<bool, Error> {
    match repository.as_account(repository.login().of_nobody()).ping().await {
        Err(error) if is_refusal(&error) => Ok(error.status() == Some(StatusCode::UNAUTHORIZED)),
        other => other.map(|()| false),
    }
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
