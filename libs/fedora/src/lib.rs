//! A client of Fedora. All that differs between 4.7 and 6/7 on the wire is here.
//!
//! A [`Repository`] takes only [paths](webac::ResourcePath), which it joins to the configured [`Base`]. So its credentials cannot
//! be sent anywhere else, whatever an event, a token or a stored link names.
//!
//! ```
//! let base: fedora::Base = "http://fedora:8080/rest/".parse()?;
//! let path = base.locate("http://fedora:8080/rest/works/1").unwrap();
//! assert_eq!(path.as_str(), "/works/1");
//! assert_eq!(base.locate("http://elsewhere.example/rest/works/1"), None);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod acl;
pub mod acting_for;
mod arbiter;
mod asking;
mod base;
mod caller;
mod catalog;
mod error;
mod event;
mod inspect;
mod listing;
mod login;
pub mod ocfl;
mod repository;
mod resource;
mod server;
mod settings;
mod stranger;
mod visitors;

pub use acl::FedoraSnapshot;
pub use asking::Asker;
pub use base::{Base, InvalidBase};
pub use caller::{Caller, Sight};
pub use event::{Event, EventError, Located};
pub use inspect::Inspector;
pub use login::{Login, Token};
pub use repository::{Anonymous, Creation, Repository, has_link};
pub use resource::Resource;
pub use server::users;
pub use settings::Settings;
pub use stranger::Stranger;
pub use visitors::{NoAccount, VisitorSettings};

/// What Fedora itself says about resources.
pub mod vocabulary {
    webac::terms!("http://fedora.info/definitions/v4/repository#":
        CREATED = "created",
        CREATED_BY = "createdBy",
        HAS_PARENT = "hasParent",
        LAST_MODIFIED = "lastModified",
        REPOSITORY_ROOT = "RepositoryRoot",
    );
    webac::terms!("http://www.w3.org/ns/ldp#":
        CONTAINS = "contains",
        DIRECT_CONTAINER = "DirectContainer",
        INDIRECT_CONTAINER = "IndirectContainer",
        MEMBERSHIP_RESOURCE = "membershipResource",
        NON_RDF_SOURCE = "NonRDFSource",
    );
}
