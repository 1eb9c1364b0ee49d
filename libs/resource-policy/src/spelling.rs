//! Telling a term from another spelling of it.
//!
//! Another spelling is never taken for the term, since a server or an application may guard the term alone. Nor is it
//! taken for a different term, since it may be meant as a restriction. It leaves the question open.

/// schema.org defines each of its terms under both schemes.
const SCHEMA_ORG: [&str; 2] = ["http://schema.org/", "https://schema.org/"];

/// Words for the same answer.
const SWITCHES: [[&str; 3]; 2] = [["true", "1", "yes"], ["false", "0", "no"]];

/// Whether two IRIs are one term.
pub(crate) fn is_same(one: &str, other: &str) -> bool {
    fn in_schema_org(iri: &str) -> Option<&str> {
        SCHEMA_ORG.iter().find_map(|start| iri.strip_prefix(start))
    }
    one == other || in_schema_org(one).is_some_and(|name| in_schema_org(other) == Some(name))
}

/// Whether two texts differ only in letter case, in white space and hyphens, or in how an IRI starts and ends.
pub(crate) fn is_alike(one: &str, other: &str) -> bool {
    // Properties differ most at their ends, and each of a resource's is compared with each of the policy's.
    let plain_end =
        |text: &str| text.bytes().last().filter(u8::is_ascii_alphanumeric).map(|it| it.to_ascii_lowercase());
    if plain_end(one).zip(plain_end(other)).is_some_and(|(one, other)| one != other) {
        return false;
    }
    let last = |text| letters(text).next_back();
    last(one) == last(other) && letters(one).eq(letters(other))
}

/// Whether two values are [alike](is_alike), or one is the other's last word, or both say yes or both no.
pub(crate) fn may_mean(one: &str, other: &str) -> bool {
    let ends_in = |iri: &str, word: &str| {
        let name = core(iri).rsplit_once(['/', '#']).filter(|_| iri.contains(':'));
        name.is_some_and(|(_, name)| !name.is_empty() && is_alike(name, word))
    };
    let says = |words: &[&str; 3], text: &str| words.iter().any(|word| is_alike(word, text));
    is_alike(one, other)
        || ends_in(one, other)
        || ends_in(other, one)
        || SWITCHES.iter().any(|words| says(words, one) && says(words, other))
}

/// The other texts that `text` may be meant as.
pub(crate) fn respellings(text: &str) -> Vec<String> {
    let text = bare(text);
    let rest = after(text, "http://").or_else(|| after(text, "https://"));
    let urls = rest.into_iter().flat_map(|rest| [format!("http://{rest}"), format!("https://{rest}")]);
    urls.chain([text.to_owned()]).flat_map(|text| [text.to_lowercase(), text]).collect()
}

fn letters(text: &str) -> impl DoubleEndedIterator<Item = char> {
    let mut characters = core(text).chars();
    let first = characters.next();
    let rest = characters.filter(|character| !is_invisible(*character) && !matches!(character, '-' | '_'));
    first.into_iter().chain(rest).flat_map(char::to_lowercase)
}

/// Text without the white space around it, and an IRI without what people add to one or leave out.
pub(crate) fn core(text: &str) -> &str {
    let text = bare(text);
    match after(text, "http://").or_else(|| after(text, "https://")) {
        Some(rest) => after(rest, "www.").unwrap_or(rest).trim_end_matches('/'),
        None => text,
    }
}

/// Text without the white space, quotes and angle brackets around it.
fn bare(text: &str) -> &str {
    text.trim_matches(|character| is_invisible(character) || matches!(character, '<' | '>' | '"'))
}

/// Text without the white space around it.
pub(crate) fn trimmed(text: &str) -> &str {
    text.trim_matches(is_invisible)
}

/// What follows `start`, in any letter case and after any white space.
pub(crate) fn after<'a>(text: &'a str, start: &str) -> Option<&'a str> {
    let (head, rest) = text.trim_start_matches(is_invisible).split_at_checked(start.len())?;
    head.eq_ignore_ascii_case(start).then_some(rest)
}

/// Text that is pasted from a page or a spreadsheet brings these along.
fn is_invisible(character: char) -> bool {
    character.is_whitespace() || matches!(character, '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}')
}
