//! Random policies and data, each with the text that says the same to the engine.

use fastrand::Rng;

use crate::model::{Body, Bound, Condition, Grant, Kind, Path, Policy, Restriction, Triples, Who};

pub const RESOURCES: [&str; 9] = ["/a/0", "/a/1", "/a/2", "/a/0/in", "/a/0/in/deep", "/b/0", "/b/1", "/b/1/in", "/c/0"];
const TEXTS: [&str; 6] = ["open", "ann", "Cy", "true", " ", ".."];
const AGENTS: [&str; 7] =
    ["everyone", "authenticated", "role:staff", "/users/ann", "/users/bob", "login:cy", "account:harvester"];
const MODES: [&str; 4] = ["", "read", "append", "write"];

pub struct Maker(pub Rng);

impl Maker {
    fn pick<T: Copy>(&mut self, all: &[T]) -> T {
        all[self.0.usize(..all.len())]
    }

    fn some<T>(
        &mut self,
        least: usize,
        most: usize,
        mut make: impl FnMut(&mut Self) -> (T, String),
    ) -> (Vec<T>, String) {
        let (items, texts): (Vec<_>, Vec<_>) = (0..self.0.usize(least..=most)).map(|_| make(self)).unzip();
        (items, format!("[{}]", texts.join(", ")))
    }

    /// With one chance in `odds` it makes something, and adds it to `text` under `key`.
    fn maybe<T>(
        &mut self,
        odds: u8,
        key: &str,
        text: &mut String,
        make: impl FnOnce(&mut Self) -> (T, String),
    ) -> Option<T> {
        let (made, written) = (self.0.u8(..odds) == 0).then(|| make(self))?;
        *text += &format!(", {key}: {written}");
        Some(made)
    }

    pub fn triples(&mut self) -> Triples {
        let mut triples = Triples::new();
        for _ in 0..self.0.usize(10..70) {
            let node = |maker: &mut Self| format!("{}{}", maker.pick(&RESOURCES), maker.pick(&["", "", "", "", "#h"]));
            let (subject, property) =
                (node(self), self.pick(&["ex:p", "ex:p", "ex:q", "ex:q", "ex:text", "ex:date", "ex:user", "a"]));
            let value = match property {
                "ex:text" => self.pick(&TEXTS).to_owned(),
                "ex:date" => self.pick(&["2027-06-02", "2027-06-03", "2027-06-04", "2027-06-05", "soon"]).to_owned(),
                "ex:user" => self
                    .pick(&["/users/ann", "/users/bob", "/usersx/eve", "<http://xmlns.com/foaf/0.1/Agent>"])
                    .to_owned(),
                "a" => self.pick(&["<urn:x:A>", "<urn:x:B>"]).to_owned(),
                _ if self.0.u8(..30) == 0 => "<urn:x:outside>".to_owned(),
                _ => node(self),
            };
            triples.insert((subject, property, value));
        }
        triples
    }

    fn links(&mut self, depth: u8) -> (Path, String) {
        let choice = if depth == 0 { 0 } else { self.0.u8(..8) };
        if choice < 3 {
            let property = self.pick(&["ex:p", "ex:q"]);
            return (Path::Step(property), property.to_owned());
        }
        let ((one, first), (other, second)) = (self.links(depth - 1), self.links(depth - 1));
        let sign = self.pick(&['*', '+', '?']);
        match choice {
            3 | 4 => (Path::Inverse(one.into()), format!("^({first})")),
            5 => (Path::Then(one.into(), other.into()), format!("({first})/({second})")),
            6 => (Path::Or(one.into(), other.into()), format!("{first} | {second}")),
            _ => (Path::Repeat(one.into(), sign), format!("({first}){sign}")),
        }
    }

    fn quoted_links(&mut self) -> (Path, String) {
        let (path, text) = self.links(3);
        (path, format!("{text:?}"))
    }

    fn path_to(&mut self, property: &'static str) -> (Path, String) {
        let (links, text) = self.links(2);
        match self.0.bool() {
            true => (Path::Step(property), property.to_owned()),
            false => (Path::Then(links.into(), Path::Step(property).into()), format!("\"({text})/{property}\"")),
        }
    }

    fn condition(&mut self, depth: u8) -> (Condition, String) {
        let (path, text) = self.path_to("ex:text");
        let (list, listed) = self.some(1, 3, |maker| {
            let value = maker.pick(&TEXTS);
            (value.to_owned(), if value == "true" { value.to_owned() } else { format!("{value:?}") })
        });
        let (exists, class) = (self.0.bool(), self.pick(&["<urn:x:A>", "<urn:x:B>"]));
        match self.0.u8(..if depth == 0 { 4 } else { 9 }) {
            0 => (Condition::In(path, list), format!("{{path: {text}, in: {listed}}}")),
            1 => (Condition::Has(path, list), format!("{{path: {text}, has: {listed}}}")),
            2 => (Condition::Exists(path, exists), format!("{{path: {text}, exists: {exists}}}")),
            3 => (Condition::Is(class.to_owned()), format!("{{is: {class}}}")),
            choice @ (4 | 5) => {
                let (parts, text) = self.some(0, 3, |maker| maker.condition(depth - 1));
                if choice == 4 {
                    (Condition::All(parts), format!("{{all: {text}}}"))
                } else {
                    (Condition::Any(parts), format!("{{any: {text}}}"))
                }
            }
            6 => {
                let part = self.condition(depth - 1);
                self.on_nodes(part)
            }
            _ => {
                let (part, text) = self.condition(depth - 1);
                (Condition::Not(part.into()), format!("{{not: {text}}}"))
            }
        }
    }

    fn on_nodes(&mut self, (part, text): (Condition, String)) -> (Condition, String) {
        let (path, links) = self.quoted_links();
        match self.0.bool() {
            true => (Condition::Every(path, part.into()), format!("{{path: {links}, every: {text}}}")),
            false => (Condition::Some(path, part.into()), format!("{{path: {links}, some: {text}}}")),
        }
    }

    /// Only a grant's condition may test a date.
    fn grants_condition(&mut self) -> (Condition, String) {
        let (plain, text) = self.condition(2);
        if self.0.u8(..3) > 0 {
            return (plain, text);
        }
        let key = self.pick(&["from", "after", "until", "through"]);
        let (bound, date) = self.bound(key);
        let either =
            (Condition::Any(vec![Condition::Date(bound), plain]), format!("{{any: [{{{key}: {date}}}, {text}]}}"));
        if self.0.bool() { either } else { self.on_nodes(either) }
    }

    fn who(&mut self) -> (Who, String) {
        let (agent, listed) = (self.pick(&AGENTS), self.pick(&TEXTS));
        let ((users, to_users), (texts, to_texts)) = (self.path_to("ex:user"), self.path_to("ex:text"));
        match self.0.u8(..7) {
            3 => (Who::Login(texts), format!("{{path: {to_texts}, as: 'login:{{}}'}}")),
            0 => (Who::Under(users), format!("{{path: {to_users}, under: /users}}")),
            1 => (Who::As(texts), format!("{{path: {to_texts}, as: '/users/{{}}'}}")),
            2 => (
                Who::Map(texts, listed.into(), agent.into()),
                format!("{{path: {to_texts}, map: {{{listed:?}: {agent}}}}}"),
            ),
            _ => (Who::Fixed(agent.to_owned()), agent.to_owned()),
        }
    }

    fn bound(&mut self, key: &'static str) -> (Bound, String) {
        let is_optional = self.0.bool();
        let optional = if is_optional { ", optional: true" } else { "" };
        if self.0.u8(..3) == 0 {
            let (sources, text) = self.some(1, 3, |maker| {
                let ((path, text), plus) = (maker.path_to("ex:date"), maker.0.i64(0..3));
                ((path, plus), if plus == 0 { text } else { format!("{{path: {text}, plus: P{plus}D}}") })
            });
            return (Bound { key, sources, is_optional }, format!("{{first: {text}{optional}}}"));
        }
        let (path, text) = self.path_to("ex:date");
        let text = if is_optional { format!("{{path: {text}{optional}}}") } else { text };
        (Bound { key, sources: vec![(path, 0)], is_optional }, text)
    }

    fn restriction(&mut self) -> (Restriction, String) {
        let (under, links_from) = (self.pick(&["/a", "/b", "/a/0", "/c", ""]), self.pick(&["/a", "/b", ""]));
        let others_may = self.0.usize(..2);
        let word = ["nothing", "read"][others_may];
        let mut text = format!("name: r, under: {under}/, links-from: {links_from}/, others-may: {word}");
        let end = |key| self.maybe(3, key, &mut text, |maker| maker.bound(key));
        let ends = Vec::from_iter(["until", "through"].into_iter().filter_map(end));
        let when = self.maybe(if ends.is_empty() { 1 } else { 2 }, "when", &mut text, |maker| maker.condition(1));
        let only = self.maybe(1, "only", &mut text, |maker| maker.some(0, 3, Self::who)).unwrap_or_default();
        let scope = Kind { under, when, nested: None, links_from, grants: Vec::new() };
        (Restriction { scope, ends, only, others_may }, format!("{{{text}}}"))
    }

    fn grant(&mut self, depth: u8) -> (Grant, String) {
        let mode = self.0.usize(1..=3);
        let (body, mut text) = match self.0.u8(..if depth == 0 { 5 } else { 6 }) {
            0..3 => {
                let (who, text) = self.some(1, 2, Self::who);
                (Body::Gives(mode, who), format!("may: {}, who: {text}", MODES[mode]))
            }
            3 | 4 => {
                let (path, text) = self.quoted_links();
                (
                    Body::Like(path, mode),
                    format!(
                        "like: {text}{}",
                        if mode == 3 { String::new() } else { format!(", may: {}", MODES[mode]) }
                    ),
                )
            }
            _ => {
                let (grants, text) = self.some(1, 3, |maker| maker.grant(depth - 1));
                (Body::Grants(grants), format!("grants: {text}"))
            }
        };
        let bound = |key| self.maybe(6, key, &mut text, |maker| maker.bound(key));
        let bounds = ["from", "after", "until", "through"].into_iter().filter_map(bound).collect();
        let each = self.maybe(4, "each", &mut text, Self::quoted_links);
        let when = self.maybe(3, "when", &mut text, Self::grants_condition);
        let except = self.maybe(4, "except", &mut text, |maker| maker.some(1, 2, Self::who)).unwrap_or_default();
        (Grant { each, when, bounds, except, body }, format!("{{{text}}}"))
    }

    pub fn policy(&mut self) -> (Policy, String) {
        let (mut kinds, mut file) = (Vec::new(), "prefixes: {ex: 'urn:ex:'}\nkinds:\n".to_owned());
        for number in 0..self.0.u8(1..=4) {
            let under = self.pick(&["/a", "/a", "/b", "/a/0", ""]);
            let links_from = self.pick(&["/a", "/b", ""]);
            let (grants, listed) = self.some(1, 4, |maker| maker.grant(2));
            let mut text = format!("under: {under}/, links-from: {links_from}/, grants: {listed}");
            let nested = self.maybe(2, "nested", &mut text, |maker| {
                let is_nested = maker.0.bool();
                (is_nested, is_nested.to_string())
            });
            let when = self.maybe(2, "when", &mut text, |maker| maker.condition(1));
            file += &format!("  k{number}: {{{text}}}\n");
            kinds.push(Kind { under, when, nested, links_from, grants });
        }
        let most = if self.0.bool() { 2 } else { 0 };
        let (restrictions, listed) = self.some(most.min(1), most, Self::restriction);
        (Policy { kinds, restrictions }, format!("{file}restrictions: {listed}\n"))
    }
}

pub fn turtle(triples: &Triples) -> String {
    String::from_iter(triples.iter().map(|(subject, property, value)| match value.chars().next() {
        Some('/') => format!("<{subject}> {property} <{value}> .\n"),
        Some('<') => format!("<{subject}> {property} {value} .\n"),
        _ => format!("<{subject}> {property} {value:?} .\n"),
    }))
}
