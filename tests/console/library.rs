//! A small library under `pcdm.yml` in New York, its console, and a browser.

use e2e::browser::Browser;
use e2e::console::{Cable, start};
use e2e::{Fedora, Finished, Program, Running, eventually, free_port};
use jiff::{Timestamp, ToSpan};

use crate::resources::scene::Scene;

pub const HOSTILE: &str = "=1+1 <img src=x onerror=alert(1)><script>alert(2)</script>";

const ROLES: &str = "http://oapass.org/ns/roles/johnshopkins.edu#";

const MORE_GRANTS: &str = "
      - { name: faculty see what is submitted, may: read, who: role:faculty, when: { path: schema:creativeWorkStatus, in: submitted } }
      - { name: a share, may: read, who: shared }
      - name: a loan
";

const RESTRICTION: &str = "
restrictions:
  - { name: taken down, under: /works, when: { path: schema:comment, exists: true }, only: role:curator, notice: Ask the library. }
containers: { /: { read: [curator] } }
";

pub struct Library {
    pub scene: Scene,
    pub browser: Browser,
    /// What leads from the console and the tools to the scene's proxy. Without it, nothing listens at `port`.
    pub cable: Option<Cable>,
    pub port: u16,
    /// The link with the secret.
    pub link: String,
    pub console: Running,
}

pub fn policy() -> String {
    let pcdm = std::fs::read_to_string(e2e::root().join("policies/pcdm.yml")).unwrap();
    let local = pcdm.replace("time-zone: UTC", &format!("time-zone: America/New_York\nrole-base: {ROLES}"));
    local.replace("\n      - name: a loan\n", MORE_GRANTS) + RESTRICTION
}

pub fn last_year() -> i16 {
    Timestamp::now().in_tz("America/New_York").unwrap().year() - 1
}

pub async fn add(scene: &Scene, path: &str, properties: &str) {
    let properties = properties.replace(" </", &format!(" <{}/", scene.fedora.base));
    let prefixes = "PREFIX pcdm: <http://pcdm.org/models#> PREFIX schema: <http://schema.org/>";
    scene.fedora.put(path, &format!("{prefixes} <> {properties} .")).await;
}

async fn stock(scene: &Scene) {
    for container in ["/collections", "/works", "/files", "/groups"] {
        scene.fedora.put(container, "").await;
    }
    for (user, properties) in [
        (
            "ann",
            "pass:displayName 'Ann Archer'; pass:email 'ann.archer@example.edu'; pass:username 'aarcher1@johnshopkins.edu'",
        ),
        ("bob", "pass:displayName 'Bob Baker'; pass:username 'bbaker@johnshopkins.edu'"),
        (
            "jose",
            "pass:firstName 'José'; pass:lastName 'Núñez'; pass:username 'jn@johnshopkins.edu'; pass:roles 'curator'",
        ),
        ("sam1", "pass:displayName 'Sam Lee'; pass:email 'sam.lee@example.edu'"),
        ("sam2", "pass:displayName 'Sam Lee'; pass:email 'slee2@example.edu'"),
    ] {
        scene.add(&format!("/users/{user}"), &format!("a pass:User; {properties}")).await;
    }
    add(scene, "/groups/seminar", "a vcard:Group; dcterms:title 'Wetlands seminar'; vcard:hasMember </users/sam1>")
        .await;
    add(scene, "/collections/theses", "a pcdm:Collection; dcterms:title 'Theses'").await;
    add(scene, "/collections/maps", "a pcdm:Collection; dcterms:title 'Maps and charts'").await;
    let soon = Timestamp::now().in_tz("America/New_York").unwrap().date() + 10.days();
    let loan = |to: &str, dates: &str| format!("; schema:offers <#loan> . <#loan> schema:audience <{to}>; {dates}");
    let long = format!("{}estuary", "A very long title ".repeat(40));
    for (work, collection, status, title, more) in [
        ("owls", "theses", "draft", "Owls of the Piedmont", "; dcterms:creator </users/ann>".to_owned()),
        ("bats", "theses", "submitted", "Bats in winter", String::new()),
        (
            "marshes",
            "theses",
            "published",
            "Tidal marshes",
            "; dcterms:available '2099-01-15'; dcterms:creator </users/ann>".to_owned(),
        ),
        ("oysters", "theses", "published", "Oyster reefs", "; dcterms:title 'Récifs d’huîtres'@fr".to_owned()),
        ("crabs", "theses", "published", "Blue crabs", format!("; dcterms:available '{soon}'")),
        (
            "eels",
            "theses",
            "draft",
            "Eels",
            loan("/users/bob", &format!("schema:validThrough '{}-12-31'", last_year())),
        ),
        ("reeds", "theses", "draft", "Reeds", loan("/groups/seminar", "schema:validThrough '2099-03-31'")),
        (
            "terns",
            "theses",
            "published",
            "Terns",
            format!(
                "; dcterms:available '2099-01-21'{}",
                loan("/users/bob", "schema:validFrom '2099-01-10'; schema:validThrough '2099-01-20'")
            ),
        ),
        ("bay", "maps", "published", "The bay in 1850", "; schema:expires '2099-01-31'".to_owned()),
        ("long", "maps", "published", &long, String::new()),
        ("hostile", "maps", "published", HOSTILE, String::new()),
        ("forged", "maps", "published", "A forged chart", "; schema:comment 'A complaint'".to_owned()),
        ("gone", "maps", "published", "Gone", String::new()),
    ] {
        let own = format!("schema:creativeWorkStatus '{status}'; dcterms:title '{title}'{more}");
        add(
            scene,
            &format!("/works/{work}"),
            &format!("a pcdm:Object; pcdm:memberOf </collections/{collection}>; {own}"),
        )
        .await;
    }
    add(scene, "/works/owls/notes", "dcterms:title 'Field notes'").await;
    add(
        scene,
        "/files/marshes",
        "pcdm:fileOf </works/marshes>; dcterms:title 'Survey data'; dcterms:available '2099-06-01'",
    )
    .await;
    let upload = scene.fedora.admin(reqwest::Method::PUT, "/files/oysters").header("content-type", "application/pdf");
    let upload = upload.header("content-disposition", "attachment; filename=\"Chapter_One.pdf\"").body("%PDF");
    upload.send().await.unwrap().error_for_status().unwrap();
    let own = format!("<{}>", scene.fedora.url("/files/oysters"));
    let of = format!("<http://pcdm.org/models#fileOf> <{}>", scene.fedora.url("/works/oysters"));
    scene
        .fedora
        .patch("/files/oysters/fcr:metadata", &format!("INSERT DATA {{ {own} {of}; dcterms:available '2099-06-01' }}"))
        .await;
}

impl Library {
    pub async fn open(fedora: Fedora) -> Self {
        let scene = Scene::at(fedora, "/library").await;
        scene.write_policy(&policy());
        let port = free_port();
        let cable = Some(Cable::lay(port, scene.proxy.port).await);
        let prepare = async {
            stock(&scene).await;
            for command in ["container-permissions", "individual-permissions"] {
                let ended = scene.tools_at(port, command).run().await;
                assert_eq!(ended.status, Some(0), "{ended:?}");
            }
            scene.proxy.take();
            start(scene.tools_at(port, "console")).await
        };
        let ((console, link), browser) = tokio::join!(prepare, Browser::start());
        let library = Self { scene, browser, cable, port, link, console };
        library.browser.visit(&library.link).await;
        library.until("", "#freshness", "Lists are as of").await;
        library
    }

    pub fn program(&self, arguments: &[&str]) -> Program {
        self.scene.tools_at(self.port, arguments[0]).args(&arguments[1..])
    }

    pub async fn tools(&self, arguments: &[&str]) -> Finished {
        self.program(arguments).run().await
    }

    pub async fn apply(&self) {
        let ended = self.tools(&["individual-permissions"]).await;
        assert_eq!(ended.status, Some(0), "{ended:?}");
    }

    pub fn url(&self, page: &str) -> String {
        format!("{}/{page}", self.link.split_once("/?").unwrap().0)
    }

    /// What a person sees in a part of a page. It is empty if the page lacks that part.
    pub async fn see(&self, page: &str, selector: &str) -> String {
        self.browser.visit(&self.url(page)).await;
        self.text(selector).await
    }

    pub async fn text(&self, selector: &str) -> String {
        let text = self.browser.evaluate(&format!("document.querySelector({selector:?})?.innerText ?? ''")).await;
        Vec::from_iter(text.as_str().unwrap().split_whitespace()).join(" ")
    }

    pub async fn shows(&self, page: &str, selector: &str, expected: &[&str]) {
        let text = self.see(page, selector).await;
        let page_text = self.text("main").await;
        expected.iter().for_each(|it| assert!(text.contains(it), "{page} {selector} lacks {it:?}: {page_text}"));
    }

    /// Loads a page until a part of it has these words. Each time it asks for new lists.
    pub async fn until(&self, page: &str, selector: &str, expected: &str) {
        let again = format!("{page}{}again=1", if page.contains('?') { "&" } else { "?" });
        let what = format!("{page} {selector} has {expected:?}");
        eventually(&what, async || self.see(&again, selector).await.contains(expected)).await;
        // The lists that had the words may have begun before the test's last change.
        let is_settled = async || !self.see(page, "#freshness").await.contains("on their way");
        eventually("the new lists are there", is_settled).await;
    }

    /// The sentence of Why?, or the one above the choices.
    pub async fn why(&self, agent: &str, resource: &str) -> String {
        let url =
            reqwest::Url::parse_with_params("http://console/why", [("agent", agent), ("path", resource)]).unwrap();
        self.see(&format!("why?{}", url.query().unwrap()), ".answer").await
    }
}
