//! The members of a request, and why one gets no answer.

use http::{Method, StatusCode};
use serde_json::{Map, Value};
use service::Causes;
use webac::Mode;

pub(super) type Object = Map<String, Value>;

/// For a type, an id or a name, in bytes.
const MAX_TEXT: usize = 8 << 10;

/// A request that gets no decision. A denial is not one.
#[derive(Debug)]
pub(super) struct Failure {
    pub(super) status: StatusCode,
    pub(super) message: String,
    /// The method that the path takes, if it was another.
    pub(super) allowed: Option<Method>,
    /// Whether the repository is down, so that other questions would fail too.
    pub(super) is_outage: bool,
}

impl Failure {
    pub(super) fn new(status: StatusCode, message: impl Into<String>) -> Self {
        Self { status, message: message.into(), allowed: None, is_outage: false }
    }

    pub(super) fn invalid(message: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, message)
    }

    pub(super) fn only(method: Method) -> Self {
        let failure = Self::new(StatusCode::METHOD_NOT_ALLOWED, format!("this path takes only {method}"));
        Self { allowed: Some(method), ..failure }
    }

    /// The standard has 500 for every failure of the service.
    pub(super) fn unread(cause: &(dyn std::error::Error + 'static)) -> Self {
        tracing::error!(error = %Causes(cause), "cannot read the repository for an application's question");
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, "the repository cannot be read")
    }
}

impl From<acl_sync::Error> for Failure {
    /// Fedora answers 500 for one broken resource too.
    fn from(error: acl_sync::Error) -> Self {
        Self {
            is_outage: error.is_outage() && error.status() != Some(StatusCode::INTERNAL_SERVER_ERROR),
            ..Self::unread(&error)
        }
    }
}

/// A subject or a resource.
#[derive(Debug, Clone, Copy)]
pub(super) struct Entity<'a> {
    pub(super) r#type: &'a str,
    pub(super) id: &'a str,
}

/// A request, or an item of a batch. A key of the item replaces the batch's as a whole.
#[derive(Debug, Clone, Copy)]
pub(super) struct Members<'a> {
    pub(super) own: &'a Object,
    pub(super) defaults: Option<&'a Object>,
}

impl<'a> Members<'a> {
    pub(super) fn of(request: &'a Object) -> Self {
        Self { own: request, defaults: None }
    }

    pub(super) fn entity(self, key: &str) -> Result<Entity<'a>, Failure> {
        Ok(Entity { r#type: self.text(key, "type")?, id: self.text(key, "id")? })
    }

    /// None for a name that is no mode.
    pub(super) fn action(self) -> Result<Option<Mode>, Failure> {
        let name = self.text("action", "name")?;
        Ok(Mode::ALL.into_iter().find(|mode| mode.name() == name))
    }

    pub(super) fn text(self, key: &str, member: &str) -> Result<&'a str, Failure> {
        let object = self.object(key)?.ok_or_else(|| Failure::invalid(format!("{key} is missing")))?;
        let name = || format!("{key}.{member}");
        optional_text(object, member, name)?.ok_or_else(|| Failure::invalid(format!("{} is missing", name())))
    }

    pub(super) fn object(self, key: &str) -> Result<Option<&'a Object>, Failure> {
        let holder = self.defaults.filter(|_| !self.own.contains_key(key)).unwrap_or(self.own);
        optional_object(holder, key)
    }
}

pub(super) fn optional_object<'a>(holder: &'a Object, key: &str) -> Result<Option<&'a Object>, Failure> {
    match holder.get(key) {
        None | Some(Value::Null) => Ok(None),
        Some(Value::Object(object)) => Ok(Some(object)),
        Some(_) => Err(Failure::invalid(format!("{key} must be an object"))),
    }
}

/// `name` is what a message calls the member.
pub(super) fn optional_text<'a>(
    holder: &'a Object,
    key: &str,
    name: impl Fn() -> String,
) -> Result<Option<&'a str>, Failure> {
    match holder.get(key) {
        None | Some(Value::Null) => Ok(None),
        Some(Value::String(text)) if text.len() <= MAX_TEXT => Ok(Some(text)),
        Some(_) => Err(Failure::invalid(format!("{} must be a string of at most 8 KiB", name()))),
    }
}
