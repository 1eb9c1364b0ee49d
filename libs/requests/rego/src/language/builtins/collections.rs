//! Comparing values, and looking into collections.

use regorus::Value;

use super::value::{Failure, Function, OrUndefined, Outcome, compare, integer, list, member_at, members};

pub(super) const OPERATORS: &[Function] = &[
    ("equal", 2, |it| Ok((it[0] == it[1]).into())),
    ("neq", 2, |it| Ok((it[0] != it[1]).into())),
    ("lt", 2, |it| Ok(compare(&it[0], &it[1]).is_lt().into())),
    ("lte", 2, |it| Ok(compare(&it[0], &it[1]).is_le().into())),
    ("gt", 2, |it| Ok(compare(&it[0], &it[1]).is_gt().into())),
    ("gte", 2, |it| Ok(compare(&it[0], &it[1]).is_ge().into())),
    ("or", 2, |it| Ok(it[0].as_set().or_undefined()?.union(it[1].as_set().or_undefined()?).into())),
    ("and", 2, |it| Ok(it[0].as_set().or_undefined()?.intersection(it[1].as_set().or_undefined()?).into())),
    ("in", 2, |it| {
        Ok(Value::Bool(match &it[1] {
            Value::Set(items) => items.contains(&it[0]),
            Value::Array(items) => items.contains(&it[0]),
            other => members(other).is_some_and(|mut all| all.any(|(_, member)| *member == it[0])),
        }))
    }),
    ("in with key", 3, |it| Ok((member_at(&it[2], &it[0]) == Some(&it[1])).into())),
];

pub(super) const FUNCTIONS: &[Function] = &[
    ("sort", 1, |it| sorted(&it[0]).map(list)),
    ("min", 1, |it| sorted(&it[0])?.into_iter().next().or_undefined()),
    ("max", 1, |it| sorted(&it[0])?.pop().or_undefined()),
    ("array.slice", 3, |it| {
        let items = it[0].as_array().or_undefined()?.as_slice();
        let within = |bound| Ok(usize::try_from(integer(bound)?).unwrap_or(0).min(items.len()));
        Ok(list(items.get(within(&it[1])?..within(&it[2])?).unwrap_or_default().iter().cloned()))
    }),
    ("object.subset", 2, |it| match it {
        // For OPA, an empty array does not hold even the empty set.
        [Value::Array(all), Value::Set(some)] => {
            Ok((!all.is_empty() && some.iter().all(|item| all.contains(item))).into())
        }
        _ => holds(&it[0], &it[1]).map(Value::from),
    }),
    // It has several results, so each call of it has become a step.
    ("walk", 1, |_| Err(Failure::Unsupported("cannot be used here"))),
];

/// The items of an array or a set, the least first.
fn sorted(collection: &Value) -> Outcome<Vec<Value>> {
    let items = members(collection).filter(|_| collection.as_object().is_err()).or_undefined()?;
    let mut items = Vec::from_iter(items.map(|(_, item)| item.clone()));
    items.sort_by(compare);
    Ok(items)
}

fn holds(whole: &Value, part: &Value) -> Outcome<bool> {
    Ok(match (whole, part) {
        (Value::Set(whole), Value::Set(part)) => part.is_subset(whole),
        (Value::Array(whole), Value::Array(part)) => {
            part.is_empty() || whole.as_slice().windows(part.len()).any(|run| run == part.as_slice())
        }
        (Value::Object(whole), Value::Object(part)) => part.iter().all(|(key, member)| {
            whole.get(key).is_some_and(|theirs| theirs == member || holds(theirs, member).unwrap_or(false))
        }),
        _ => return Err(Failure::Undefined),
    })
}
