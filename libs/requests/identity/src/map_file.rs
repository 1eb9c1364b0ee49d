//! The file of `AUTHZ_IDENTITY_MAP`.

use arrival::Networks;
use serde::Deserialize;
use userfile::{Entries, Error, OneOrMany, Spanned, UserFile};

use crate::Attribute;
use crate::locator::is_word;
use crate::map::{Id, MAX_NAMES, Map, Name, Rule};

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
struct Written {
    durable_id: OneOrMany<String>,
    login_name: OneOrMany<String>,
    #[serde(default)]
    other_ids: OneOrMany<String>,
    #[serde(default)]
    stored_as: Option<Entries<Spanned<String>>>,
    #[serde(default)]
    ignore_case: OneOrMany<String>,
    profile: Option<Profile>,
    domain: Option<Spanned<String>>,
    new_user_roles: Option<OneOrMany<String>>,
    #[serde(default)]
    roles: OneOrMany<WrittenRule>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "kebab-case", deny_unknown_fields)]
struct Profile {
    display_name: OneOrMany<String>,
    given_name: OneOrMany<String>,
    family_name: OneOrMany<String>,
    email: OneOrMany<String>,
    affiliation: OneOrMany<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct WrittenRule {
    role: Spanned<String>,
    when: Option<Entries<OneOrMany<String>>>,
    network: Option<OneOrMany<String>>,
}

impl Map {
    pub(crate) fn read(file: &UserFile) -> Result<Self, Error> {
        let written: Written = file.yaml()?;
        let map =
            Self { version: Self::next_version(), names: vec!["iss".to_owned()], issuer: Some(0), ..Self::default() };
        let mut reader = Reader { file, map };
        reader.identity(&written)?;
        reader.map.domain = written
            .domain
            .as_ref()
            .map(|domain| reader.word(domain, "domain"))
            .transpose()?
            .map(|it| it.to_lowercase());
        reader.map.new_user_roles = match &written.new_user_roles {
            None => Self::built_in().new_user_roles.clone(),
            Some(roles) => roles.iter().map(|role| reader.word(role, "role")).collect::<Result<_, _>>()?,
        };
        for rule in written.roles.iter() {
            let rule = reader.rule(rule)?;
            reader.map.rules.push(rule);
        }
        Ok(reader.map)
    }
}

struct Reader<'a> {
    file: &'a UserFile,
    map: Map,
}

impl Reader<'_> {
    fn identity(&mut self, written: &Written) -> Result<(), Error> {
        let none = Profile::default();
        let profile = written.profile.as_ref().unwrap_or(&none);
        for (attribute, key, names) in [
            (Attribute::UniqueId, Some("durable-id"), &written.durable_id),
            (Attribute::Eppn, Some("login-name"), &written.login_name),
            (Attribute::EmployeeNumber, None, &written.other_ids),
            (Attribute::DisplayName, None, &profile.display_name),
            (Attribute::GivenName, None, &profile.given_name),
            (Attribute::Surname, None, &profile.family_name),
            (Attribute::Mail, None, &profile.email),
            (Attribute::Affiliation, None, &profile.affiliation),
        ] {
            if let Some(key) = key.filter(|_| names.is_empty()) {
                return Err(self.file.mistake(None, format!("{key} names no attribute")));
            }
            self.map.sources[attribute as usize] =
                names.iter().map(|name| self.name(name)).collect::<Result<_, _>>()?;
        }
        for (names, is_durable) in [(&written.durable_id, true), (&written.other_ids, false)] {
            for name in names.iter() {
                let id = Id::new(self.name(name)?, name.trim(), is_durable);
                self.map.ids.push(id);
            }
        }
        for (name, kind) in written.stored_as.iter().flat_map(|entries| entries.iter()) {
            let (kind, place) = (self.word(kind, "type")?, self.id(name)?);
            let id = &mut self.map.ids[place];
            *id = Id::new(id.name, &kind, id.is_durable);
        }
        for name in written.ignore_case.iter() {
            let place = self.id(name)?;
            self.map.ids[place].ignores_case = true;
        }
        Ok(())
    }

    fn id(&self, name: &Spanned<String>) -> Result<usize, Error> {
        let names = self.map.ids.iter().map(|id| &self.map.names[id.name]);
        let unknown = || {
            self.file
                .mistake(name.position, format!("{:?} is none of the ids", name.value))
                .suggest(name, names.clone())
        };
        names.clone().position(|known| known.eq_ignore_ascii_case(name.trim())).ok_or_else(unknown)
    }

    fn name(&mut self, written: &Spanned<String>) -> Result<Name, Error> {
        let (name, names) = (written.trim(), &mut self.map.names);
        if name.is_empty() || name.contains(|c: char| c.is_whitespace() || c == ',') {
            let mistake = self.file.mistake(written.position, format!("{name:?} is no attribute's name"));
            return Err(mistake.hint("write a list as [a, b]"));
        }
        match names.iter().position(|known| known.eq_ignore_ascii_case(name)) {
            Some(known) => Ok(known),
            None if names.len() == MAX_NAMES => {
                Err(self.file.mistake(written.position, format!("a map may name {} attributes", MAX_NAMES - 1)))
            }
            None => {
                names.push(name.to_owned());
                Ok(names.len() - 1)
            }
        }
    }

    fn word(&self, text: &Spanned<String>, what: &str) -> Result<String, Error> {
        let mistake = || {
            self.file
                .mistake(text.position, format!("the {what} {:?} may have only letters, digits and -._", text.value))
        };
        Some(text.trim()).filter(|word| is_word(word)).map(str::to_owned).ok_or_else(mistake)
    }

    fn rule(&mut self, written: &WrittenRule) -> Result<Rule, Error> {
        let file = self.file;
        let mistake =
            |what: &str| file.mistake(written.role.position, format!("the role {:?} {what}", written.role.value));
        let role = match written.role.trim() {
            iri if iri.contains(':')
                && iri.bytes().all(|byte| byte.is_ascii_graphic() && !b",;<>\"".contains(&byte)) =>
            {
                iri.to_owned()
            }
            _ => self.word(&written.role, "role")?,
        };
        let mut conditions = Vec::new();
        for (name, patterns) in written.when.iter().flat_map(|entries| entries.iter()) {
            if patterns.is_empty() {
                return Err(file.mistake(name.position, format!("{:?} lists no value", name.value)));
            }
            conditions.push((self.name(name)?, patterns.iter().map(|pattern| pattern.trim().to_owned()).collect()));
        }
        let network = |text: &Spanned<String>| {
            let mistake = || file.mistake(text.position, format!("{:?} is no address or network", text.value));
            arrival::network(text).map_err(|_| mistake().hint("such as 192.0.2.0/24"))
        };
        let networks =
            written.network.as_ref().map(|list| list.iter().map(network).collect()).transpose()?.map(Networks);
        match (conditions.is_empty(), &networks) {
            (true, None) => Err(mistake("has no condition").hint("add when or network")),
            (true, Some(_)) if !role.contains(':') && self.map.domain.is_none() => {
                Err(mistake("has no domain, since it needs no login").hint("set domain, or write the role's whole IRI"))
            }
            _ => Ok(Rule { role, conditions, networks }),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mistake_is_given_with_its_place() {
        for (rest, expected) in [
            ("profile: {emial: mail}", "m:3:11: "),
            ("other-ids: a, b", r#"m:3:12: "a, b" is no attribute's name"#),
            ("ignore-case: usb", r#"m:3:14: "usb" is none of the ids (did you mean "sub"?)"#),
            ("roles:\n- role: admin", r#"m:4:9: the role "admin" has no condition"#),
            ("roles:\n- {role: a b, when: {g: x}}", "m:4:10: the role \"a b\" may have only"),
            ("roles:\n- {role: a, when: {g: []}}", "m:4:20: \"g\" lists no value"),
            ("roles:\n- {role: a, network: 10.0.0.0/8}", "m:4:10: the role \"a\" has no domain"),
            ("roles:\n- {role: a, network: 10.0.0/8}", "m:4:22: \"10.0.0/8\" is no address or network"),
        ] {
            let file = UserFile::from_text("m", &format!("durable-id: sub\nlogin-name: email\n{rest}"));
            let error = Map::read(&file).unwrap_err().to_string();
            assert!(error.starts_with(expected), "{error}");
        }
    }
}
