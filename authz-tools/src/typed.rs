//! Resources and agents, as a person types or pastes them.

use anyhow::{Context, ensure};
use fedora::{Base, ResourcePath};
use pass::User;
use percent_encoding::percent_decode_str;
use webac::Mode;

use crate::session::Session;

/// Reads a URL under the private or the public base, or a path. Of a path's readings, the first that exists counts.
pub(crate) async fn resource(session: &Session, text: &str) -> anyhow::Result<ResourcePath> {
    let (repository, text) = (session.repository(), text.trim_end_matches(['\r', '\n']));
    let base = repository.base();
    let url = unwrapped(text);
    if url.contains("://") || url.starts_with("info:") {
        return base.locate_on_any_host(url).with_context(|| format!("{url} is not in the repository at {base}"));
    }
    let literal = ResourcePath::parse(text).with_context(|| format!("{text:?} is not a path"))?;
    let below_base = text.strip_prefix(base.path()).filter(|rest| rest.is_empty() || rest.starts_with('/'));
    let spellings = [Some(text), below_base].into_iter().flatten();
    let readings = spellings.flat_map(|text| [text.into(), percent_decode_str(text).decode_utf8_lossy()]);
    let mut paths = Vec::from_iter(readings.filter_map(|reading| ResourcePath::parse(&reading).ok()));
    paths.dedup();
    for path in paths.iter().filter(|_| paths.len() > 1) {
        if repository.head(&path.owner()).await?.is_some() {
            return Ok(path.clone());
        }
    }
    Ok(literal)
}

/// The names that the role header would carry. A User's URL stands for the whole header of that person.
pub(crate) async fn caller(session: &Session, agents: &[String]) -> anyhow::Result<Vec<String>> {
    let (repository, base) = (session.repository(), session.repository().base());
    let entries = agents.iter().flat_map(|header| header.split(&session.visitors.separator)).map(unwrapped);
    let mut names = Vec::new();
    for agent in entries.filter(|agent| !agent.is_empty()) {
        ensure!(!agent.contains(char::is_control), "the agent {agent:?} has a control character");
        let agent = &*in_full(session, agent);
        let mut found = vec![agent.to_owned()];
        if let Some(path) = base.locate_on_any_host(agent).filter(|_| agent.contains("://")) {
            let user = repository.read(&path).await?.found().as_ref().and_then(User::read);
            found.extend(user.map_or_else(|| vec![Base::internal_name(&path)], |user| user.last_agents(base)));
        }
        for name in found.into_iter().chain(base.stored_name(agent)) {
            if !names.contains(&name) {
                names.push(name);
            }
        }
    }
    ensure!(!names.is_empty(), "the agent is blank");
    Ok(names)
}

/// `role:NAME` and `/PATH` mean what they do in a resource policy's file.
pub(crate) fn in_full(session: &Session, agent: &str) -> String {
    let agent = unwrapped(agent);
    let (policy, base) = (session.reconciler.policy(), session.repository().base());
    let role = |name| policy.roles(&policy.current()).filter(|_| !policy.is_built_in())?.resolve(name)?.pop_first();
    match agent.strip_prefix("role:").and_then(role) {
        Some(role) => role.to_string(),
        None if agent.starts_with('/') && !policy.is_built_in() => format!("{base}{agent}"),
        None => agent.to_owned(),
    }
}

/// Without the white space, angle brackets or quotes that come along when it is copied from an ACL.
fn unwrapped(text: &str) -> &str {
    let text = text.trim();
    let inside = |(open, close)| text.strip_prefix(open)?.strip_suffix(close);
    [('<', '>'), ('"', '"')].into_iter().find_map(inside).unwrap_or(text)
}

pub(crate) fn mode(text: &str) -> Result<Mode, &'static str> {
    Mode::ALL
        .into_iter()
        .find(|mode| text.eq_ignore_ascii_case(mode.name()))
        .ok_or("expected read, append, write or control")
}
