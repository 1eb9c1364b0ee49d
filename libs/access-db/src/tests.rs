//! The database in front of the server in memory. The listener's simulation has the stories that take time.

use std::sync::{Arc, Mutex};

use acl_sync::journal::StateFolder;
use acl_sync::memory::{self, Fault, LinkIndex, MemoryServer, Network, ROOT, Request};
use acl_sync::{Resource, Selection, Server, Times};
use jiff::Timestamp;
use rusqlite::Connection;
use tempfile::TempDir;
use webac::ResourcePath;
use webac::rdf::{Graph, Iri, Term};

use crate::rows::Change;
use crate::{Currency, Database, Error, Fill, Keeper, Mirror, Origin, Past, Trust};

const TITLE: Iri = Iri::constant("urn:ex:title");
static ABSTRACT: [Iri; 1] = [Iri::constant("urn:ex:abstract")];

#[derive(Default)]
struct Counting(Mutex<usize>);

impl Network for Counting {
    fn fault(&self, _: Request, _: &ResourcePath) -> Option<Fault> {
        *self.0.lock().unwrap() += 1;
        None
    }
}

struct Site {
    state: TempDir,
    server: Arc<MemoryServer<Counting>>,
}

fn work() -> ResourcePath {
    ResourcePath::ROOT.child("work")
}

impl Site {
    fn new() -> Self {
        let server =
            MemoryServer { holdings: Arc::default(), link_index: LinkIndex::Present, network: Counting::default() };
        let site = Self { state: tempfile::tempdir().unwrap(), server: Arc::new(server) };
        site.server.holdings().graphs.insert(ResourcePath::ROOT, Graph::new());
        site.found_at(1);
        site.say(&TITLE, "first");
        site
    }

    fn found_at(&self, second: i64) {
        let created = Timestamp::from_second(second).unwrap();
        self.server.holdings().times.insert(ResourcePath::ROOT, Times { created, modified: created });
    }

    fn say(&self, property: &Iri, text: &str) {
        self.server.holdings().graphs.entry(work()).or_default().insert(
            &memory::iri(&work()),
            property,
            Term::text(text),
        );
    }

    fn folder(&self) -> StateFolder {
        StateFolder::new(self.state.path(), &ROOT)
    }

    fn mirror(&self, database: &Database) -> Mirror<MemoryServer<Counting>> {
        Mirror::new(self.server.clone(), Some(database.clone()))
    }

    /// Records the root and the work, as a tool would.
    async fn record(&self) {
        let database = Database::open(&self.folder()).unwrap();
        self.mirror(&database).identify().await.unwrap();
        self.mirror(&database).snapshot(&work(), &Selection::default()).await.unwrap();
        database.close().unwrap();
    }

    /// The work's title by the database alone.
    async fn cached_title(&self, folder: &StateFolder) -> Option<String> {
        let mirror = self.mirror(&Database::open(folder).unwrap()).trusting(Trust::Everything);
        let found = mirror.look_up(&work(), &Selection::default()).await.ok()??;
        found.graph().about(found.iri()).texts(&TITLE).next().map(str::to_owned)
    }

    fn tamper(&self, sql: &str) {
        Connection::open(self.folder().path().join("access.db")).unwrap().execute_batch(sql).unwrap();
    }

    fn take_requests(&self) -> usize {
        std::mem::take(&mut self.server.network.0.lock().unwrap())
    }
}

#[tokio::test]
async fn a_database_of_another_format_or_with_a_flipped_bit_answers_nothing() {
    let flipped = "UPDATE resources SET data = unhex(replace(hex(data), hex('first'), hex('girst')))";
    for sql in ["PRAGMA user_version = 2", flipped, "DROP TABLE resources"] {
        let site = Site::new();
        site.record().await;
        assert_eq!(site.cached_title(&site.folder()).await.as_deref(), Some("first"));
        site.tamper(sql);
        assert_eq!(site.cached_title(&site.folder()).await, None, "{sql}");
    }
}

#[tokio::test]
async fn a_database_of_another_repository_is_made_anew() {
    let site = Site::new();
    site.record().await;
    let other = StateFolder::new(site.state.path(), &Iri::constant("http://other.invalid"));
    other.create().unwrap();
    std::fs::copy(site.folder().path().join("access.db"), other.path().join("access.db")).unwrap();
    assert_eq!(site.cached_title(&other).await, None);

    // Another repository has taken this one's URL.
    site.found_at(2);
    let database = Database::open(&site.folder()).unwrap();
    site.mirror(&database).identify().await.unwrap();
    assert!(database.renew_if_unusable().unwrap());
    assert_eq!(site.cached_title(&site.folder()).await, None);
}

#[tokio::test]
async fn a_property_that_was_too_long_to_keep_is_read_from_the_server() {
    let site = Site::new();
    site.say(&ABSTRACT[0], &"long ".repeat(200));
    let database = Database::open(&site.folder()).unwrap();
    let mirror = site.mirror(&database).trusting(Trust::Since(database.now()));
    let mut requests = Vec::new();
    for properties in [&[][..], &[], &ABSTRACT, &ABSTRACT] {
        let found = mirror.look_up(&work(), &Selection::default().with(properties)).await.unwrap().unwrap();
        assert_eq!(found.graph().about(found.iri()).has(&ABSTRACT[0]), !properties.is_empty());
        requests.push(site.take_requests());
    }
    assert_eq!(requests, [1, 0, 1, 0]);
}

#[tokio::test]
async fn an_answer_that_was_on_its_way_during_a_change_or_a_deletion_is_not_trusted() {
    for is_deletion in [false, true] {
        let site = Site::new();
        let database = Database::open(&site.folder()).unwrap();
        let mirror = site.mirror(&database).trusting(Trust::Since(database.now()));
        mirror.snapshot(&work(), &Selection::default()).await.unwrap();
        let key = (&work()).into();
        let bytes = database.lock().row(&key).unwrap().unwrap().data.bytes.unwrap();
        let slow = Change::Data { at: database.now(), bytes, targets: Vec::new(), has_members: false };
        database.outdate(&work());
        if is_deletion {
            site.server.holdings().graphs.remove(&work());
            assert!(mirror.look_up(&work(), &Selection::default()).await.unwrap().is_none());
        }
        database.lock().change(&key, [slow]);
        site.take_requests();
        mirror.look_up(&work(), &Selection::default()).await.unwrap();
        assert_eq!(site.take_requests(), 1);
    }
}

#[tokio::test]
async fn no_acl_is_written_on_the_word_of_a_row() {
    let site = Site::new();
    site.record().await;
    let mirror = site.mirror(&Database::open(&site.folder()).unwrap()).trusting(Trust::Everything);
    let read = mirror.snapshot(&work(), &Selection::default()).await.unwrap().found().unwrap();
    site.take_requests();
    assert!(mirror.store(&read, &webac::Acl::default()).await.is_err());
    assert_eq!(site.take_requests(), 0);
}

#[tokio::test]
async fn each_listener_has_a_database_that_no_other_program_replaces() {
    let site = Site::new();
    let open = |source| Keeper::open(Ok(site.folder()), source).unwrap().0;
    let mut first = open("a queue");
    let second = open("a queue");
    assert!(site.folder().path().join("access-2.db").exists());
    first.save(Currency::Current).unwrap();
    let tool = Database::open(&site.folder()).unwrap();
    assert!(matches!(Fill::begin(&tool, Origin::Folder("/backup".as_ref())), Err(Error::Kept)));

    drop((first, second));
    assert!(!tool.is_kept_current().await);
    assert_eq!(open("a queue").past(), Past::Kept);
    let mut elsewhere = open("another queue");
    assert!(elsewhere.past() == Past::Unknown && elsewhere.renew_if_unusable().is_some());
}

#[tokio::test(start_paused = true)]
async fn a_tool_waits_for_a_listener_that_is_catching_up_and_not_for_one_that_is_cut_off() {
    for (words, is_current) in
        [([Currency::CatchingUp, Currency::Current], true), ([Currency::Behind, Currency::Current], false)]
    {
        let site = Site::new();
        let mut keeper = Keeper::open(Ok(site.folder()), "a queue").unwrap().0;
        keeper.save(Currency::Current).unwrap();
        let tool = Database::open(&site.folder()).unwrap();
        let listen = async {
            for word in words.into_iter().flat_map(|word| [word; 20]) {
                tokio::time::sleep(std::time::Duration::from_millis(250)).await;
                keeper.save(word).unwrap();
            }
        };
        assert_eq!(tokio::join!(tool.is_kept_current(), listen).0, is_current);
    }
}
