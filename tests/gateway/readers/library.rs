//! A public record whose file is under embargo.

use e2e::{Program, Service, client, root};
use reqwest::{Method, RequestBuilder};
use serde_json::{Value, json};

use crate::resources::scene::Scene;

const POLICY: &str = "
prefixes: { ex: 'http://example.org/', ldp: 'http://www.w3.org/ns/ldp#' }
time-zone: Europe/Vienna
restrictions:
  - { name: taken down, under: '~', when: { path: ex:takedown, exists: true } }
  - name: embargo
    under: ~/works
    when: { path: ^ldp:contains/ex:embargo, exists: true }
    until: ^ldp:contains/ex:embargo
    only: [shared, 'login:ann@example.edu']
    notice: The author has asked us to hold this file back for now. <b>It is not lost.</b>
kinds:
  work:
    under: ~/works
    nested: true
    grants:
      - name: the public
        may: read
        who: everyone
        when: { path: (^ldp:contains)?/ex:status, has: published }
        until: { path: (^ldp:contains)?/ex:lease, optional: true }
      - { name: loans, may: read, who: shared }
      - { name: Ann, may: write, who: ['login:ann@example.edu', role:librarian] }
  file: { under: ~/files, grants: [like: ex:of] }
doors:
  images: { url: 'PUBLIC_URL/iiif/{work}/{name}/**', resource: '~/works/{work}/{name}', iiif: true }
  other: { url: 'https://other.test/iiif/2/{name}/**', resource: '~/works/3/{name}' }
";

pub const RECORD: &str = "~/works/1";
pub const FILE: &str = "~/works/1/thesis.txt";
pub const DRAFT: &str = "~/works/2";
pub const TEXT: &str = "The whole thesis.";

const KEY: &str = "ZRPT3EVW4VICBZ4JW57PBA4EEM";

pub struct Library {
    pub scene: Scene,
    pub public_url: String,
}

pub fn claims(name: &str) -> Value {
    json!({"sub": name, "email": format!("{name}@example.edu"), "email_verified": true})
}

impl Library {
    pub async fn on(server: &str, public_url: &str) -> Self {
        let scene = Scene::on(server).await;
        scene.write_policy(&POLICY.replace("PUBLIC_URL", public_url));
        scene.add(RECORD, "ex:status 'published'; ex:embargo '2999-06-01'; dcterms:title 'Tides of the Baltic'").await;
        scene.add(DRAFT, "ex:status 'draft'; dcterms:title 'A secret title'").await;
        let library = Self { scene, public_url: public_url.to_owned() };
        library.upload(FILE, "text/plain", TEXT).await;
        library
    }

    pub async fn upload(&self, path: &str, media_type: &str, content: &str) {
        let request = self.scene.fedora.admin(Method::PUT, &self.scene.path(path)).header("content-type", media_type);
        let request = request.header("link", "<http://www.w3.org/ns/ldp#NonRDFSource>; rel=\"type\"");
        request.body(content.to_owned()).send().await.unwrap().error_for_status().unwrap();
    }

    pub async fn apply(&self) {
        self.scene.json("individual-permissions", 0).await;
    }

    fn set_up(&self, program: Program) -> Program {
        program.env("AUTHZ_PUBLIC_URL", &self.public_url).env("PASS_USER_TOKEN_KEY", KEY)
    }

    pub fn gateway(&self) -> Program {
        let gateway = self.scene.under_policy(self.scene.fedora.gateway()).envs(self.scene.fedora.settings());
        self.set_up(gateway).env("AUTHZ_IDENTITY_MAP", root().join("policies/keycloak-identity.yml").display())
    }

    /// A gateway before the image server at this port.
    pub fn guard(&self, upstream: u16) -> Program {
        self.gateway().env("AUTHZ_DOOR", "images").env("AUTHZ_UPSTREAM", format!("http://127.0.0.1:{upstream}"))
    }

    pub fn tools(&self, arguments: &str) -> Program {
        self.set_up(self.scene.tools_at(self.scene.fedora.port, arguments))
    }

    /// The id and the link.
    pub async fn share(&self, arguments: &str) -> (String, String) {
        let ended = self.tools(&format!("share {arguments} --json")).run().await;
        assert_eq!(ended.status, Some(0), "{ended:?}");
        let made: Value = serde_json::from_str(&ended.stdout).unwrap();
        ["id", "link"].map(|key| made[key].as_str().unwrap_or_default().to_owned()).into()
    }

    pub fn target(&self, path: &str) -> String {
        self.scene.path(&format!("/fcrepo/rest{path}"))
    }

    pub fn request(&self, method: Method, gateway: &Service, path: &str, cookie: &str) -> RequestBuilder {
        client().request(method, gateway.url(&self.target(path))).header("cookie", cookie)
    }

    pub async fn status(&self, gateway: &Service, path: &str, cookie: &str) -> u16 {
        let response = self.request(Method::GET, gateway, path, cookie).send().await.unwrap();
        let status = response.status().as_u16();
        response.bytes().await.unwrap();
        status
    }

    /// Opens a link at the gateway, whatever its public URL.
    pub async fn open(&self, gateway: &Service, link: &str) -> reqwest::Response {
        client().get(gateway.url(link.strip_prefix(&self.public_url).unwrap())).send().await.unwrap()
    }
}
