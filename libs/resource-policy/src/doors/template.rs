//! Text with variables, such as `/files/{id}`.

use std::collections::BTreeMap;

/// What each variable stands for. None is empty or percent-encoded.
pub(super) type Values<'a> = BTreeMap<&'a str, String>;

/// What is wrong with a template, and the way forward.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct InvalidTemplate(pub(crate) &'static str, pub(crate) &'static str);

#[derive(Debug, Clone, Default)]
pub(crate) struct Template {
    start: String,
    /// Each variable's name, and the text after it.
    parts: Vec<(String, String)>,
}

impl Template {
    /// Takes each `{word}` for a variable, and any other brace for text.
    pub(crate) fn lenient(text: &str) -> Self {
        let is_name =
            |name: &str| !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c));
        let mut pieces = text.split('{');
        let mut template = Self { start: pieces.next().unwrap_or_default().to_owned(), parts: Vec::new() };
        for piece in pieces {
            match piece.split_once('}').filter(|(name, _)| is_name(name)) {
                Some((name, after)) => template.parts.push((name.to_owned(), after.to_owned())),
                None => template.parts.last_mut().map_or(&mut template.start, |(_, after)| after).extend(["{", piece]),
            }
        }
        template
    }

    /// One that can be [read](Self::read). Its texts are percent-decoded.
    pub(crate) fn parse(text: &str) -> Result<Self, InvalidTemplate> {
        let Self { start, parts } = Self::lenient(text);
        if parts.iter().rev().skip(1).any(|(_, after)| after.is_empty()) {
            return Err(InvalidTemplate("has two variables with nothing between them", "make them one"));
        }
        let decoded = |text: &str| {
            if text.contains(['{', '}']) {
                return Err(InvalidTemplate("has a brace that is no variable", "write one as {id}, with no spaces"));
            }
            if text.contains('*') {
                let hint = "write {id} for a name, and /** at the end of the URL's path for any rest";
                return Err(InvalidTemplate("has a * where none may stand", hint));
            }
            decode(text).ok_or(InvalidTemplate("has a % that escapes no UTF-8", "write a percent sign as %25"))
        };
        let parts = parts.into_iter().map(|(name, after)| Ok((name, decoded(&after)?)));
        Ok(Self { start: decoded(&start)?, parts: parts.collect::<Result<_, _>>()? })
    }

    /// The text before the first variable.
    pub(super) fn start(&self) -> &str {
        &self.start
    }

    pub(crate) fn variables(&self) -> impl Iterator<Item = &str> {
        self.parts.iter().map(|(name, _)| name.as_str())
    }

    /// The values with which it gives `text`. Each but the last is as short as it can be.
    pub(super) fn read(&self, text: &str) -> Option<Values<'_>> {
        let mut rest = text.strip_prefix(&self.start)?;
        let mut values = Values::new();
        for (number, (name, after)) in self.parts.iter().enumerate() {
            let least = rest.chars().next()?.len_utf8();
            let end = match number + 1 == self.parts.len() {
                true => rest[least..].strip_suffix(after)?.len(),
                false => rest[least..].find(after)?,
            };
            values.insert(name, rest[..least + end].to_owned());
            rest = &rest[least + end + after.len()..];
        }
        rest.is_empty().then_some(values)
    }

    /// Its text with some plain word for each variable.
    pub(crate) fn example(&self) -> String {
        self.fill(&Values::new(), |_| "0".to_owned())
    }

    /// Its text, with each value as `spell` writes it.
    pub(super) fn fill(&self, values: &Values<'_>, spell: impl Fn(&str) -> String) -> String {
        let mut text = self.start.clone();
        for (name, after) in &self.parts {
            text += &spell(values.get(name.as_str()).map_or("", String::as_str));
            text += after;
        }
        text
    }
}

/// None unless each `%` starts an escape and the result is UTF-8, since servers mend anything else in their own ways.
pub(super) fn decode(text: &str) -> Option<String> {
    let decoded = percent_encoding::percent_decode_str(text).decode_utf8().ok()?;
    text.split('%').skip(1).all(starts_with_hex).then(|| decoded.into_owned())
}

/// Whether a `%` before it would be an escape.
pub(super) fn starts_with_hex(text: &str) -> bool {
    text.as_bytes().get(..2).is_some_and(|digits| digits.iter().all(u8::is_ascii_hexdigit))
}
