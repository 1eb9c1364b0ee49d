//! The Java pass-authz's requests to Fedora 4.7, replayed as a benchmark's baseline.
//!
//! The replay pays for no JVM, no JSON-LD and no broker, so it flatters the original.

use reqwest::Method;

use crate::{ADMIN_ROLE, BACKEND_ROLE, Fedora, PREFIXES, SUBMITTER_ROLE};

/// One submission as the Java code handles it.
pub struct Replay<'a> {
    fedora: &'a Fedora,
    path: String,
    acl: Option<String>,
}

impl<'a> Replay<'a> {
    /// For a submission without an ACL.
    pub fn new(fedora: &'a Fedora, path: String) -> Self {
        Self { fedora, path, acl: None }
    }

    /// The submission's path.
    pub fn path(&self) -> &str {
        &self.path
    }

    /// Handles one event, and gives the number of requests: 5, or 7 if the ACL is new.
    pub async fn event(&mut self, author: Option<&str>) -> usize {
        let fedora = self.fedora;
        fedora.triples(&self.path).await;
        fedora.triples(&self.path).await;
        let is_new = self.acl.is_none();
        let acl = match self.acl.take() {
            Some(acl) => acl,
            None => fedora.post("/acls", "<> a webac:Acl .").await,
        };
        let rule =
            format!("{PREFIXES}<> a acl:Authorization; acl:accessTo <{}>; acl:mode acl:Read", fedora.url(&self.path));
        let author = author.map_or(String::new(), |path| format!(", <{}>", fedora.url(path)));
        for (name, body) in [
            ("Read", format!("{rule}; acl:agent <{ADMIN_ROLE}>, <{SUBMITTER_ROLE}> .")),
            ("Write", format!("{rule}, acl:Write; acl:agent <{BACKEND_ROLE}>{author} .")),
        ] {
            let put = fedora.admin(Method::PUT, &format!("{acl}/{name}")).header("content-type", "text/turtle");
            put.header("prefer", "handling=lenient; received=\"minimal\"")
                .body(body)
                .send()
                .await
                .unwrap()
                .error_for_status()
                .unwrap();
        }
        fedora.triples(&acl).await;
        if is_new {
            fedora.patch(&self.path, &format!("INSERT DATA {{ <> acl:accessControl <{}> }}", fedora.url(&acl))).await;
        }
        self.acl = Some(acl);
        if is_new { 7 } else { 5 }
    }
}
