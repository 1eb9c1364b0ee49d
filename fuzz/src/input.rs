//! Taking the fuzzer's bytes apart.

/// An input's first line, and the rest.
pub(crate) fn two_texts(input: &[u8]) -> (String, String) {
    let text = String::from_utf8_lossy(input);
    let (first, rest) = text.split_once('\n').unwrap_or((&text, ""));
    (first.to_owned(), rest.trim_end_matches('\n').to_owned())
}
