//! Whether the role settings agree with each other, and with the containers.

use std::collections::BTreeSet;

use fedora::Repository;
use pass::ROLE_NAMESPACE;
use webac::rdf::Iri;

use super::finding::Verdict;
use super::installation::Installation;
use crate::backend::Backend;
use crate::batch::{self, Intent, Worker};
use crate::containers;

pub(super) fn settings(installation: &Installation<'_, Repository>, is_for_a_listener: bool) -> Vec<Verdict> {
    let named = installation.roles.by_name();
    let in_force = installation.session.reconciler.policy();
    let set = Vec::from_iter(named.iter().filter_map(|(_, setting, role)| Some((*setting, (*role)?))));
    let one_base = "Set only PASS_AUTHZ_ROLEBASE, or the three PASS_*_ROLE settings to three roles under one base";
    let mut wrongs = installation.policy.disagreements.clone();
    if is_for_a_listener && in_force.is_built_in() && installation.roles.roles().is_none() {
        wrongs.push("no role is set, so the listener would name only a submission's authors".to_owned());
    }
    for (_, setting, _) in named.iter().filter(|(.., role)| role.is_none() && !set.is_empty()) {
        wrongs.push(format!("{setting} is not set beside the others, so that role gets no access to submissions"));
    }
    for (index, (setting, role)) in set.iter().enumerate() {
        if let Some((other, _)) = set[..index].iter().find(|(_, earlier)| earlier == role) {
            wrongs.push(format!("{other} and {setting} are the same role, {role}"));
        }
    }
    let bases = BTreeSet::from_iter(set.iter().filter_map(|(_, role)| Some(role.as_str().split_once('#')?.0)));
    if bases.len() > 1 {
        wrongs.push(format!("the roles are under different bases: {}", Vec::from_iter(bases).join(", ")));
    }
    let mut verdicts = Vec::from_iter(wrongs.into_iter().map(|what| Verdict::finding(what, one_base)));

    // Other roles than PASS's come from an identity map, which can give any.
    let foreign = installation.policy.roles.readers.iter().find(|role| !role.as_str().starts_with(ROLE_NAMESPACE));
    if let (Some(role), Ok(_), true) = (foreign, &installation.session.visitors.account, in_force.is_built_in()) {
        let fix = format!("Name roles as {ROLE_NAMESPACE}DOMAIN#NAME");
        verdicts.push(Verdict::finding(format!("the gateway never gives anyone the role {role}"), fix));
    }
    verdicts.extend(unknown_to_drupal(installation));
    if verdicts.is_empty() {
        let all = in_use(installation);
        verdicts
            .push(Verdict::sound(format!("the roles are {}", Vec::from_iter(all.iter().map(Iri::as_str)).join(", "))));
    }
    verdicts
}

/// Syn passes Drupal's roles on as plain words. Only the gateway makes IRIs of them.
fn unknown_to_drupal(installation: &Installation<'_, Repository>) -> Option<Verdict> {
    let visitors = &installation.session.visitors;
    let has_only_syn = visitors.settings.header_name.as_str().starts_with("x-islandora") && visitors.account.is_err();
    let policy = installation.session.reconciler.policy().current();
    let name = &policy.roles().first().filter(|_| has_only_syn)?.value;
    Some(Verdict::finding(
        format!("role:{name} is an IRI, and Islandora's Syn sends Drupal's roles as plain words, so nobody has it"),
        format!("Write account:{name} in the policy, or run the gateway and set AUTHZ_UPSTREAM_TOKEN"),
    ))
}

/// The backend's first.
fn in_use(installation: &Installation<'_, Repository>) -> Vec<Iri> {
    let in_force = installation.session.reconciler.policy();
    let policy = in_force.current();
    let Some(roles) = in_force.roles() else { return Vec::new() };
    let named = BTreeSet::from_iter(policy.roles().iter().filter_map(|name| roles.resolve(name)).flatten());
    roles.backend.iter().chain(named.difference(&roles.backend)).cloned().collect()
}

pub(super) async fn containers(installation: &Installation<'_, impl Backend>) -> anyhow::Result<Verdict> {
    if installation.policy.containers.is_empty() {
        return Ok(Verdict::skipped("the resource policy has no \"containers\", and no --file is given"));
    }
    let worker = Worker { session: installation.session, intent: Intent::DryRun, verifier: None };
    let all = &installation.policy.containers;
    let mut wrong = Vec::new();
    for (path, grants) in all {
        if let batch::Verdict::Wrong(finding) = containers::settle(&worker, path, grants).await? {
            wrong.push(finding);
        }
    }
    let Some(first) = wrong.first() else {
        return Ok(Verdict::sound(format!("all {} have the ACL that the policy and the roles call for", all.len())));
    };
    let paths = Vec::from_iter(wrong.iter().map(|finding| finding.resource.to_string())).join(", ");
    let example = String::from_iter(first.lines().iter().map(|line| format!("\n          {line}")));
    Ok(Verdict::finding(
        format!("the policy and the roles call for other ACLs on {paths}. On {}:{example}", first.resource),
        "If the role settings are right, run container-permissions. If you have your own containers.yml, give it as --file",
    ))
}
