//! The checks of a Solid pod, in their order.

use acl_sync::{Inspect, Server};
use service::Causes;
use solid::Pod;
use webac::rdf::Iri;
use webac::{Mode, ResourcePath};

use super::finding::{Chart, Check, Status, Verdict};
use super::installation::Installation;
use super::{approval, roles};
use crate::fallback::public_default;

pub(super) async fn examine(
    installation: &Installation<'_, Pod>,
    probes: bool,
    chart: &mut Chart,
) -> anyhow::Result<()> {
    let pod = installation.session.repository();
    if !chart.note(Check::Server, Ok(server(pod).await))? || !chart.note(Check::Owner, Ok(owner(pod).await))? {
        return Ok(());
    }
    chart.note(Check::Login, may_write(installation).await)?;
    chart.note(Check::Profile, profiles(pod).await)?;
    let fallback = public_default(installation.session).await.map(|public| match public {
        Some(public) => Verdict::finding(public.what, public.fix),
        None => Verdict::sound("the root's ACL passes nothing on to the public"),
    });
    chart.note(Check::Fallback, fallback.map_err(Into::into))?;
    match installation.policy.containers.is_empty() {
        true => chart.note(Check::Containers, Ok(Verdict::skipped("no file lists containers")))?,
        false => chart.note(Check::Containers, roles::containers(installation).await)?,
    };
    super::inheritance::examine(installation, chart).await?;
    approval::examine(installation.session.reconciler.policy(), chart)?;
    let streams = pod.has_streams().await.map(|has_streams| match has_streams {
        true => Verdict::sound("the server offers streams of notifications"),
        false => Verdict::skipped("the server offers no streams of notifications, so the listener only polls"),
    });
    chart.note(Check::Notifications, streams.map_err(Into::into))?;
    if probes {
        let acl = pod.enforces_a_new_acl().await.map(|is_enforced| match is_enforced {
            true => Verdict::sound("a new ACL let the public in, and a change shut it out"),
            false => Verdict::finding(
                "the server does not answer as a new ACL says",
                "Make sure that no proxy before it keeps answers",
            ),
        });
        chart.note(Check::Acl, acl.map_err(Into::into))?;
    }
    Ok(())
}

async fn server(pod: &Pod) -> Verdict {
    match pod.ping().await {
        Ok(()) => Verdict::sound(format!("{} uses WebAC, takes our login and lets us see its ACLs", pod.url())),
        Err(error) if error.is_outage() => Verdict::new(Status::Unknown, Causes(&error).to_string())
            .mend("Start the server, or correct AUTHZ_SOLID_PODS"),
        Err(error) => Verdict::new(Status::Finding, Causes(&error).to_string()),
    }
}

async fn owner(pod: &Pod) -> Verdict {
    match pod.known_custodians().await {
        Ok(custodians) => {
            let owners = Vec::from_iter(custodians.owners.iter().map(Iri::as_str)).join(", ");
            Verdict::sound(format!("role:owner is {owners}, and role:service is {}", custodians.service))
        }
        Err(error) => Verdict::new(Status::Finding, Causes(&error).to_string()),
    }
}

/// On each of the policy's containers, or on the root where one is missing.
async fn may_write(installation: &Installation<'_, Pod>) -> anyhow::Result<Verdict> {
    let pod = installation.session.repository();
    let homes = installation.session.reconciler.policy().current().homes();
    let service = [pod.known_custodians().await?.service.to_string()];
    for home in if homes.is_empty() { vec![ResourcePath::ROOT] } else { homes } {
        let path = if pod.has(&home).await? { home } else { ResourcePath::ROOT };
        if !installation
            .session
            .inspector()
            .arbiter_at(&path)
            .await?
            .is_some_and(|it| it.decide(&service, Mode::Write).allowed)
        {
            let what = format!("the service may not write in {path}, and so cannot make or remove an ACL there");
            return Ok(Verdict::finding(what, "Give it Write there, also by acl:default"));
        }
    }
    Ok(Verdict::sound("the service may make and remove ACLs where the policy applies"))
}

async fn profiles(pod: &Pod) -> anyhow::Result<Verdict> {
    Ok(match pod.hidden_profile().await? {
        Some(path) => Verdict::finding(
            format!("the profile {path} is not public, so its WebID cannot log in"),
            "Let everyone read it",
        ),
        None => Verdict::sound("no profile of the owner or the service is hidden"),
    })
}
