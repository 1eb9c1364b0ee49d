//! From a file to a [`Policy`], or to its first mistake.

mod conditions;
mod dates;
mod doors;
mod grants;
mod reader;
mod restrictions;
mod size;
mod who;

use std::sync::Arc;

use jiff::tz::TimeZone;
use service::files::{Error, Spanned, Tree, UserFile};
use webac::rdf::Iri;

use self::conditions::Dates;
use self::reader::Reader;
use self::size::{Expansion, MAX_IRI, MAX_NAME, MAX_PREFIXES, at_most};
use crate::containers::ContainerFile;
use crate::model::{Body, Nesting, StatedReason, Who};
use crate::{Kind, Policy, Roles, Sample, advice, keys, narrowed};

impl Policy {
    /// Reads a policy. The keys of `containers.yml` may be there too. Whoever applies them reports their mistakes.
    pub fn read(file: &UserFile) -> Result<Self, Error> {
        let tree = file.tree()?;
        let mut reader = Reader::new(file);
        let top = reader.fields(&tree, keys::POLICY)?;
        let declared = top.get("prefixes").map(|it| reader.entries(it)).transpose()?.unwrap_or_default();
        if let Some((extra, _)) = declared.get(MAX_PREFIXES) {
            return Err(file.mistake(extra.position, format!("there are more than {MAX_PREFIXES} prefixes")));
        }
        for (prefix, iri) in declared {
            reader.declare(prefix, iri)?;
        }
        Expansion::new(file, &reader.prefixes).add_tree(&tree)?;
        let zone = top.get("time-zone").map(|it| reader.zone(it)).transpose()?.unwrap_or(TimeZone::UTC);
        let role_base = top.get("role-base").map(|it| reader.role_base(it)).transpose()?;
        let restrictions = top.get("restrictions").map(|it| reader.each(it, Reader::restriction)).transpose()?;
        let restrictions = restrictions.unwrap_or_default();
        let kinds = match top.get("kinds") {
            None if !restrictions.is_empty() => &[],
            _ => reader.entries(top.need("kinds")?)?,
        };
        let kinds = kinds.iter().map(|(name, kind)| reader.kind(name, kind)).collect::<Result<Vec<_>, _>>()?;
        let optional_terms = top.get("optional-terms").map(|it| reader.terms(it)).transpose()?.unwrap_or_default();
        let doors = top.get("doors").map(|it| reader.doors(it)).transpose()?.unwrap_or_default();
        let containers = top.get("containers").and_then(|_| ContainerFile::read(file).ok());
        let deposits = containers.map(|it| it.open_to_deposits()).unwrap_or_default();
        let Reader { prefixes, uses, mut warnings, .. } = reader;
        let steered = advice::steered(file, &kinds, &restrictions, &deposits);
        warnings.extend(steered.iter().map(|(warning, _)| warning.clone()));
        warnings.extend(advice::warnings(file, &kinds, &restrictions));
        warnings.sort_by_key(Error::position);
        warnings.dedup();
        let narrowed = narrowed::places(file, &kinds);
        Ok(Self {
            kinds,
            restrictions,
            doors,
            optional_terms,
            prefixes,
            zone,
            role_base,
            uses,
            deposits,
            warnings,
            steered,
            narrowed,
        })
    }

    /// The agents of a [`Sample`] that a list in another file names, written as in `who`.
    pub fn agents_in(
        &self,
        file: &UserFile,
        list: &[Spanned<String>],
        roles: &Roles,
        sample: &Sample,
    ) -> Result<Vec<webac::Agent>, Error> {
        let mut expansion = Expansion::new(file, &self.prefixes);
        list.iter().try_for_each(|text| expansion.add(text, text.position))?;
        let mut reader = Reader { prefixes: self.prefixes.clone(), ..Reader::new(file) };
        let fixed = list.iter().map(|text| reader.fixed(text)).collect::<Result<Vec<_>, _>>()?;
        let resolver = crate::agents::AgentResolver { site: sample, roles };
        Ok(fixed.iter().flat_map(|agent| resolver.fixed(agent)).collect())
    }
}

impl Reader<'_> {
    fn declare(&mut self, prefix: &Spanned<String>, iri: &Tree) -> Result<(), Error> {
        let file = self.file;
        let mistake = |what: &str| file.mistake(prefix.position, format!("the prefix {:?} {what}", prefix.value));
        if matches!(prefix.as_str(), "role" | "group") {
            return Err(mistake("is how agents are written").hint("choose another"));
        }
        if matches!(prefix.as_str(), "login" | "account") {
            let hidden = format!("with this prefix, {}:NAME is an IRI and not a name at the server", prefix.value);
            self.warn(prefix.position, hidden, "choose another");
        }
        if !prefix.chars().all(|character| character.is_alphanumeric() || "-_.".contains(character)) {
            return Err(mistake("is not a plain word").hint("write it without a colon"));
        }
        let iri = self.text(iri)?;
        at_most(self.file, prefix, "prefix", MAX_NAME)?;
        at_most(self.file, &iri, "IRI", MAX_IRI)?;
        let start = iri.trim().trim_start_matches('<').trim_end_matches('>');
        Iri::parse(start).map_err(|_| self.file.mistake(iri.position, format!("{start:?} is not an absolute IRI")))?;
        if !start.ends_with(['/', '#', ':', '_', '-', '=']) {
            self.warn(iri.position, format!("{start:?} does not end in / or #"), "names are appended to it as it is");
        }
        Arc::make_mut(&mut self.prefixes.0).insert(prefix.value.clone(), start.to_owned());
        Ok(())
    }

    fn zone(&self, tree: &Tree) -> Result<TimeZone, Error> {
        let name = self.text(tree)?;
        TimeZone::get(name.trim()).map_err(|_| {
            let known = jiff::tz::db().available().map(|zone| zone.to_string());
            let unknown = self.file.mistake(name.position, format!("unknown time zone {:?}", name.value));
            unknown.suggest(&name, known).hint("write one such as Europe/Vienna, and install the system's tzdata")
        })
    }

    fn role_base(&self, tree: &Tree) -> Result<Iri, Error> {
        at_most(self.file, &self.text(tree)?, "IRI", MAX_IRI)?;
        let base = Iri::parse(format!("{}#", self.text(tree)?.trim().trim_end_matches('#')));
        base.map_err(|why| self.file.mistake(tree.position, format!("bad role-base: {why}")))
    }

    fn kind(&mut self, name: &Spanned<String>, tree: &Tree) -> Result<Kind, Error> {
        let fields = self.fields(tree, keys::KIND)?;
        let membership = self.membership(name, &fields)?;
        let kind = Kind {
            anywhere_but: fields.get("or-anywhere-but").map(|it| self.containers(it)).transpose()?,
            nesting: match fields.get("nested").map(|it| self.switch(it)).transpose()? {
                Some(true) => Nesting::Independent,
                Some(false) => Nesting::Inherits,
                None => Nesting::Both,
            },
            grants: fields.get("grants").map(|it| self.grants(it, None)).transpose()?.unwrap_or_default(),
            if_closed: fields.get("if-closed").map(|it| self.if_closed(it)).transpose()?.unwrap_or_default(),
            stated_reasons: fields
                .get("reasons")
                .map(|it| self.each(it, Self::stated_reason))
                .transpose()?
                .unwrap_or_default(),
            is_unmarked: self.is_on(&fields, "unmarked")?,
            trusts_writers: self.is_on(&fields, "trust-writers")?,
            ..membership
        };
        // What is inside such a resource may have an ACL that follows from it.
        self.uses.looks_beyond |= !kind.is_unmarked || kind.nesting == Nesting::Both;
        self.check_inverse_steps(&kind, "kind")?;
        Ok(kind)
    }

    fn if_closed(&mut self, tree: &Tree) -> Result<Vec<(webac::Mode, crate::model::Fixed)>, Error> {
        let mut kept = Vec::new();
        for grant in self.grants(tree, None)? {
            let varies = || self.file.mistake(grant.position, "if-closed takes only may, and a who without paths");
            let is_plain =
                grant.each.is_none() && grant.when.is_none() && grant.bounds.is_empty() && grant.except.is_empty();
            let (Body::Gives(mode, agents), true) = (&grant.body, is_plain) else { return Err(varies()) };
            for who in agents {
                let Who::Fixed(agent) = who else { return Err(varies()) };
                kept.push((*mode, agent.clone()));
            }
        }
        Ok(kept)
    }

    fn stated_reason(&mut self, tree: &Tree) -> Result<StatedReason, Error> {
        let fields = self.fields(tree, keys::REASON)?;
        Ok(StatedReason {
            text: self.text(fields.need("say")?)?.value,
            of: fields.get("of").map(|it| self.path(it)).transpose()?,
            when: self.when(&fields, Dates::Refused)?,
            warning: fields.get("warn").map(|it| self.text(it)).transpose()?.map(|text| text.value),
        })
    }
}
