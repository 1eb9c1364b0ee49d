//! Doors: other servers that hand out a resource's content, such as an image server or a download route.
//!
//! A [`Door`]'s templates are read both ways. A guard asks which resource a request stands for, and an audit asks at
//! which URL to try a resource.
//!
//! ```
//! use resource_policy::Policy;
//! use resource_policy::doors::Unresolved;
//! use service::files::UserFile;
//!
//! let policy = Policy::read(&UserFile::from_text("resources.yml", r#"
//! kinds: { file: { under: /files } }
//! doors: { images: { url: "https://images.example.edu/{id}/**", resource: "/files/{id}", try: small.jpg } }
//! "#))?;
//! let (door, resource) = policy.doors().resolve("images.example.edu", "/maps%2F1/large.jpg")?;
//! assert_eq!(resource.as_str(), "/files/maps/1");
//! assert_eq!(door.address_of(&resource).unwrap()?.url.as_str(), "https://images.example.edu/maps%2F1/small.jpg");
//! assert!(matches!(door.resolve("/1/../2/large.jpg"), Err(Unresolved::Ambiguous(_))));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod doubts;
mod iiif;
mod template;
mod url_template;

use url::Url;
use webac::ResourcePath;

pub use self::doubts::Unresolved;
pub(crate) use self::iiif::is_image_request;
use self::template::Values;
pub(crate) use self::template::{InvalidTemplate, Template};
pub(crate) use self::url_template::UrlTemplate;

/// The longest path and query that are read, in bytes.
pub const MAX_TARGET: usize = 8 << 10;

/// A policy's doors, in the order of its file.
#[derive(Debug, Clone, Default)]
pub struct Doors(pub(crate) Vec<Door>);

impl Doors {
    /// Each of them.
    pub fn iter(&self) -> impl Iterator<Item = &Door> {
        self.0.iter()
    }

    /// Whether the policy has none.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The resource that a request stands for, and the first door that it fits.
    ///
    /// `host` is its `Host`, and `target` its path and query exactly as they arrived. The scheme is not compared.
    pub fn resolve(&self, host: &str, target: &str) -> Result<(&Door, ResourcePath), Unresolved> {
        self.resolve_among(|door| door.is_at(host), target)
    }

    /// The resource that a path and query stand for at the doors that are `chosen`, and the first that it fits.
    pub fn resolve_among(
        &self,
        chosen: impl Fn(&Door) -> bool,
        target: &str,
    ) -> Result<(&Door, ResourcePath), Unresolved> {
        let mut found = None;
        for door in self.iter().filter(|door| chosen(door)) {
            match (door.resolve(target), &found) {
                (Err(Unresolved::NoTemplate), _) => {}
                (Err(other), _) => return Err(other),
                (Ok(resource), None) => found = Some((door, resource)),
                (Ok(resource), Some((_, first))) if resource == *first => {}
                (Ok(_), Some(_)) => return Err(Unresolved::Ambiguous("two doors take it for different resources")),
            }
        }
        found.ok_or(Unresolved::NoTemplate)
    }

    /// Whether some door has the scheme, the host and the port of `url`.
    pub fn name_the_origin_of(&self, url: &Url) -> bool {
        self.iter().any(|door| door.origin().origin() == url.origin())
    }
}

/// One server's URLs, and the resources that they stand for.
#[derive(Debug, Clone)]
pub struct Door {
    pub(crate) name: String,
    pub(crate) url: UrlTemplate,
    pub(crate) resource: Template,
    /// What an audit puts for `**`.
    pub(crate) tried: String,
    pub(crate) open_if: Option<Template>,
    pub(crate) is_iiif: bool,
}

/// Where a door serves a resource.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Address {
    /// It has the door's `try` in place of `**`.
    pub url: Url,
    /// What an answer must hold to count as open, if the door refuses with 200.
    pub open_if: Option<String>,
}

/// A resource fits a door's template, and yet no URL can name it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("its URL would have \".\" or \"..\" as a segment")]
pub struct Unnameable;

impl Door {
    /// Its key in the file.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its scheme, host and port.
    pub fn origin(&self) -> &Url {
        self.url.origin()
    }

    /// Whether it is an IIIF image server.
    pub fn is_iiif(&self) -> bool {
        self.is_iiif
    }

    /// The lowest path below which all its resources are.
    pub fn home(&self) -> ResourcePath {
        let (container, _) = self.resource.start().rsplit_once('/').unwrap_or_default();
        ResourcePath::parse(container).unwrap_or_default()
    }

    /// Whether a `Host` header names it.
    pub fn is_at(&self, host: &str) -> bool {
        let origin = self.origin();
        let (name, port) = match host.rsplit_once(':').filter(|_| !host.ends_with(']')) {
            Some((name, port)) => {
                (name, port.parse().ok().is_some_and(|it| origin.port_or_known_default() == Some(it)))
            }
            None => (host, origin.port().is_none()),
        };
        port && origin.host_str().is_some_and(|own| own.eq_ignore_ascii_case(name))
    }

    /// The resource that a path and query stand for, exactly as they arrived. It asks no other door.
    pub fn resolve(&self, target: &str) -> Result<ResourcePath, Unresolved> {
        if target.len() > MAX_TARGET {
            return Err(Unresolved::TooLong);
        }
        let (values, rest) = self.url.read(target)?;
        if self.is_iiif && !iiif::is_image_request(rest) {
            return Err(Unresolved::NoTemplate);
        }
        values.values().try_for_each(|value| doubts::check_value(value))?;
        doubts::check_rest(rest)?;
        let resource = doubts::plain_path(&self.resource.fill(&values, str::to_owned))?;
        // Two URLs that the door tells apart must not come to one resource.
        match self.values_of(&resource) {
            Some(read_back) if read_back == values => Ok(resource),
            _ => Err(Unresolved::Ambiguous("another URL of this door stands for the same resource")),
        }
    }

    /// Where it serves a resource, or none if that does not fit its template.
    pub fn address_of(&self, resource: &ResourcePath) -> Option<Result<Address, Unnameable>> {
        let values = self.values_of(resource)?;
        let open_if = self.open_if.as_ref().map(|text| text.fill(&values, str::to_owned));
        Some(self.url.write(&values, &self.tried).map(|url| Address { url, open_if }).ok_or(Unnameable))
    }

    /// Whether a resource fits its template.
    pub fn serves(&self, resource: &ResourcePath) -> bool {
        self.values_of(resource).is_some()
    }

    fn values_of(&self, resource: &ResourcePath) -> Option<Values<'_>> {
        let is_whole = |value: &String| !value.starts_with('/') && !value.ends_with('/');
        self.resource.read(resource.as_str()).filter(|values| values.values().all(is_whole))
    }
}
