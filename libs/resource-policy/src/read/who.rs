//! Reading `who` and `except`.

use service::files::{Error, Shape, Spanned, Tree};
use webac::rdf::Iri;

use super::reader::Reader;
use crate::model::{Fixed, Naming, Start, Who};
use crate::names::{InvalidName, Name, writable};
use crate::{Sample, keys};

const FORMS: &str =
    "write everyone, authenticated, shared, role:NAME, login:NAME, account:NAME, group:/PATH, /PATH or an IRI";

const SHARED: &str = "shared";

const SORTS: [&str; 4] = ["role", "group", "login", "account"];

impl Reader<'_> {
    pub(super) fn agents(&mut self, tree: &Tree) -> Result<Vec<Who>, Error> {
        self.each(tree, Self::who)
    }

    fn who(&mut self, tree: &Tree) -> Result<Who, Error> {
        if !matches!(tree.value, Shape::Map(_)) {
            let text = self.text(tree)?;
            if text.trim() != SHARED {
                return self.fixed(&text).map(Who::Fixed);
            }
            self.uses.shares = true;
            self.uses.looks_beyond = true;
            self.uses.logins.push(text);
            return Ok(Who::Shared);
        }
        let fields = self.fields(tree, keys::AGENT)?;
        let form = fields.one_of(&["under", "as", "map"], "list two agents");
        let (key, value) = form.map_err(|error| error.hint("data names no agent unless one of them says how"))?;
        for (option, of) in [("text", "under"), ("strip", "as")].into_iter().filter(|(_, of)| *of != key) {
            fields.refuse(option, key).map_err(|error| error.hint(format!("it goes with {of}")))?;
        }
        let naming = match key {
            "under" => {
                Naming::Under { starts: self.each(value, Self::start)?, takes_text: self.is_on(&fields, "text")? }
            }
            "as" => {
                let after = fields.get("strip").map(|it| self.text(it)).transpose()?;
                Naming::As { template: self.template(value)?, after: after.map(|text| self.listed(&text)) }
            }
            _ => {
                let mut entries = Vec::new();
                for (value, agents) in self.entries(value)? {
                    entries
                        .push((self.listed(value), self.each(agents, |reader, it| reader.fixed(&reader.text(it)?))?));
                }
                Naming::Map(entries)
            }
        };
        let path = self.path(fields.need("path")?)?;
        if let Naming::Map(entries) = &naming {
            self.note_values(&path, &entries.iter().map(|(value, _)| value));
        }
        Ok(Who::Reached(path, naming))
    }

    pub(super) fn fixed(&mut self, text: &Spanned<String>) -> Result<Fixed, Error> {
        match text.contains("{}") {
            true => Err(self.file.mistake(text.position, "{} is filled only in as").hint("write {path: P, as: …}")),
            false => self.agent(text),
        }
    }

    fn template(&mut self, tree: &Tree) -> Result<Fixed, Error> {
        let text = self.text(tree)?;
        let hint = "write it in quotes, such as \"/users/{}\" or \"role:course-{}\"";
        match text.trim().trim_start_matches("group:").find("{}") {
            None => Err(self.file.mistake(text.position, format!("{:?} lacks a {{}}", text.value)).hint(hint)),
            Some(0) => {
                Err(self.file.mistake(text.position, "with nothing before {}, data could name anyone").hint(hint))
            }
            Some(_) => self.agent(&text),
        }
    }

    fn agent(&mut self, text: &Spanned<String>) -> Result<Fixed, Error> {
        let word = text.trim();
        let position = text.position;
        let mistake = |what: &str| self.file.mistake(position, format!("the agent {word:?} {what}"));
        let name = |word: &str| match self.prefixes.name(word) {
            Ok(name) if name.map(|it| it.replace("{}", "x")).iri(&Sample::default()).is_some() => Ok(name),
            Err(InvalidName::UnknownPrefix(prefix)) if service::files::closest(&prefix, SORTS).is_some() => {
                Err(mistake("has an unknown prefix").suggest(&prefix, SORTS))
            }
            Err(why @ InvalidName::UnknownPrefix(_)) => Err(self.invalid_name(position, word, &why)),
            _ => Err(mistake("is unknown").suggest(word, ["everyone", "authenticated", SHARED]).hint(FORMS)),
        };
        if word.contains(',') {
            return Err(mistake("has a comma").hint("write a list in [brackets]"));
        }
        Ok(match (word, word.split_once(':')) {
            ("everyone", _) => Fixed::Everyone,
            ("authenticated", _) => Fixed::Authenticated,
            (SHARED, _) => return Err(mistake("cannot stand here").hint("list it under who, except or only")),
            (_, Some(("role", role))) => {
                let is_valid = Iri::parse(format!("urn:role#{}", writable(role).replace("{}", "x"))).is_ok();
                if role.is_empty() || role.contains(char::is_whitespace) || !is_valid {
                    return Err(mistake("names no role").hint("write role:NAME, with no space"));
                }
                self.uses.roles.push(Spanned { value: role.to_owned(), position });
                Fixed::Role(writable(role))
            }
            (_, Some((sort @ ("login" | "account"), name))) if !self.prefixes.0.contains_key(sort) => {
                if name.is_empty() || name.starts_with(char::is_whitespace) || name.contains(char::is_control) {
                    return Err(
                        mistake("names nobody").hint(format!("write {sort}:NAME, with no space after the colon"))
                    );
                }
                self.uses.logins.push(Spanned { value: word.to_owned(), position });
                if sort == "login" { Fixed::Login(name.to_owned()) } else { Fixed::Account(name.to_owned()) }
            }
            (_, Some(("group", group))) => {
                let group = name(group)?;
                // The group must be read, since a server may fail on an ACL that names a missing one.
                self.uses.looks_beyond = true;
                Fixed::Group(group)
            }
            _ => Fixed::One(name(word)?),
        })
    }

    fn start(&mut self, tree: &Tree) -> Result<Start, Error> {
        let text = self.text(tree)?;
        match self.prefixes.name(text.trim()) {
            _ if text.value == "anywhere" => Ok(Start::Anywhere),
            Ok(Name::Local(_)) | Err(InvalidName::Malformed) => self.container(&text).map(Start::Container),
            Ok(Name::Absolute(start)) => {
                // Otherwise "https://orcid.org" would also start the name of another host.
                let is_an_origin =
                    start.split_once("//").is_some_and(|(_, rest)| !rest.is_empty() && !rest.contains(['/', '#', '?']));
                let iri = Iri::parse(if is_an_origin { format!("{start}/") } else { start });
                iri.map(Start::Iri).map_err(|_| self.invalid_name(text.position, &text, &InvalidName::Malformed))
            }
            Err(why) => Err(self.invalid_name(text.position, &text, &why)),
        }
    }
}
