//! Reading `doors`.

use std::collections::BTreeSet;

use service::files::{Error, Spanned, Tree};
use webac::ResourcePath;

use super::reader::{Fields, Reader};
use super::size::{MAX_IRI, MAX_NAME, at_most};
use crate::doors::{Door, Doors, InvalidTemplate, Template, UrlTemplate, is_image_request};
use crate::keys;

const MAX_DOORS: usize = 100;

impl Reader<'_> {
    pub(super) fn doors(&self, tree: &Tree) -> Result<Doors, Error> {
        let entries = self.entries(tree)?;
        if let Some((extra, _)) = entries.get(MAX_DOORS) {
            return Err(self.file.mistake(extra.position, format!("there are more than {MAX_DOORS} doors")));
        }
        entries.iter().map(|(name, door)| self.door(name, door)).collect::<Result<_, _>>().map(Doors)
    }

    fn door(&self, name: &Spanned<String>, tree: &Tree) -> Result<Door, Error> {
        at_most(self.file, name, "name", MAX_NAME)?;
        let fields = self.fields(tree, keys::DOOR)?;
        let written_url = self.template_text(fields.need("url")?)?;
        let url = UrlTemplate::parse(&written_url).map_err(|why| self.invalid(&written_url, "url", why))?;
        let written_resource = self.template_text(fields.need("resource")?)?;
        let resource =
            resource_template(&written_resource).map_err(|why| self.invalid(&written_resource, "resource", why))?;
        self.check_variables(&written_resource, resource.variables(), "url", &BTreeSet::from_iter(url.variables()))?;
        let variables = BTreeSet::from_iter(resource.variables());
        self.check_variables(&written_url, url.variables(), "resource", &variables)?;

        let written_sign = fields.get("open-if").map(|it| self.template_text(it)).transpose()?;
        let open_if = written_sign.as_ref().map(|text| Template::lenient(text));
        if let Some((text, template)) = written_sign.as_ref().zip(open_if.as_ref()) {
            self.check_variables(text, template.variables(), "url", &variables)?;
        }
        let is_iiif = self.is_on(&fields, "iiif")?;
        if is_iiif && !url.has_rest() {
            let why = InvalidTemplate("of an IIIF server does not end in /**", "put that after the identifier");
            return Err(self.invalid(&written_url, "url", why));
        }
        let tried = self.tried(&fields, &url)?;
        if let Some(tree) = fields.get("try").filter(|_| is_iiif && !is_image_request(&tried)) {
            let mistake = self.file.mistake(tree.position, "this is no request of IIIF's Image API");
            return Err(mistake.hint("write one such as full/max/0/default.jpg"));
        }
        let door = Door { name: name.value.clone(), url, resource, tried, open_if, is_iiif };
        self.check_both_ways(&door, fields.get("try").unwrap_or(fields.need("url")?))?;
        Ok(door)
    }

    fn template_text(&self, tree: &Tree) -> Result<Spanned<String>, Error> {
        let text = self.text(tree)?;
        at_most(self.file, &text, "template", MAX_IRI)?;
        match text.trim() {
            "" => Err(self.file.mistake(text.position, "this is blank").hint("give it a value, or leave it out")),
            trimmed => Ok(Spanned { value: trimmed.to_owned(), position: text.position }),
        }
    }

    fn invalid(&self, text: &Spanned<String>, key: &str, InvalidTemplate(what, hint): InvalidTemplate) -> Error {
        self.file.mistake(text.position, format!("the {key} {what}")).hint(hint)
    }

    /// Fails if `text` has a variable that is not among those of the key `other`.
    fn check_variables<'v>(
        &self,
        text: &Spanned<String>,
        mut variables: impl Iterator<Item = &'v str>,
        other: &str,
        known: &BTreeSet<&str>,
    ) -> Result<(), Error> {
        let Some(unknown) = variables.find(|name| !known.contains(name)) else { return Ok(()) };
        let mistake = self.file.mistake(text.position, format!("the variable {{{unknown}}} is not in the {other}"));
        Err(mistake.suggest(unknown, known).hint("url and resource must have the same variables"))
    }

    fn tried(&self, fields: &Fields<'_>, url: &UrlTemplate) -> Result<String, Error> {
        let Some(text) = fields.get("try").map(|it| self.template_text(it)).transpose()? else {
            return Ok(String::new());
        };
        let why = if !url.has_rest() {
            InvalidTemplate("has no ** to stand for", "end the url's path in /**, or leave try out")
        } else if text.contains(['{', '}', '?', '#', '*']) {
            InvalidTemplate("is not a plain path", "write what follows the name, such as full/max/0/default.jpg")
        } else {
            return Ok(text.trim_start_matches('/').to_owned());
        };
        Err(self.invalid(&text, "key \"try\"", why))
    }

    /// An audit must not ask for what a guard would refuse, or it would find a guarded door shut for no good reason.
    fn check_both_ways(&self, door: &Door, culprit: &Tree) -> Result<(), Error> {
        let mistake = |why: String| self.file.mistake(culprit.position, format!("this door cannot be asked: {why}"));
        let example = ResourcePath::parse(&door.resource.example()).ok();
        let Some(address) = example.and_then(|it| door.address_of(&it)) else { return Ok(()) };
        let url = address.map_err(|why| mistake(why.to_string()))?.url;
        door.resolve(&url[url::Position::BeforePath..]).map(drop).map_err(|why| mistake(why.to_string()))
    }
}

fn resource_template(text: &str) -> Result<Template, InvalidTemplate> {
    let template = Template::parse(&format!("/{}", text.trim_matches('/')))?;
    if template.variables().count() != BTreeSet::from_iter(template.variables()).len() {
        return Err(InvalidTemplate("has a variable twice", "give each place a variable of its own"));
    }
    match ResourcePath::parse(&template.example()) {
        Ok(path) if path.owner() == path && !text.contains(['?', '\\']) => Ok(template),
        _ => Err(InvalidTemplate("is not a plain path", "write one below the base URL, such as /files/{id}")),
    }
}
