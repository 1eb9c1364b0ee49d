//! What a door's server might read otherwise than we do.
//!
//! A guard judges one resource and forwards the URL as it came. So whatever some server takes for another resource is
//! refused: whoever may name a public resource could otherwise name it so that its URL serves a closed one.

use webac::ResourcePath;

use super::template::{decode, starts_with_hex};

/// Why a request stands for no resource. Its words repeat nothing of the request.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Unresolved {
    /// It has the shape of no door's URLs.
    #[error("the URL fits no door's template")]
    NoTemplate,
    /// The door's server might serve another resource than the one that would be judged.
    #[error("the URL could mean two resources, since {0}")]
    Ambiguous(&'static str),
    /// It is over [`MAX_TARGET`](super::MAX_TARGET).
    #[error("the URL is longer than 8 KiB")]
    TooLong,
}

pub(super) const MISENCODED: Unresolved = Unresolved::Ambiguous("it is not percent-encoded UTF-8");

/// Checks a variable's decoded value.
pub(super) fn check_value(value: &str) -> Result<(), Unresolved> {
    check_text(value)?;
    // Tomcat and Cantaloupe end a name at ";", and a server that puts it in a URL of its own ends it at the others.
    if value.contains([';', '?', '#']) {
        return Err(Unresolved::Ambiguous("some servers end a name at \";\", \"?\" or \"#\""));
    }
    if value.split('/').any(|segment| segment.is_empty() || segment.trim() != segment) {
        return Err(Unresolved::Ambiguous("a name is empty, or has white space at an end"));
    }
    Ok(())
}

/// Checks what `**` has taken, as it arrived.
pub(super) fn check_rest(rest: &str) -> Result<(), Unresolved> {
    check_text(&decode(rest).ok_or(MISENCODED)?)
}

fn check_text(decoded: &str) -> Result<(), Unresolved> {
    if decoded.contains(|character: char| character.is_control() || character == '\\') {
        return Err(Unresolved::Ambiguous("it has a backslash or a control character"));
    }
    if decoded.split('%').skip(1).any(starts_with_hex) {
        return Err(Unresolved::Ambiguous("it is percent-encoded twice"));
    }
    let mut names = decoded.split('/').map(|segment| segment.split([';', '?', '#']).next().unwrap_or_default());
    if names.any(|name| matches!(name.trim(), "." | "..")) {
        return Err(Unresolved::Ambiguous("it has \".\" or \"..\" as a segment"));
    }
    Ok(())
}

/// A resource itself, and not its versions or its ACL, which its readers need not be allowed.
pub(super) fn plain_path(text: &str) -> Result<ResourcePath, Unresolved> {
    let path = ResourcePath::parse(text).map_err(|_| Unresolved::Ambiguous("it names no plain path"))?;
    if path.owner() == path { Ok(path) } else { Err(Unresolved::Ambiguous("it names a part of a resource")) }
}
