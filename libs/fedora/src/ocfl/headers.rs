//! What Fedora stores about a resource beside its content, and the triples that it makes of that.

use jiff::Timestamp;
use serde::Deserialize;
use webac::rdf::{Iri, TYPE, Term};

use super::Release;
use super::urls::url_of;
use crate::Base;
use crate::base::INTERNAL;
use crate::vocabulary::{CREATED, CREATED_BY, HAS_PARENT, LAST_MODIFIED, NON_RDF_SOURCE, REPOSITORY_ROOT};

webac::terms!("http://fedora.info/definitions/v4/repository#":
    BINARY = "Binary",
    FEDORA_CONTAINER = "Container",
    FEDORA_RESOURCE = "Resource",
    HAS_FIXITY_SERVICE = "hasFixityService",
    HAS_TRANSACTION_PROVIDER = "hasTransactionProvider",
    LAST_MODIFIED_BY = "lastModifiedBy",
);
webac::terms!("http://www.w3.org/ns/ldp#": CONTAINER = "Container", RDF_SOURCE = "RDFSource", RESOURCE = "Resource");
webac::terms!("http://www.ebu.ch/metadata/ontologies/ebucore/ebucore#": FILENAME = "filename", MIME_TYPE = "hasMimeType");
webac::terms!("http://www.loc.gov/premis/rdf/v1#": HAS_MESSAGE_DIGEST = "hasMessageDigest", HAS_SIZE = "hasSize");
webac::terms!("http://www.loc.gov/premis/rdf/v3/": FILE = "File", SIZE = "size");
webac::terms!("http://www.w3.org/2001/XMLSchema#":
    DATE_TIME = "dateTime",
    LONG = "long",
    NON_NEGATIVE_INTEGER = "nonNegativeInteger",
);

/// One of the files under `.fcrepo/`.
#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Headers {
    pub(super) id: String,
    parent: String,
    pub(super) state_token: String,
    interaction_model: String,
    created_date: Timestamp,
    created_by: Option<String>,
    last_modified_date: Timestamp,
    last_modified_by: Option<String>,
    #[serde(default)]
    pub(super) deleted: bool,
    /// A logical path.
    pub(super) content_path: Option<String>,
    content_size: Option<i64>,
    filename: Option<String>,
    mime_type: Option<String>,
    digests: Option<Vec<String>>,
}

impl Headers {
    pub(super) fn is_binary(&self) -> bool {
        self.interaction_model == NON_RDF_SOURCE.as_str()
    }

    /// The server-managed properties, without containment and membership.
    pub(super) fn properties(&self, base: &Base, release: Release) -> Vec<(Iri, Term)> {
        let link = |id: &str| iri(url_of(base, id));
        let mut properties = vec![
            (CREATED, date(self.created_date)),
            (LAST_MODIFIED, date(self.last_modified_date)),
            (TYPE, iri(self.interaction_model.clone())),
            (TYPE, RESOURCE.into()),
            (TYPE, FEDORA_RESOURCE.into()),
        ];
        properties.extend(texts([(CREATED_BY, &self.created_by), (LAST_MODIFIED_BY, &self.last_modified_by)]));
        if self.is_binary() {
            let size = |datatype| Term::Literal(self.content_size.unwrap_or(-1).to_string(), datatype);
            let fixity = link(&format!("{}/fcr:fixity", self.id));
            properties.extend([(TYPE, BINARY.into()), (HAS_SIZE, size(LONG)), (HAS_FIXITY_SERVICE, fixity)]);
            properties.extend(texts([(FILENAME, &self.filename), (MIME_TYPE, &self.mime_type)]));
            properties.extend(self.digests.iter().flatten().map(|digest| (HAS_MESSAGE_DIGEST, iri(digest.clone()))));
            if release >= Release::V7 {
                properties.extend([(TYPE, FILE.into()), (SIZE, size(NON_NEGATIVE_INTEGER))]);
            }
        } else {
            properties.extend([RDF_SOURCE, CONTAINER, FEDORA_CONTAINER].map(|class| (TYPE, class.into())));
        }
        if self.id == INTERNAL.as_str() {
            let transactions = base.root().extended("/fcr:tx");
            properties.extend([(TYPE, REPOSITORY_ROOT.into()), (HAS_TRANSACTION_PROVIDER, transactions.into())]);
        } else if release >= Release::V7 && !self.id.ends_with("/fcr:acl") {
            properties.push((HAS_PARENT, link(&self.parent)));
        }
        properties
    }
}

fn iri(text: String) -> Term {
    Iri::parse(text).map_or(Term::Opaque, Term::Iri)
}

fn texts(values: [(Iri, &Option<String>); 2]) -> impl Iterator<Item = (Iri, Term)> {
    values.into_iter().filter_map(|(property, text)| Some((property, Term::text(text.as_ref()?))))
}

/// Java prints the fraction of a second in groups of three digits.
fn date(time: Timestamp) -> Term {
    let digits = match time.subsec_nanosecond() {
        0 => 0,
        nanoseconds if nanoseconds % 1_000_000 == 0 => 3,
        nanoseconds if nanoseconds % 1_000 == 0 => 6,
        _ => 9,
    };
    Term::Literal(format!("{time:.digits$}"), DATE_TIME)
}
