//! What may follow an identifier in IIIF's Image API.
//!
//! Some image servers read a URL from its end, and take all before the API's parameters for the identifier. With any
//! rest, `a/b/info.json` would be judged as `a` and served as `a/b`.

use super::template::decode;

/// Those of versions 2 and 3, and the two that only version 1 has.
const QUALITIES: [&str; 6] = ["default", "color", "gray", "bitonal", "native", "grey"];

/// Whether `rest`, as it arrived, is nothing, `info.json`, or a region, a size, a rotation and a quality.
pub(crate) fn is_image_request(rest: &str) -> bool {
    let segment = |raw| decode(raw).filter(|decoded| !decoded.contains('/'));
    match rest.split('/').map(segment).collect::<Option<Vec<_>>>().as_deref() {
        Some([only]) => matches!(only.as_str(), "" | "info.json"),
        Some([region, size, rotation, file]) => {
            let has_a_quality = file.split_once('.').is_some_and(|(quality, _)| QUALITIES.contains(&quality));
            !region.is_empty() && !size.is_empty() && is_rotation(rotation) && has_a_quality
        }
        _ => false,
    }
}

fn is_rotation(text: &str) -> bool {
    let degrees = text.strip_prefix('!').unwrap_or(text);
    !degrees.is_empty() && degrees.chars().all(|character| character.is_ascii_digit() || character == '.')
}
