//! What may be wrong with an ACL that someone else wrote.

use webac::rdf::Iri;
use webac::vocabulary::EVERYONE;
use webac::{Acl, Agent, Dialect, EffectiveAcl, Mode, Modes, ResourcePath, Rights, Rule, Source};

use super::Problem;
use crate::{Resource, Snapshot};

/// A container's and PASS's have no mark, and are known by the names of their rules.
pub(super) fn is_ours(acl: &Acl) -> bool {
    let has_our_layout = ["Read", "Write"].iter().all(|name| acl.rules.contains_key(*name));
    acl.is_marked() || (has_our_layout && acl.rules.keys().all(|name| Acl::is_our_rule(name)))
}

/// Each comes with its particulars. `own` and `around` are the effective ACLs of the resource and of its container.
pub(super) fn problems(snapshot: &impl Snapshot, own: &EffectiveAcl, around: &EffectiveAcl) -> Vec<(Problem, String)> {
    let mut problems = Vec::new();
    let fault = snapshot.fault().filter(|_| !snapshot.is_unenforced()).map(str::to_owned);
    let idle = snapshot.acl_in_effect().and_then(|acl| idle_rule(acl, snapshot.iri(), snapshot.dialect()));
    problems.extend(fault.or(idle).map(|why| (Problem::IgnoredAcl, why)));
    if snapshot.acl_in_effect().is_none() {
        return problems;
    }
    let given = highest(own);
    if let Some(mode) = given.get(&Agent::Class(EVERYONE)).filter(|mode| **mode > Mode::Read) {
        problems.push((Problem::PublicWrite, format!("everyone may {mode}")));
    }
    // The root holds everything, so what it gives says nothing of what a container in it is for.
    let is_topmost = snapshot.resource().path().parent().is_none_or(|parent| parent == ResourcePath::ROOT);
    if is_topmost || *around.source() == Source::Fallback(None) {
        return problems;
    }
    let outside = highest(around);
    let mut more =
        Vec::from_iter(given.iter().filter(|(agent, mode)| agent.mode_in(&outside, |_| false) < Some(**mode)));
    more.sort_by_key(|(agent, _)| (**agent != Agent::Class(EVERYONE), !Agent::CLASSES.contains(agent)));
    let problem = match more.first() {
        None => return problems,
        Some((agent, _)) if Agent::CLASSES.contains(agent) => Problem::OpenAcl,
        Some(_) => Problem::WiderAcl,
    };
    let words = more.iter().take(5).map(|(agent, mode)| format!("{agent} may {mode}"));
    problems.push((problem, Vec::from_iter(words).join(", ")));
    problems
}

fn highest(effective_acl: &EffectiveAcl) -> Modes {
    let mut rights = Rights::default();
    for (_, rule) in effective_acl.rules() {
        for mode in rule.modes.iter().filter(|mode| **mode != Mode::Control) {
            let is_public = |agent: &Agent| *agent == Agent::Iri(EVERYONE);
            let agents = rule.agents.iter().map(|it| if is_public(it) { Agent::Class(EVERYONE) } else { it.clone() });
            agents.for_each(|agent| rights.give(agent, *mode));
        }
    }
    rights.modes
}

/// Says why a rule that names someone can give them nothing.
fn idle_rule(acl: &Acl, resource: &Iri, dialect: Dialect) -> Option<String> {
    let inside = format!("{}/", resource.as_str().trim_end_matches('/'));
    let names_it = |rule: &Rule| {
        let is_near =
            |named: &Iri| named == resource || named.as_str().starts_with(&inside) && named.as_str() != inside;
        !rule.classes.is_empty() || rule.resources.iter().any(is_near) || (dialect == Dialect::Solid && rule.is_default)
    };
    // On Fedora 4.7 several resources may share an ACL, each with rules of its own.
    let is_shared = dialect == Dialect::Fedora4 && acl.rules.values().any(names_it);
    acl.rules.iter().filter(|(_, rule)| !rule.agents.is_empty()).find_map(|(name, rule)| match () {
        () if rule.modes.is_empty() => Some(format!("the rule {name:?} has no acl:mode that the server knows")),
        () if !names_it(rule) && !is_shared => Some(format!("the rule {name:?} has no acl:accessTo for this resource")),
        () => None,
    })
}
