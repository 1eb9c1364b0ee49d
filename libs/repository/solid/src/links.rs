//! `Link` headers.

use rdf::Iri;
use reqwest::Response;
use reqwest::header::LINK;

/// The targets of an answer's links of one relation, resolved against its URL.
pub(crate) fn links(response: &Response, relation: &str) -> Vec<Iri> {
    let headers = response.headers().get_all(LINK).iter().filter_map(|header| header.to_str().ok());
    let targets = headers.flat_map(|header| targets(header, relation));
    let resolved =
        |target: &str| Iri::parse(target).ok().or_else(|| Iri::parse(response.url().join(target).ok()?).ok());
    let mut found = Vec::from_iter(targets.filter_map(resolved));
    found.dedup();
    found
}

fn targets<'a>(mut header: &'a str, relation: &str) -> Vec<&'a str> {
    let mut found = Vec::new();
    while let Some((target, rest)) = header.split_once('<').and_then(|(_, rest)| rest.split_once('>')) {
        let mut is_quoted = false;
        let end = rest.find(|character| {
            is_quoted ^= character == '"';
            character == ',' && !is_quoted
        });
        let parameters;
        (parameters, header) = rest.split_at(end.unwrap_or(rest.len()));
        let mut pairs = parameters.split(';').filter_map(|parameter| parameter.split_once('='));
        let relations = pairs.find(|(name, _)| name.trim().eq_ignore_ascii_case("rel")).map_or("", |(_, value)| value);
        if relations.trim().trim_matches('"').split(' ').any(|it| it.eq_ignore_ascii_case(relation)) {
            found.push(target);
        }
    }
    found
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_header_may_hold_several_links_and_a_link_several_relations() {
        let header = r#"<a,b;rel=acl>; rel="type", <x>; title="1, <y>"; REL="meta acl" ,<z>;rel=acl, <w>; rel=acls"#;
        assert_eq!(targets(header, "acl"), ["x", "z"]);
    }
}
