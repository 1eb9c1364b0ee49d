//! A stored resource, as Fedora would serve it.

use acl_sync::{ParseError, Selection, TripleParser};
use webac::rdf::Triple;
use webac::{Dialect, ResourcePath};

use super::headers::Headers;
use super::inventory::{ACL_SUFFIX, DESCRIPTION_SUFFIX, Inventory, ROOT_RESOURCE, headers_path};
use super::urls::{Line, iri_in};
use super::{OcflError, Release};
use crate::repository::{ResourceBuilder, View};
use crate::resource::Version;
use crate::{Base, FedoraSnapshot, Resource};

const MAX_HEADERS: u64 = 1 << 20;

/// As much as a skim takes from the server.
const MAX_RDF: u64 = 256 << 20;

/// One version of an object, and the Fedora that serves it.
pub(super) struct Serving<'a> {
    pub(super) base: &'a Base,
    pub(super) release: Release,
    pub(super) inventory: &'a Inventory,
}

impl Serving<'_> {
    /// The resource with one of the names of [`Inventory::resources`], unless it is deleted.
    pub(super) fn snapshot(&self, name: &str, selection: &Selection) -> Result<Option<FedoraSnapshot>, OcflError> {
        let object = &self.inventory.id;
        let id = if name == ROOT_RESOURCE { object.clone() } else { format!("{object}/{name}") };
        let Some(headers) = self.headers(name, &id)? else { return Ok(None) };
        let invalid = |what| OcflError::Invalid(self.inventory.name_of(&headers_path(name)), what);
        let path = Base::path_with_id(&id).ok_or_else(|| invalid("has an id that is no resource's"))?;

        let description = match headers.is_binary() {
            true => {
                let found = self.headers(&format!("{name}{DESCRIPTION_SUFFIX}"), &format!("{id}/fcr:metadata"))?;
                Some(found.ok_or_else(|| invalid("is that of a binary without a description"))?)
            }
            false => None,
        };
        let resource = self.view(&path, View::Skim(selection), &headers, description.as_ref())?;
        let acl = self.headers(&format!("{name}{ACL_SUFFIX}"), &format!("{id}/fcr:acl"))?;
        let acl = acl.map(|acl| self.view(&path.child("fcr:acl"), View::Verbatim, &acl, None)).transpose()?;
        Ok(Some(FedoraSnapshot::with_document(self.base, resource, acl)))
    }

    /// None for what is not there, or is a tombstone.
    fn headers(&self, name: &str, id: &str) -> Result<Option<Headers>, OcflError> {
        let path = headers_path(name);
        let Some(json) = self.inventory.read(&path, MAX_HEADERS)? else { return Ok(None) };
        let headers: Headers =
            serde_json::from_slice(&json).map_err(|cause| OcflError::Json(self.inventory.name_of(&path), cause))?;
        if headers.id != id {
            return Err(OcflError::Invalid(self.inventory.name_of(&path), "has the id of another resource"));
        }
        Ok((!headers.deleted).then_some(headers))
    }

    /// A binary's stored triples are its description's, and its server-managed ones come from its own headers.
    fn view(
        &self,
        path: &ResourcePath,
        view: View<'_>,
        headers: &Headers,
        description: Option<&Headers>,
    ) -> Result<Resource, OcflError> {
        let source = description.unwrap_or(headers);
        let file = source.content_path.as_deref().filter(|file| file.ends_with(".nt")).unwrap_or_default();
        let missing = || OcflError::Invalid(self.inventory.name_of(file), "lacks the triples of a resource or an ACL");
        let stored = self.inventory.read(file, MAX_RDF)?.ok_or_else(missing)?;

        let mut builder = ResourceBuilder::new(self.base, path, view, Dialect::Fedora6);
        self.add_stored(&mut builder, &String::from_utf8_lossy(&stored), description)
            .and_then(|()| self.add_managed(&mut builder, headers))
            .map_err(|cause| OcflError::Rdf(self.inventory.name_of(file), cause))?;
        let document = if description.is_some() { path.child("fcr:metadata") } else { path.clone() };
        Ok(builder.finish(document, Some(Version::state_token(&source.state_token))))
    }

    fn add_stored(
        &self,
        builder: &mut ResourceBuilder<'_>,
        stored: &str,
        description: Option<&Headers>,
    ) -> Result<(), ParseError> {
        let itself = format!("<{}>", builder.printed());
        let is_about_the_binary = |subject| {
            description
                .is_some_and(|it| self.release < Release::V6_3 || iri_in(subject).is_some_and(|iri| iri == it.id))
        };
        let mut parser = TripleParser::new(builder.reading());
        let mut served = String::new();
        for text in stored.lines() {
            served.clear();
            match Line::split(text) {
                Some(mut line) => {
                    if is_about_the_binary(line.subject) {
                        line.subject = &itself;
                    }
                    line.serve(self.base, &mut served);
                }
                None => served.push_str(text),
            }
            served.push('\n');
            parser.feed(served.as_bytes(), |triple, line| builder.add(triple, line))?;
        }
        Ok(())
    }

    /// These need no lines, since the text of an ACL leaves out what the server adds.
    fn add_managed(&self, builder: &mut ResourceBuilder<'_>, headers: &Headers) -> Result<(), ParseError> {
        for (predicate, object) in headers.properties(self.base, self.release) {
            let triple = Triple { subject: builder.printed().clone(), predicate, object };
            builder.add(triple, "").map_err(ParseError::Refused)?;
        }
        Ok(())
    }
}
