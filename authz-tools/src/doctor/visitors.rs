//! Whether ACLs bind visitors, and whether Fedora learns their roles.

use acl_sync::{Answer, Inspect};
use fedora::{Asker, Inspector, NoAccount, Repository};
use webac::{Mode, Principal, ResourcePath};

use super::finding::{Status, Verdict};
use super::installation::Installation;
use super::server::is_refusal;
use crate::session::Session;

pub(super) const HEADER_FIX: &str = "Make AUTHZ_HEADER_NAME the header that Fedora reads. On 6/7 that takes \
    fcrepo.auth.principal.header.enabled=true and fcrepo.auth.principal.header.name; on 4.7, a header principal provider";

pub(super) async fn enforcement(session: &Session<Repository>) -> anyhow::Result<Verdict> {
    let repository = session.repository();
    let mut is_bound = Asker::delegating(repository).is_bound().await?;
    if let (false, Ok(account)) = (is_bound, &session.visitors.account) {
        is_bound = matches!(account.bypasses_acls().await, Ok(false));
    }
    if is_bound {
        return Ok(Verdict::sound("Fedora refuses a caller whom no ACL names"));
    }
    // Where logins are checked, it may only be that no way of asking as someone else works.
    Ok(match repository.as_account(repository.login().of_nobody()).bypasses_acls().await {
        Err(error) if is_refusal(&error) && !matches!(is_open_to_gateway(session).await, Some(true)) => {
            Verdict::new(Status::Unknown, "Fedora cannot be asked as an ordinary caller").mend(
                "Set AUTHZ_UPSTREAM_USER and AUTHZ_UPSTREAM_PASSWORD, or AUTHZ_UPSTREAM_TOKEN, to a fedoraUser account",
            )
        }
        _ => Verdict::finding(
            "WebAC is not enforced: a caller whom no ACL names may read ACLs",
            "On 6/7 leave fcrepo.auth.enabled on. On 4.7 deploy fcrepo-webapp-plus with its WebAC profile",
        ),
    })
}

async fn is_open_to_gateway(session: &Session<Repository>) -> Option<bool> {
    session.visitors.account.as_ref().ok()?.bypasses_acls().await.ok()
}

pub(super) async fn account(session: &Session<Repository>) -> anyhow::Result<Verdict> {
    let setting = session.visitors.settings.account_setting();
    let credentials = session.visitors.settings.login_settings();
    let fix = format!("Set {credentials} to an account that only visitors use, with only the role fedoraUser");
    let account = match &session.visitors.account {
        Ok(account) => account,
        Err(NoAccount::Unset) => {
            let has_a_token = session.repository().login().token().is_some();
            let setting = if has_a_token { "AUTHZ_UPSTREAM_TOKEN" } else { setting };
            return Ok(Verdict::skipped(format!("{setting} is not set, so neither it nor the role header is checked")));
        }
        Err(why) => return Ok(Verdict::finding(why.to_string(), fix)),
    };
    Ok(match account.bypasses_acls().await {
        Ok(false) => Verdict::sound(format!("Fedora takes {setting}, and ACLs bind it")),
        Ok(true) => Verdict::finding(format!("{setting} is not bound by ACLs, so every visitor can do anything"), fix),
        Err(error) if is_refusal(&error) => {
            let lacks_a_token = account.login().token().is_none() && session.repository().login().token().is_some();
            let fix = if lacks_a_token {
                format!("{fix}. If Fedora takes only tokens, set AUTHZ_UPSTREAM_TOKEN")
            } else {
                fix
            };
            Verdict::finding(format!("Fedora refuses {credentials}"), fix)
        }
        Err(error) => return Err(error.into()),
    })
}

pub(super) async fn role_header(installation: &Installation<'_, Repository>) -> anyhow::Result<Verdict> {
    let asker = installation.session.visitors.asker(installation.session.repository())?;
    let settings = &installation.session.visitors.settings;
    let Some((path, role)) = specimen(installation).await? else {
        return Ok(Verdict::skipped("no container has an ACL to try it on, so only the check acl of --probe tries it"));
    };
    let name = &settings.header_name;
    let separator = &settings.separator;
    let is_read = async |names: &str| anyhow::Ok(asker.ask(&path, names, Mode::Read).await? == Answer::Allowed);
    Ok(if !is_read(&role).await? {
        Verdict::finding(format!("Fedora refuses {path} to {role} in the header {name}, against its ACL"), HEADER_FIX)
    } else if !is_read(&[Asker::STRANGER, &role].join(separator)).await? {
        let fix = "Make AUTHZ_HEADER_SEPARATOR Fedora's fcrepo.auth.principal.header.separator";
        Verdict::finding(format!("Fedora does not split the header {name} at {separator:?}"), fix)
    } else {
        Verdict::sound(format!("Fedora reads roles from the header {name}, separated by {separator:?}"))
    })
}

/// A container that is not public, and a name that its ACL lets read it.
async fn specimen(installation: &Installation<'_, Repository>) -> anyhow::Result<Option<(ResourcePath, String)>> {
    let inspector = Inspector::new(installation.session.repository());
    for (path, _) in &installation.policy.containers {
        let Some(arbiter) = inspector.arbiter_at(path).await? else { continue };
        let reads = |names: &[String]| arbiter.decide(names, Mode::Read).allowed;
        let reader = arbiter.judge().granted().into_keys().find_map(|principal| match principal {
            Principal::Named(name) if reads(std::slice::from_ref(name)) && !reads(&[]) => Some(name.clone()),
            _ => None,
        });
        if let Some(reader) = reader {
            return Ok(Some((path.clone(), reader)));
        }
    }
    Ok(None)
}
