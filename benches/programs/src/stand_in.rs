//! Enough of Fedora 6 in memory for the listener and the tools, to hold more resources than a real one does on this machine.

use std::collections::HashMap;
use std::fmt::Write;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use axum::extract::State;
use axum::http::{HeaderMap, Method, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use jiff::{SignedDuration, Timestamp};

const CONTAINS: &str = "http://www.w3.org/ns/ldp#contains";
const TYPE: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#type";
const FEDORA: &str = "http://fedora.info/definitions/v4/repository#";
const PCDM: &str = "http://pcdm.org/models#";
const CREATED: &str = "2020-01-01T00:00:00.000Z";
const CONTAINERS: [&str; 4] = ["/collection", "/embargoes", "/users", "/works"];

/// The policy for its works.
pub const POLICY: &str = "
prefixes: { ex: 'http://example.org/' }
kinds:
  work:
    under: /works
    grants:
      - { may: read, who: { path: ex:in/ex:reader, under: /users } }
      - { may: read, who: everyone, from: { path: ex:embargo/ex:ends, optional: true }, until: { path: ex:lease, optional: true } }
";

/// One work in this many has a status, and an embargo that ends in ten days.
pub const RARE: usize = 10_000;

/// Works that are all in one collection, each with an embargo that is a resource of its own.
pub struct StandIn {
    base: String,
    works: AtomicUsize,
    soon: Timestamp,
    has_memberships: AtomicBool,
    pub requests: AtomicUsize,
    /// The triples and the time of each resource that has been edited.
    edits: Mutex<HashMap<String, (String, Timestamp)>>,
    acls: Mutex<HashMap<String, Vec<String>>>,
    /// The first work's ACL, which each of the others has too until its own is written.
    template: Mutex<Option<String>>,
}

/// The last segment of a work's path, and of its embargo's.
pub fn name(number: usize) -> String {
    format!("{number:08x}-0000-4000-8000-000000000000")
}

impl StandIn {
    pub async fn start(works: usize) -> (Arc<Self>, String) {
        let socket = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let base = format!("http://{}/rest", socket.local_addr().unwrap());
        let stand_in = Arc::new(Self {
            base: base.clone(),
            works: works.into(),
            soon: Timestamp::now() + SignedDuration::from_hours(240),
            has_memberships: AtomicBool::default(),
            requests: AtomicUsize::default(),
            edits: Mutex::default(),
            acls: Mutex::default(),
            template: Mutex::default(),
        });
        let socket = axum::serve::ListenerExt::tap_io(socket, |stream| drop(stream.set_nodelay(true)));
        tokio::spawn(
            axum::serve(socket, axum::Router::new().fallback(answer).with_state(stand_in.clone())).into_future(),
        );
        (stand_in, base)
    }

    /// Has it hold this many works, each with the ACL that the first has now.
    pub fn multiply(&self, works: usize) {
        *self.template.lock().unwrap() = self.acl(&format!("/works/{}/fcr:acl", name(0)));
        self.works.store(works, Ordering::Relaxed);
    }

    /// Has each work also say in PCDM's words that it is in the collection.
    pub fn add_memberships(&self) {
        self.has_memberships.store(true, Ordering::Relaxed);
    }

    /// Leaves a resource with one value, of a property in the policy's namespace.
    pub fn edit(&self, path: &str, property: &str, value: &str) {
        let triple = format!("<{}{path}> <http://example.org/{property}> {value} .\n", self.base);
        self.edits.lock().unwrap().insert(path.to_owned(), (triple, Timestamp::now()));
    }

    /// The lines of the ACL at `path`.
    pub fn acl(&self, path: &str) -> Option<String> {
        let written = self.acls.lock().unwrap().get(path).map(|lines| lines.join("\n") + "\n");
        let work = path.strip_prefix("/works/").and_then(|rest| rest.strip_suffix("/fcr:acl"));
        written.or_else(|| Some(self.template.lock().unwrap().as_ref()?.replace(&name(0), work?)))
    }

    fn triples(&self, path: &str, is_limited: bool) -> Option<String> {
        let base = &self.base;
        let say = |property: &str, value: &str| format!("<{base}{path}> <{property}> {value} .\n");
        let ex = |property: &str, value: String| say(&format!("http://example.org/{property}"), &value);
        let edit = self.edits.lock().unwrap().get(path).cloned();
        let number = |id: &str| usize::from_str_radix(id.get(..8)?, 16).ok();
        let in_pcdm =
            |triple: String| if self.has_memberships.load(Ordering::Relaxed) { triple } else { String::new() };
        let own = match (path.trim_start_matches('/').split_once('/'), &edit) {
            _ if path.ends_with("/fcr:acl") => return Some(self.acl(path)? + &say(TYPE, "<urn:x:Resource>")),
            (_, Some((triples, _))) => triples.clone(),
            (Some(("works", id)), _) => {
                let status = (number(id)? % RARE == RARE / 2).then(|| ex("status", "\"rare\"".to_owned()));
                ex("in", format!("<{base}/collection>"))
                    + &ex("embargo", format!("<{base}/embargoes/{id}>"))
                    + &say("http://purl.org/dc/terms/title", &format!("\"A study of the number {id}\""))
                    + &in_pcdm(say(&format!("{PCDM}memberOf"), &format!("<{base}/collection>")))
                    + &status.unwrap_or_default()
            }
            (Some(("embargoes", id)), _) if number(id)? % RARE == RARE / 2 => ex("ends", format!("\"{}\"", self.soon)),
            (Some(("embargoes", id)), _) => ex("ends", format!("\"{}-06-01\"", 2100 + number(id)? % 900)),
            _ if path == "/collection" => {
                ex("reader", format!("<{base}/users/ann>")) + &in_pcdm(say(TYPE, &format!("<{PCDM}Collection>")))
            }
            _ if path.trim_matches('/').is_empty() => {
                CONTAINERS.map(|it| say(CONTAINS, &format!("<{base}{it}>"))).concat()
            }
            _ if path == "/works" || path == "/embargoes" => {
                let count = if is_limited { 1 } else { self.works.load(Ordering::Relaxed) };
                (0..count).map(|number| say(CONTAINS, &format!("<{base}{path}/{}>", name(number)))).collect()
            }
            _ => String::new(),
        };
        let modified = edit.map_or(CREATED.to_owned(), |(_, time)| format!("{time:.3}"));
        let dated = |property, time| {
            say(&format!("{FEDORA}{property}"), &format!("\"{time}\"^^<http://www.w3.org/2001/XMLSchema#dateTime>"))
        };
        Some(
            own + &say(TYPE, &format!("<{FEDORA}Container>"))
                + &dated("created", CREATED)
                + &dated("lastModified", &modified),
        )
    }

    fn search(&self, query: &str) -> String {
        let number =
            |key: &str| query.split('&').find_map(|pair| pair.strip_prefix(key)?.parse::<usize>().ok()).unwrap();
        let works = self.works.load(Ordering::Relaxed);
        let edits = self.edits.lock().unwrap();
        let mut items = String::new();
        for row in (number("offset=")..CONTAINERS.len() + 2 * works).take(number("max_results=")) {
            let path = match row.checked_sub(CONTAINERS.len()) {
                None => CONTAINERS[row].to_owned(),
                Some(row) => format!("/{}/{}", if row < works { "embargoes" } else { "works" }, name(row % works)),
            };
            let modified = edits.get(&path).map_or(CREATED.to_owned(), |(_, time)| format!("{time:.3}"));
            write!(items, r#"{{"fedora_id":"{}{path}","modified":"{modified}"}},"#, self.base).unwrap();
        }
        format!(r#"{{"items":[{}]}}"#, items.trim_end_matches(','))
    }

    /// The body is N-Triples, alone or in the blocks of an update.
    fn write(&self, path: &str, body: &str) {
        let mut lines = Vec::from_iter(self.acl(path).unwrap_or_default().lines().map(str::to_owned));
        let mut is_deleting = false;
        for line in body.lines() {
            match line.chars().next() {
                Some('<') if is_deleting => lines.retain(|stored| stored != line),
                Some('<') => lines.push(line.to_owned()),
                _ => is_deleting = line.starts_with("DELETE"),
            }
        }
        self.acls.lock().unwrap().insert(path.to_owned(), lines);
    }
}

async fn answer(
    State(stand_in): State<Arc<StandIn>>,
    method: Method,
    uri: Uri,
    sent: HeaderMap,
    body: String,
) -> Response {
    stand_in.requests.fetch_add(1, Ordering::Relaxed);
    let path = uri.path().trim_start_matches("/rest");
    if !method.is_safe() {
        stand_in.write(path, &body);
        return StatusCode::NO_CONTENT.into_response();
    }
    if path == "/fcr:search" {
        return stand_in.search(uri.query().unwrap_or_default()).into_response();
    }
    let headers = [
        ("content-type", "application/n-triples"),
        ("x-state-token", "1"),
        ("link", "<http://www.w3.org/ns/ldp#Resource>"),
    ];
    stand_in
        .triples(path, sent.contains_key("limit"))
        .map_or(StatusCode::NOT_FOUND.into_response(), |triples| (headers, triples).into_response())
}
