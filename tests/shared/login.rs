//! People as Shibboleth describes them.

use std::collections::BTreeMap;

use reqwest::RequestBuilder;

use crate::{Fedora, unique};

/// Attributes, by name.
#[derive(Debug, Clone)]
pub struct Login(pub BTreeMap<&'static str, String>);

impl Login {
    /// Someone whom nobody has seen yet.
    pub fn stranger() -> Self {
        Self([("Eppn", unique("p") + "@johnshopkins.edu"), ("unique-id", unique("U") + "@idp")].into())
    }

    /// Someone who has a User with the role `submitter`, as the Java service stored it, and that User's path.
    pub async fn submitter(fedora: &Fedora) -> (Self, String) {
        let login = Self::stranger();
        let turtle = format!(
            "<> a pass:User; pass:roles 'submitter'; pass:locatorIds '{}' .",
            login.locator("unique-id", "unique-id")
        );
        let path = fedora.post("/users", &turtle).await;
        (login, path)
    }

    /// With one attribute changed.
    #[must_use]
    pub fn with(&self, name: &'static str, value: &str) -> Self {
        let mut login = self.clone();
        login.0.insert(name, value.to_owned());
        login
    }

    /// The locator id of this type that an attribute gives.
    pub fn locator(&self, kind: &str, attribute: &str) -> String {
        format!("johnshopkins.edu:{kind}:{}", self.0[attribute].split('@').next().unwrap())
    }

    /// Adds the attributes as headers, as a trusted proxy does.
    pub fn on(&self, request: RequestBuilder) -> RequestBuilder {
        self.0.iter().fold(request, |request, (name, value)| request.header(*name, value.as_bytes()))
    }
}
