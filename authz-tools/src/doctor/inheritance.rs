//! Whether a new resource is born closed.

use std::collections::BTreeSet;

use acl_sync::{Inspect, Resource, Snapshot};
use webac::{Access, Agent, Dialect, Mode, Modes, ResourcePath, Target};

use super::finding::{Chart, Check, Verdict};
use super::installation::Installation;
use crate::backend::Backend;

/// How many resources in the kinds' homes are looked at for ACLs that others wrote.
const SAMPLE: usize = 1000;

/// How many ACLs a finding names.
const SHOWN: usize = 5;

/// It notes nothing under a policy whose ACLs pass down all that they give, as PASS's do.
pub(super) async fn examine(installation: &Installation<'_, impl Backend>, chart: &mut Chart) -> anyhow::Result<()> {
    if installation.session.reconciler.policy().current().holds_back_below(&ResourcePath::ROOT) {
        chart.note(Check::Inheritance, check(installation).await)?;
    }
    Ok(())
}

async fn check(installation: &Installation<'_, impl Backend>) -> anyhow::Result<Verdict> {
    let repository = installation.session.repository();
    let policy = installation.session.reconciler.policy();
    let dialect = repository.dialect().await?;
    if dialect == Dialect::Fedora4 {
        return Ok(Verdict::skipped("Fedora 4.7 gives a new resource all of its parent's access until it is judged"));
    }
    let homes = BTreeSet::from_iter(policy.current().kinds().iter().flat_map(|kind| kind.homes().to_vec()));
    let mut leaks = Vec::new();
    for home in &homes {
        let Some(ceiling) = policy.ceiling_below(repository, home).await? else { continue };
        let member = home.child("any");
        let target = Target { iri: repository.iri(&member), types: BTreeSet::new() };
        let effective_acl = installation.session.inspector().above(&member).await?.child(target, None);
        let excess = beyond(&Access::inherited(&effective_acl), &ceiling);
        leaks.extend(excess.map(|excess| format!("a new resource in {home} gets {excess} from {effective_acl}")));
    }
    let mut walk = acl_sync::Walk::below(policy.current().homes());
    let mut looked_at = 0;
    while looked_at < SAMPLE
        && let Some(members) = walk.next(repository).await
    {
        for path in members.map_err(|gap| gap.error)?.paths.into_iter().take(SAMPLE - looked_at) {
            looked_at += 1;
            let Some(member) = repository.snapshot(&path, &acl_sync::Selection::default()).await?.found() else {
                continue;
            };
            let path = member.resource().path();
            if !member.resource().has_children() {
                continue;
            }
            walk.descend(path.clone());
            let theirs = member.acl_in_effect().filter(|acl| !acl.is_marked() && !homes.contains(path));
            let Some((acl, ceiling)) = theirs.zip(policy.ceiling_below(repository, path).await?) else { continue };
            let excess = beyond(&Access::passed_on(acl, member.iri(), dialect), &ceiling);
            leaks.extend(excess.map(|excess| format!("a new resource in {path} gets {excess} from the ACL there")));
        }
    }
    let scope = if looked_at < SAMPLE { String::new() } else { format!(", as far as {SAMPLE} resources show") };
    if leaks.is_empty() {
        return Ok(Verdict::sound(format!("no ACL passes down more than the kinds below it always give{scope}")));
    }
    let more = (leaks.len() > SHOWN).then(|| format!("and so it is in {} more", leaks.len() - SHOWN));
    let listed = Vec::from_iter(leaks.into_iter().take(SHOWN).chain(more)).join("; ");
    Ok(Verdict::finding(
        format!("until it is judged, {listed}"),
        "List such a container under \"containers\" and run container-permissions, or take acl:default off those rules",
    ))
}

/// Those who may change an ACL are left out, since they could give themselves the rest.
fn beyond(inherited: &Access, ceiling: &Modes) -> Option<String> {
    let has_control = |agent: &Agent| inherited.on_itself().any(|(it, mode)| it == agent && mode == Mode::Control);
    let is_excess =
        |(agent, mode): &(&Agent, Mode)| !has_control(agent) && agent.mode_in(ceiling, |_| false) < Some(*mode);
    let excess =
        Vec::from_iter(inherited.on_itself().filter(is_excess).map(|(agent, mode)| format!("{mode} for {agent}")));
    (!excess.is_empty()).then(|| excess.join(", "))
}
