//! Resources and agents, as a person types or pastes them.

use acl_sync::Server;
use anyhow::{Context, bail};
use percent_encoding::percent_decode_str;
use webac::rdf::Iri;
use webac::{Mode, ResourcePath};

use crate::backend::Backend;
use crate::session::Session;

/// Reads a URL under the private or the public base, or a path. Of a path's readings, the first that exists counts.
pub(crate) async fn resource<S: Backend>(session: &Session<S>, text: &str) -> anyhow::Result<ResourcePath> {
    let paths = readings(session, text)?;
    for path in paths.iter().filter(|_| paths.len() > 1) {
        if session.server().has(path).await? {
            return Ok(path.clone());
        }
    }
    Ok(paths.into_iter().next().unwrap_or_default())
}

/// The paths that a URL or a path may mean. The first is the literal one.
pub(crate) fn readings<S: Backend>(session: &Session<S>, text: &str) -> anyhow::Result<Vec<ResourcePath>> {
    let repository = session.server();
    let text = text.trim_end_matches(['\r', '\n']);
    let base = repository.root();
    let url = unwrapped(text);
    if is_a_url(url) {
        let path = repository.locate_on_any_host(url);
        return Ok(vec![path.with_context(|| format!("{url} is not in the repository at {base}"))?]);
    }
    ResourcePath::parse(text).with_context(|| format!("{text:?} is not a path"))?;
    let spellings = [Some(text), below(base, text)].into_iter().flatten();
    let readings = spellings.flat_map(|text| [text.into(), percent_decode_str(text).decode_utf8_lossy()]);
    let mut paths = Vec::from_iter(readings.filter_map(|reading| ResourcePath::parse(&reading).ok()));
    paths.dedup();
    Ok(paths)
}

fn is_a_url(text: &str) -> bool {
    text.contains("://") || text.starts_with("info:")
}

/// Whether it is a URL or a path from the root, and so no title.
pub(crate) fn is_a_place(text: &str) -> bool {
    is_a_url(unwrapped(text)) || text.starts_with('/')
}

/// What follows the path of `root` in a path that starts with that.
fn below<'a>(root: &Iri, text: &'a str) -> Option<&'a str> {
    let start = root.as_str().splitn(4, '/').nth(3).map_or(String::new(), |path| format!("/{path}"));
    text.strip_prefix(&start).filter(|rest| rest.is_empty() || rest.starts_with('/'))
}

/// The pod that a resource is in. Among several, that takes its URL or its path on the server.
pub(crate) fn place<'a, S: Backend>(sessions: &'a [Session<S>], text: &str) -> anyhow::Result<&'a Session<S>> {
    let text = unwrapped(text);
    let is_alone = sessions.len() == 1;
    let holds = |repository: &S| repository.locate(text).is_some() || below(repository.root(), text).is_some();
    match Vec::from_iter(sessions.iter().filter(|session| is_alone || holds(session.repository())))[..] {
        [session] => Ok(session),
        _ => bail!("{text} is not a URL in one of the pods of AUTHZ_SOLID_PODS"),
    }
}

/// The group that `group:/PATH` or `group:URL` names.
pub(crate) fn group<S: Backend>(session: &Session<S>, agent: &str) -> Option<Iri> {
    let name = unwrapped(agent).strip_prefix("group:")?;
    let root = if name.starts_with('/') { session.repository().root().as_str() } else { "" };
    Iri::parse(format!("{root}{name}")).ok()
}

/// `role:NAME`, `login:NAME`, `account:NAME` and `/PATH` mean what they do in a resource policy's file.
pub(crate) fn in_full<S: Backend>(session: &Session<S>, agent: &str) -> String {
    let agent = unwrapped(agent);
    let policy = session.reconciler.policy();
    let base = session.repository().root();
    let role = |name| policy.roles()?.resolve(name)?.pop_first();
    let login = || agent.strip_prefix("login:").and_then(resource_policy::login);
    match agent.strip_prefix("role:").and_then(role).or_else(login) {
        Some(iri) => iri.to_string(),
        None if agent.starts_with('/') => format!("{base}{agent}"),
        None => agent.strip_prefix("account:").unwrap_or(agent).to_owned(),
    }
}

/// Without the white space, angle brackets or quotes that come along when it is copied from an ACL.
pub(crate) fn unwrapped(text: &str) -> &str {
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
