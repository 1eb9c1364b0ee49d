//! Every key of the language, once: for the reader, and as a JSON Schema for editors.

use serde_json::{Map, Value, json};

/// A key, the name of its value's shape in [`schema`], and what it means.
pub(crate) type Key = (&'static str, &'static str, &'static str);

pub(crate) const POLICY: &[Key] = &[
    ("kinds", "kinds", "The kinds of resource. A resource is of the first whose tests hold."),
    ("restrictions", "restrictions", "Limits that override every grant."),
    ("doors", "doors", "The other servers that hand out resources' content, by name."),
    ("optional-terms", "texts", "The properties and classes that a sound repository may lack, which lint passes over."),
    ("prefixes", "prefixes", "What prefixed names abbreviate."),
    ("time-zone", "text", "The zone of dates that name none, such as Europe/Vienna. It is UTC if absent."),
    ("role-base", "text", "The IRI to which the name in role:NAME is appended."),
    ("containers", "containers", "Who may do what in each container, as in containers.yml."),
    ("container-base", "text", "The repository's URL, as in containers.yml."),
    ("append-as-write", "switch", "Whether append on a container means write, as in containers.yml."),
];

pub(crate) const KIND: &[Key] = &[
    ("under", "texts", "The containers that its resources are below, at any depth."),
    ("is", "texts", "The classes that each of its resources has."),
    ("when", "condition", "A condition that each of its resources meets."),
    ("grants", "grants", "Who may do what. If they give nothing, the resource is closed."),
    (
        "nested",
        "switch",
        "Inside another resource that has a kind: true gives what this kind gives, and false what the other has. Absent, it gets what both allow.",
    ),
    ("links-from", "texts", "The containers whose resources' links an inverse step counts."),
    ("if-closed", "grants", "What fixed agents keep on a resource that cannot be judged."),
    ("trust-writers", "switch", "Whether it is meant that a resource's writers can steer its grants."),
    ("reasons", "reasons", "Words for plans and audit lines. The first entry that holds is used."),
    ("or-anywhere-but", "texts", "It also covers resources outside these containers, which are not swept."),
    ("unmarked", "switch", "Whether its ACLs are stored as the Java pass-authz stored them, without our mark."),
];

pub(crate) const RESTRICTION: &[Key] = &[
    ("name", "text", "Shown in plans, explanations and the journal."),
    ("under", "texts", "The containers that its resources are below, at any depth."),
    ("is", "texts", "The classes that each of its resources has."),
    ("when", "condition", "A condition that each of its resources meets."),
    ("links-from", "texts", "The containers whose resources' links an inverse step counts."),
    ("until", "date", "It applies only before the start of this date. With no value it does not apply."),
    ("through", "date", "It applies only before the end of this date. With no value it does not apply."),
    ("only", "agents", "Who keeps what the grants give them."),
    ("others-may", "leftover", "The most that anyone else keeps. It is nothing if absent."),
    ("notice", "text", "Words that a refused reader may be shown."),
];

pub(crate) const DOOR: &[Key] = &[
    ("url", "text", "Its URLs, with variables such as {id}, and /** at the end of the path for any rest."),
    ("resource", "text", "The path that such a URL stands for, with the same variables."),
    ("try", "text", "What audit puts for **."),
    ("open-if", "text", "Text that an answer must hold to count as open, for a server that refuses with 200."),
    ("iiif", "switch", "Whether it is an IIIF image server."),
];

pub(crate) const GRANT: &[Key] = &[
    ("name", "text", "Shown in plans, audit lines and explanations."),
    ("may", "mode", "The mode that it gives. Beside like, the highest that it passes on."),
    ("who", "agents", "Who gets it."),
    ("like", "text", "A path. It gives what the policy's grants give on each resource that this reaches."),
    ("grants", "grants", "It gives what these give."),
    ("each", "text", "A path. The rest is judged once for each node that this reaches, starting there."),
    ("when", "condition", "It counts only if this is true."),
    ("from", "date", "It counts from the start of this date."),
    ("after", "date", "It counts from the end of this date."),
    ("until", "date", "It counts before the start of this date."),
    ("through", "date", "It counts before the end of this date."),
    ("except", "agents", "Who gets nothing from this grant."),
];

pub(crate) const AGENT: &[Key] = &[
    ("path", "text", "The path to the values that name agents."),
    ("under", "texts", "Each IRI below this container, or with this start, is an agent. It may be \"anywhere\"."),
    ("text", "switch", "Beside under: whether text that spells such an IRI counts too."),
    ("as", "text", "Each text names the agent that this gives, with {} replaced by the text."),
    ("strip", "text", "Beside as: only a text or an IRI with this start counts, and the rest of it is used."),
    ("map", "map", "The agents for each value that is listed."),
];

pub(crate) const CONDITION: &[Key] = &[
    ("path", "text", "The path to the values that are tested."),
    ("in", "values", "The path reaches something, and all that it reaches is listed."),
    ("only", "values", "All that the path reaches is listed, though it may reach nothing."),
    ("has", "values", "The path reaches one of these."),
    ("exists", "switch", "Whether the path reaches something that is not blank text."),
    ("is", "texts", "The node has all these classes."),
    ("all", "conditions", "All of these are true."),
    ("any", "conditions", "One of these is true."),
    ("not", "condition", "This is false."),
    ("every", "condition", "This is true of each node that the path reaches, though it may reach none."),
    ("some", "condition", "This is true of one of the nodes that the path reaches."),
    ("local", "switch", "Beside every or some: whether values that are not of this repository are passed over."),
    ("from", "date", "This date has started."),
    ("after", "date", "This date has ended."),
    ("until", "date", "This date has not started."),
    ("through", "date", "This date has not ended."),
];

pub(crate) const DATE: &[Key] = &[
    ("path", "text", "The path to the date."),
    ("first", "dates", "In place of path: the first of these dates whose path reaches a value."),
    ("plus", "text", "An ISO 8601 duration, such as P2Y, by which each value is later."),
    ("optional", "switch", "Whether no value means no bound. Otherwise the grant then does not count."),
    ("strip", "text", "Only a value with this start counts, and the rest of it is the date."),
    ("unless-in", "text", "A path. A value that it reaches too does not count."),
    ("precision", "precision", "A time is first cut to its day."),
    ("round-up", "switch", "Beside from or until: a month or a year alone means its end."),
];

pub(crate) const REASON: &[Key] = &[
    ("say", "text", "The words, in which {} stands for the values of the path in of."),
    ("of", "text", "A path."),
    ("when", "condition", "The entry is used only if this is true."),
    ("warn", "text", "A warning to log before those words."),
];

/// The JSON Schema of a policy file.
pub fn schema() -> Value {
    let shape = |name: &str| json!({"$ref": format!("#/definitions/{name}")});
    let one_or_many = |one: Value| json!({"anyOf": [one, {"type": "array", "items": one}]});
    let by_name = |value: Value| json!({"type": "object", "additionalProperties": value});
    // `forms` are the sets of keys of which it has exactly one.
    let object = |keys: &[Key], forms: &[&[&str]]| {
        let property =
            |(key, value, meaning): &Key| ((*key).to_owned(), json!({"description": meaning, "allOf": [shape(value)]}));
        let forms = Vec::from_iter(forms.iter().map(|keys| json!({"required": keys})));
        json!({"type": "object", "properties": Map::from_iter(keys.iter().map(property)), "additionalProperties": false, "oneOf": forms})
    };
    let tests: &[&[&str]] = &[
        &["path", "in"],
        &["path", "only"],
        &["path", "has"],
        &["path", "exists"],
        &["is"],
        &["all"],
        &["any"],
        &["not"],
        &["path", "every"],
        &["path", "some"],
        &["from"],
        &["after"],
        &["until"],
        &["through"],
    ];
    let mut schema = object(POLICY, &[&[]]);
    schema["anyOf"] = json!([{"required": ["kinds"]}, {"required": ["restrictions"]}]);
    schema["$schema"] = json!("http://json-schema.org/draft-07/schema#");
    schema["title"] = json!("A resource policy of pass-authz");
    schema["definitions"] = json!({
        "text": {"type": "string"},
        "texts": one_or_many(shape("text")),
        "values": {"anyOf": [{"type": ["string", "number", "boolean"]}, {"type": "array", "items": shape("values")}]},
        "switch": {"type": "boolean"},
        "mode": {"enum": ["read", "append", "write"]},
        "leftover": {"enum": ["nothing", "read"]},
        "precision": {"enum": ["day"]},
        "prefixes": by_name(shape("text")),
        "containers": one_or_many(json!({"type": "object"})),
        "kinds": by_name(object(KIND, &[&["under"]])),
        "restrictions": one_or_many(object(RESTRICTION, &[&["name", "under"]])),
        "doors": by_name(object(DOOR, &[&["url", "resource"]])),
        "grants": one_or_many(object(GRANT, &[&["may", "who"], &["like"], &["grants"]])),
        "agents": one_or_many(json!({"anyOf": [shape("text"), object(AGENT, &[&["path", "under"], &["path", "as"], &["path", "map"]])]})),
        "map": by_name(shape("texts")),
        "condition": object(CONDITION, tests),
        "conditions": one_or_many(shape("condition")),
        "date": {"anyOf": [shape("text"), object(DATE, &[&["path"], &["first"]])]},
        "dates": one_or_many(shape("date")),
        "reasons": one_or_many(object(REASON, &[&["say"]])),
    });
    schema
}
