//! A door's `url`: a fixed origin, and then segments and query values that may each have a variable.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use url::Url;

use super::doubts::{MISENCODED, Unresolved};
use super::template::{InvalidTemplate, Template, Values, decode};

/// All but RFC 3986's unreserved characters.
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

#[derive(Debug, Clone)]
pub(crate) struct UrlTemplate {
    origin: Url,
    segments: Vec<Template>,
    /// Whether `**` follows the segments.
    has_rest: bool,
    /// By their decoded names.
    parameters: Vec<(String, Template)>,
    /// The path before `**` and the query, as the file spells them.
    written: (Template, Option<Template>),
}

impl UrlTemplate {
    pub(crate) fn parse(text: &str) -> Result<Self, InvalidTemplate> {
        if text.contains(|character: char| {
            character.is_whitespace() || character.is_control() || "#\\".contains(character)
        }) {
            return Err(InvalidTemplate("has a space, a # or a backslash", "percent-encode it, or leave it out"));
        }
        let (address, query) = text.split_once('?').map_or((text, None), |(address, query)| (address, Some(query)));
        let host_starts = address.find("://").map_or(0, |scheme_ends| scheme_ends + 3);
        let path_starts = address[host_starts..].find('/').map_or(address.len(), |offset| host_starts + offset);
        let (origin, path) = address.split_at(path_starts);
        let path = if path.is_empty() { "/" } else { path };
        let before_rest = path.strip_suffix("/**");
        let path = before_rest.unwrap_or(path);
        let segments = path.split('/').skip(1).map(part).collect::<Result<Vec<_>, _>>()?;
        if segments.iter().any(|it| it.variables().next().is_none() && matches!(it.start(), "." | "..")) {
            return Err(InvalidTemplate("has \".\" or \"..\" as a segment", "write the path as the server sees it"));
        }
        Ok(Self {
            origin: parse_origin(origin)?,
            segments,
            has_rest: before_rest.is_some(),
            parameters: parse_query(query.unwrap_or_default())?,
            written: (Template::lenient(path), query.map(Template::lenient)),
        })
    }

    pub(super) fn origin(&self) -> &Url {
        &self.origin
    }

    pub(crate) fn has_rest(&self) -> bool {
        self.has_rest
    }

    pub(crate) fn variables(&self) -> impl Iterator<Item = &str> {
        self.segments.iter().chain(self.parameters.iter().map(|(_, value)| value)).flat_map(Template::variables)
    }

    /// The values in a path and query, and what `**` takes.
    pub(super) fn read<'t>(&self, target: &'t str) -> Result<(Values<'_>, &'t str), Unresolved> {
        let (path, query) = target.split_once('?').unwrap_or((target, ""));
        let path = path.strip_prefix('/').ok_or(Unresolved::NoTemplate)?;
        let mut segments = path.splitn(self.segments.len() + 1, '/');
        let mut parts = Vec::new();
        for template in &self.segments {
            parts.push((template, segments.next().ok_or(Unresolved::NoTemplate)?));
        }
        let rest = segments.next();
        // Any other parameter could choose the resource, and so could the second of two with one name.
        let given = Vec::from_iter(pairs(query).map(|(name, value)| (decode(name), value)));
        if given.len() != self.parameters.len() || (rest.is_some() && !self.has_rest) {
            return Err(Unresolved::NoTemplate);
        }
        for (name, template) in &self.parameters {
            let found = given.iter().find(|(given, _)| given.as_ref() == Some(name));
            parts.push((template, found.ok_or(Unresolved::NoTemplate)?.1));
        }
        Ok((values_in(&parts)?, rest.unwrap_or_default()))
    }

    /// None if a client would ask for another path than the one that the values give.
    pub(super) fn write(&self, values: &Values<'_>, rest: &str) -> Option<Url> {
        let encoded = |value: &str| utf8_percent_encode(value, RESERVED).to_string();
        let (path, query) = &self.written;
        let mut path = path.fill(values, encoded);
        if !rest.is_empty() {
            path.extend(["/", rest]);
        }
        if path.split('/').any(|segment| matches!(decode(segment).as_deref(), Some("." | ".."))) {
            return None;
        }
        let mut url = self.origin.clone();
        url.set_path(&path);
        url.set_query(query.as_ref().map(|query| query.fill(values, encoded)).as_deref());
        Some(url)
    }
}

/// Reads each segment and query value, as it arrived, by its template.
fn values_in<'a>(parts: &[(&'a Template, &str)]) -> Result<Values<'a>, Unresolved> {
    let mut found = Vec::new();
    for (template, raw) in parts {
        let values = template.read(&decode(raw).ok_or(MISENCODED)?).ok_or(Unresolved::NoTemplate)?;
        found.extend(values.into_iter().map(|(name, value)| (name, value, raw)));
    }
    let mut values = Values::new();
    for (name, value, raw) in found {
        if raw.contains('+') && value.contains('+') {
            return Err(Unresolved::Ambiguous("some servers read \"+\" as a space"));
        }
        if values.insert(name, value.clone()).is_some_and(|earlier| earlier != value) {
            return Err(Unresolved::Ambiguous("it gives one variable two values"));
        }
    }
    Ok(values)
}

fn pairs(query: &str) -> impl Iterator<Item = (&str, &str)> {
    query.split('&').filter(|pair| !pair.is_empty()).map(|pair| pair.split_once('=').unwrap_or((pair, "")))
}

fn parse_origin(text: &str) -> Result<Url, InvalidTemplate> {
    if text.contains(['{', '}', '*']) {
        return Err(InvalidTemplate("has a variable in its host", "make a door of each host"));
    }
    if text.contains('@') {
        return Err(InvalidTemplate("has a login", "a door is tried as a stranger, so leave that out"));
    }
    let origin = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https") && text.contains("://"));
    origin.ok_or(InvalidTemplate("does not start with a scheme and a host", "write it as https://HOST/PATH"))
}

fn parse_query(query: &str) -> Result<Vec<(String, Template)>, InvalidTemplate> {
    let mut parameters = Vec::<(String, Template)>::new();
    for (name, value) in pairs(query) {
        let name = Template::parse(name)?;
        if name.variables().next().is_some() {
            return Err(InvalidTemplate("has a variable in a parameter's name", "write it as ?id={id}"));
        }
        if parameters.iter().any(|(known, _)| known == name.start()) {
            return Err(InvalidTemplate("has a parameter twice", "servers differ on which counts, so keep one"));
        }
        parameters.push((name.start().to_owned(), part(value)?));
    }
    Ok(parameters)
}

/// A segment, or a query value.
fn part(text: &str) -> Result<Template, InvalidTemplate> {
    let template = Template::parse(text)?;
    if template.variables().count() > 1 {
        return Err(InvalidTemplate(
            "has two variables in one segment or value",
            "make them one, which may hold slashes",
        ));
    }
    Ok(template)
}
