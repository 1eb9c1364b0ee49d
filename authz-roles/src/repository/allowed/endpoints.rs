//! The paths that are allowed.

use crate::enforcer::Refusal;

/// What of a resource a request is for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Part {
    /// The resource or its description as it is now, or something that is no resource.
    Present,
    Acl,
    Fixity,
    Tombstone,
    /// The list of its versions, or one of them.
    Versions,
}

/// The path must be canonical.
pub(super) fn part_at(path: &str, base_path: &str) -> Result<Part, Refusal> {
    let part = match path.strip_prefix(base_path).filter(|rest| rest.is_empty() || rest.starts_with('/')) {
        // Fedora 7 serves its metrics here.
        Some("/prometheus" | "/prometheus/") => None,
        Some(rest) if !rest.contains(':') => Some(Part::Present),
        Some(rest) => rest.split_once("/fcr:").map_or(Some(Part::Present), |(_, endpoint)| part_named(endpoint)),
        None => is_allowed_outside(path, base_path).then_some(Part::Present),
    };
    part.ok_or_else(|| Refusal::forbidden("that endpoint is not available to visitors"))
}

/// A version of a container on Fedora 4.7 holds its members, so no path may lead on into one.
fn part_named(endpoint: &str) -> Option<Part> {
    let is_version = |name: &str| !name.contains(':');
    match Vec::from_iter(endpoint.split('/'))[..] {
        ["metadata"] => Some(Part::Present),
        ["acl"] => Some(Part::Acl),
        ["fixity"] => Some(Part::Fixity),
        ["tombstone"] => Some(Part::Tombstone),
        ["versions"] | ["metadata", "fcr:versions"] => Some(Part::Versions),
        ["versions", name] | ["metadata", "fcr:versions", name] | ["versions", name, "fcr:metadata"] => {
            is_version(name).then_some(Part::Versions)
        }
        _ => None,
    }
}

/// Beside its REST root, Fedora's web application has only the files of its pages. Other applications are not ours.
fn is_allowed_outside(path: &str, base_path: &str) -> bool {
    let (application, _) = base_path.rsplit_once('/').unwrap_or_default();
    let file = path.strip_prefix(application).and_then(|rest| rest.strip_prefix('/'));
    file.is_none_or(|file| matches!(file, "" | "index.html" | "favicon.ico") || file.starts_with("static/"))
}
