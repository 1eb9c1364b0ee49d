//! Strings, as Go treats them.

use regorus::Value;

use super::value::{Failure, Function, OrUndefined, Outcome, integer, list, members, string};

pub(super) const FUNCTIONS: &[Function] = &[
    ("lower", 1, |it| Ok(String::from_iter(string(&it[0])?.chars().filter_map(|c| c.to_lowercase().next())).into())),
    ("upper", 1, |it| {
        let upper = |c: char| if c.to_uppercase().len() == 1 { c.to_uppercase().next().unwrap_or(c) } else { c };
        Ok(String::from_iter(string(&it[0])?.chars().map(upper)).into())
    }),
    ("indexof", 2, |it| Ok(positions(it)?.first().map_or((-1).into(), |first| (*first).into()))),
    ("indexof_n", 2, |it| positions(it).map(list)),
    ("replace", 3, |it| match (string(&it[0])?, string(&it[1])?, string(&it[2])?) {
        (text, "", _) if !text.is_ascii() => Err(Failure::Unsupported("cannot cut a character apart")),
        (text, old, new) => Ok(text.replace(old, new).into()),
    }),
    ("split", 2, |it| {
        Ok(match (string(&it[0])?, string(&it[1])?) {
            (text, "") => list(text.chars().map(String::from)),
            (text, separator) => list(text.split(separator)),
        })
    }),
    ("substring", 3, |it| {
        let (start, length) = (integer(&it[1])?.try_into().or_undefined()?, integer(&it[2])?.try_into());
        Ok(String::from_iter(string(&it[0])?.chars().skip(start).take(length.unwrap_or(usize::MAX))).into())
    }),
    ("sprintf", 2, |it| sprintf(string(&it[0])?, it[1].as_array().or_undefined()?.as_slice())),
    ("trace", 1, |it| string(&it[0]).map(|_| true.into())),
];

/// In characters. Matches may overlap.
fn positions(arguments: &[Value]) -> Outcome<Vec<usize>> {
    let (text, part) =
        (string(&arguments[0])?, Some(string(&arguments[1])?).filter(|part| !part.is_empty()).or_undefined()?);
    Ok(text
        .char_indices()
        .enumerate()
        .filter(|(_, (at, _))| text[*at..].starts_with(part))
        .map(|(index, _)| index)
        .collect())
}

/// Go reports a verb that does not fit within the result.
fn sprintf(format: &str, arguments: &[Value]) -> Outcome {
    let typed = |value: &Value| {
        Ok(match value {
            Value::Number(_) if integer(value).is_ok() => ("int", spelled(value)?),
            Value::Number(number) => {
                match number.as_f64().filter(|number| (1e-4..1e21).contains(&number.abs()) || *number == 0.0) {
                    Some(number) => ("float64", number.to_string()),
                    None => return Err(Failure::Unsupported("does not print exponents")),
                }
            }
            Value::String(text) => ("string", text.to_string()),
            _ => ("string", spelled(value)?),
        })
    };
    let mut arguments = arguments.iter().map(typed).collect::<Outcome<Vec<_>>>()?.into_iter();
    let (mut result, mut characters) = (String::new(), format.chars());
    while let Some(character) = characters.next() {
        match (character, if character == '%' { characters.next() } else { None }) {
            ('%', Some(verb @ ('s' | 'd' | 'v'))) => result.push_str(&match (verb, arguments.next()) {
                ('v', Some((_, text))) | ('s', Some(("string", text))) | ('d', Some(("int", text))) => text,
                (_, Some((kind, text))) => format!("%!{verb}({kind}={text})"),
                (_, None) => format!("%!{verb}(MISSING)"),
            }),
            ('%', verb) if verb != Some('%') => return Err(Failure::Unsupported("supports only %s, %d, %v and %%")),
            _ => result.push(character),
        }
    }
    let extra = Vec::from_iter(arguments.map(|(kind, text)| format!("{kind}={text}")));
    Ok(if extra.is_empty() { result } else { format!("{result}%!(EXTRA {})", extra.join(", ")) }.into())
}

/// As Rego source.
fn spelled(value: &Value) -> Outcome<String> {
    let item = |(key, member): (Value, &Value)| match value {
        Value::Object(_) => Ok(format!("{}: {}", spelled(&key)?, spelled(member)?)),
        _ => spelled(member),
    };
    let items = members(value).into_iter().flatten().map(item).collect::<Outcome<Vec<_>>>()?.join(", ");
    Ok(match value {
        Value::Array(_) => format!("[{items}]"),
        Value::Set(_) if items.is_empty() => "set()".to_owned(),
        Value::Set(_) | Value::Object(_) => format!("{{{items}}}"),
        Value::String(text)
            if text.contains(|c: char| !c.is_alphanumeric() && !matches!(c, ' '..='~' | '\n' | '\t')) =>
        {
            return Err(Failure::Unsupported("does not quote unusual characters within a collection"));
        }
        _ => value.to_json_str_compact().or_undefined()?,
    })
}
