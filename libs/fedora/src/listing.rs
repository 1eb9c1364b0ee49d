//! Listing a container.

use std::collections::BTreeMap;
use std::io;

use acl_sync::{Error, Failure, Listing, Reading, Spool, each_triple};
use percent_encoding::percent_decode_str;
use reqwest::{Method, StatusCode};
use webac::rdf::{Iri, Triple};
use webac::{Dialect, ResourcePath};

use crate::Repository;
use crate::repository::{View, is_binary};
use crate::vocabulary::CONTAINS;

impl Repository {
    /// Lists a container, if it exists. A file has no children.
    pub async fn children(&self, container: &ResourcePath) -> Result<Option<Listing>, Error> {
        self.list(container, container).await
    }

    /// Lists the topmost resources below `path`. Fedora 6 lets a PUT make them while nothing is at `path` itself.
    pub async fn members(&self, path: &ResourcePath) -> Result<Option<Listing>, Error> {
        for container in [path.clone()].into_iter().chain(path.ancestors()) {
            if let Some(listing) = self.list(&container, path).await? {
                return Ok((container == *path || listing.total() > 0).then_some(listing));
            }
        }
        Ok(None)
    }

    async fn list(&self, container: &ResourcePath, within: &ResourcePath) -> Result<Option<Listing>, Error> {
        let response = self.get(container, View::Children).await?;
        if matches!(response.status(), StatusCode::NOT_FOUND | StatusCode::GONE) {
            return self.ping().await.map(|()| None);
        }
        let base = self.base();
        let dialect = self.dialect().await?;
        let iri = base.printed(container, dialect);
        let start = base.printed(within, dialect);
        let start = format!("{}/", start.as_str().trim_end_matches('/'));
        let mut spool = Spool::default();
        let mut described = is_binary(&response);
        let mut escaped = BTreeMap::<String, usize>::new();
        if !described {
            let note = |triple: Triple, _: &str| {
                described |= triple.subject == iri;
                if triple.subject == iri && triple.predicate == CONTAINS {
                    let url = triple.object.as_str().unwrap_or_default();
                    match url.strip_prefix(&start) {
                        None if within != container => {}
                        Some(name) if dialect == Dialect::Fedora6 && name.contains('%') => {
                            *escaped.entry(name.to_owned()).or_default() += 1;
                        }
                        Some(name) if dialect == Dialect::Fedora6 => spool.add(below(within, name).as_ref().ok_or(url)),
                        _ => spool.add(base.locate(url).as_ref().ok_or(url)),
                    }
                }
                Ok(())
            };
            each_triple(response, Reading::List, note).await?;
        }
        for (name, mut count) in escaped {
            let candidates = paths_printed_as(within, &name);
            for path in &candidates {
                if count > 0 && (candidates.len() == 1 || self.head(path).await?.is_some()) {
                    spool.add(Ok(path));
                    count -= 1;
                }
            }
            (0..count).for_each(|_| spool.add(Err(&format!("{start}{name}"))));
        }
        let silence = || io::Error::other("it has no triple about that URL (check PASS_FEDORA_BASEURL)");
        let listing = if described { spool.finish() } else { Err(silence()) };
        listing.map(Some).map_err(|cause| {
            Error::new(&Method::GET, &iri, Failure::Rejected, "gave a listing that cannot be used").because(cause)
        })
    }
}

/// The paths below `container` whose rest Fedora 6 prints as `name`, likeliest first.
pub(crate) fn paths_printed_as(container: &ResourcePath, name: &str) -> Vec<ResourcePath> {
    if !name.contains('%') {
        return Vec::from_iter(below(container, name));
    }
    readings(name).filter_map(|reading| below(container, &reading)).collect()
}

fn below(container: &ResourcePath, name: &str) -> Option<ResourcePath> {
    ResourcePath::stored(&format!("{}/{name}", container.as_str().trim_end_matches('/'))).ok()
}

/// The names that Fedora 6 prints as `printed`, likeliest first. It prints both "a b" and "a%20b" as `a%20b`.
fn readings(printed: &str) -> impl Iterator<Item = String> {
    // Each part as it stands, and the character that Fedora would print so.
    let mut parts = Vec::new();
    let mut rest = printed;
    while let Some(first) = rest.chars().next() {
        let escape = (1..=4).find_map(|bytes| {
            let text = rest.get(..3 * bytes).filter(|_| first == '%')?;
            let character = percent_decode_str(text).decode_utf8().ok()?.parse::<char>().ok()?;
            let is_printed_so = Iri::constant("").extended(&character.to_string()).as_str() == text;
            (is_printed_so && !matches!(character, ';' | '+')).then_some((text, Some(character)))
        });
        let part = escape.unwrap_or((&rest[..first.len_utf8()], None));
        rest = &rest[part.0.len()..];
        parts.push(part);
    }
    // A bit for each of the first five escapes says that it is meant literally. The others go with the fifth.
    let escapes = parts.iter().filter(|(_, character)| character.is_some()).count().min(5);
    (0..1_u32 << escapes).map(move |literal| {
        let mut name = String::new();
        let mut seen = 0;
        for (text, character) in &parts {
            match character {
                Some(character) if literal >> seen.min(4) & 1 == 0 => name.push(*character),
                _ => name.push_str(text),
            }
            seen += u32::from(character.is_some());
        }
        name
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_escape_that_fedora_would_write_has_two_readings() {
        let all = |printed| Vec::from_iter(readings(printed));
        assert_eq!(all("10.5%2Fa%41%2B"), ["10.5%2Fa%41%2B"]);
        assert_eq!(all("%C3%A9%20"), ["é ", "%C3%A9 ", "é%20", "%C3%A9%20"]);
    }
}
