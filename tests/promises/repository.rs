//! ACLs, Users and the readers in the index, and the `--json` of the tools that keep them.

use e2e::index::Index;
use e2e::{ADMIN_ROLE, Fedora, Finished, Login, Program, SUBMITTER_ROLE, Service, client, unique};
use serde_json::{Value, json};

use crate::promises::record::{Offer, Sample, samples};
use crate::search::scene::answer;
use crate::servers::{COMMON, Exclusive, emptied};
use crate::tools::authzen::{Application, question};

/// Stands for the base URL in a sample.
const BASE: &str = "http://base.invalid";

/// A repository in which nothing else makes submissions, its index, and whoami.
struct Site {
    fedora: Exclusive,
    index: Index,
    whoami: Service,
    is_old: bool,
}

fn login(release: &str) -> Login {
    Login([("Eppn", format!("{release}@johnshopkins.edu")), ("unique-id", format!("{release}@idp"))].into())
}

/// A resource without the triples that Fedora manages.
pub async fn dump(fedora: &Fedora, path: &str) -> Value {
    let is_managed = |line: &str| line.contains("/definitions/v4/repository#") || line.contains("/ns/ldp#");
    let triples = fedora.triples(path).await.replace(&fedora.base, BASE);
    let mut lines = Vec::from_iter(triples.lines().filter(|line| !is_managed(line)));
    lines.sort_unstable();
    json!({"path": path, "triples": lines})
}

/// The triples of a [`dump`], under this Fedora's base URL.
pub fn triples_of(fedora: &Fedora, dump: &Value) -> String {
    let lines = dump["triples"].as_array().unwrap().iter().map(|line| line.as_str().unwrap());
    Vec::from_iter(lines).join("\n").replace(BASE, &fedora.base)
}

impl Site {
    async fn on(server: &str) -> Self {
        let index = Index::create(COMMON.port("opensearch")).await;
        let fedora = emptied(server).await;
        for container in ["/acls", "/users", "/submissions", "/submissionEvents"] {
            fedora.ensure(container, "").await;
        }
        index.map_readers().await;
        Self {
            whoami: Service::start(fedora.program("user-service")).await,
            fedora,
            index,
            is_old: server == "fedora4",
        }
    }

    async fn tools(&self, arguments: &[&str]) -> Finished {
        let program = Program::new("authz-tools").envs(self.fedora.settings());
        program.env("PASS_ELASTICSEARCH_URL", &self.index.url).args(arguments).run().await
    }

    async fn succeeds(&self, arguments: &[&str]) {
        let ended = self.tools(arguments).await;
        assert_eq!(ended.status, Some(0), "{arguments:?}: {ended:?}");
    }

    /// The path of the User that whoami makes or finds.
    async fn user(&self, login: &Login) -> String {
        let (status, user) = answer(login.on(client().get(self.whoami.url("/whoami")))).await;
        assert_eq!(status, 200);
        user["@id"].as_str().unwrap().split_once("/rest").unwrap().1.to_owned()
    }

    /// A new draft, with its document in the index, whose id it gives.
    async fn draft(&self, path: &str, user: &str) -> String {
        let submitter = self.fedora.url(user);
        let turtle = format!("<> a pass:Submission; pass:submissionStatus 'draft'; pass:submitter <{submitter}> .");
        self.fedora.put(path, &turtle).await;
        self.index.put_resource(path).await
    }

    /// The paths that a resource links to by a property whose IRI ends so.
    async fn links(&self, path: &str, property: &str) -> Vec<String> {
        let (triples, before) = (self.fedora.triples(path).await, format!("{property}> <{}", self.fedora.base));
        triples.lines().filter_map(|line| Some(line.split_once(&before)?.1.split_once('>')?.0.to_owned())).collect()
    }

    async fn store(&self, release: &str) -> Value {
        let (user, submission) = (self.user(&login(release)).await, format!("/submissions/{release}"));
        let id = self.draft(&submission, &user).await;
        self.succeeds(&["individual-permissions"]).await;
        // Each after what it needs.
        let mut resources = vec![dump(&self.fedora, &user).await];
        if self.is_old {
            let acl = self.links(&submission, "#accessControl").await.remove(0);
            resources.extend([dump(&self.fedora, &acl).await, dump(&self.fedora, &submission).await]);
            for rule in self.links(&acl, "#contains").await {
                resources.push(dump(&self.fedora, &rule).await);
            }
        } else {
            resources.extend([
                dump(&self.fedora, &submission).await,
                dump(&self.fedora, &format!("{submission}/fcr:acl")).await,
            ]);
        }
        let document = answer(client().get(format!("{}/_source/{id}", self.index.url))).await.1;
        assert!(document["_access"]["read"].is_array(), "{document}");
        json!({"resources": resources, "user": user, "submission": submission, "id": id, "document": document})
    }

    async fn open(&self, Sample { release, data }: &Sample) {
        let text = |name: &str| data[name].as_str().unwrap();
        for resource in data["resources"].as_array().unwrap() {
            self.fedora.ensure(resource["path"].as_str().unwrap(), &triples_of(&self.fedora, resource)).await;
        }
        let document = client().put(format!("{}/_doc/{}?refresh=true", self.index.url, text("id")));
        document.json(&data["document"]).send().await.unwrap().error_for_status().unwrap();

        assert_eq!(self.user(&login(release)).await, text("user"), "{release}");
        // This covers the index too.
        self.succeeds(&["individual-permissions", "--check"]).await;
        let (submission, author) = (text("submission"), format!("info:fedora{}", text("user")));
        self.succeeds(&["explain", submission, "--agent", &self.fedora.url(text("user")), "--mode", "write"]).await;
        if !self.is_old {
            assert!(self.fedora.may_write(submission, &[&author]).await, "{release}");
            assert!(!self.fedora.may_write(submission, &[SUBMITTER_ROLE]).await, "{release}");
        }
    }

    /// Each command's `--json`, on a submission and a container that have drifted.
    async fn offer(&self) -> Offer {
        let (user, path) = (self.user(&Login::stranger()).await, unique("/submissions/"));
        self.draft(&path, &user).await;
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, format!("containers:\n  {}: {{read: admin}}\n", unique("shelf"))).unwrap();
        let (file, user) = (file.path().to_str().unwrap(), self.fedora.url(&user));
        let mut offer = Offer::default();
        for arguments in [
            &["report"][..],
            &["index-readers", "--check"],
            &["container-permissions", "--file", file],
            &["individual-permissions"],
            &["explain", &path, "--agent", &user, "--mode", "write"],
            &["who-can", &path],
            &["what-can", ADMIN_ROLE, "--under", "/submissions"],
            &["report"],
        ] {
            offer.add_output(arguments[0], &self.tools(&[arguments, &["--json"]].concat()).await, &["access"]);
        }
        self.add_audit(&mut offer).await;
        if !self.is_old {
            self.add_authzen(&mut offer, &user, &path).await;
        }
        offer
    }

    /// Its door is down, which gives a finding of each resource.
    async fn add_audit(&self, offer: &mut Offer) {
        let file = tempfile::NamedTempFile::new().unwrap();
        let door =
            format!("{{ url: 'http://127.0.0.1:{}/{{id}}', resource: '/submissions/{{id}}' }}", e2e::free_port());
        std::fs::write(&file, format!("kinds: {{ any: {{ under: /submissions }} }}\ndoors: {{ down: {door} }}"))
            .unwrap();
        for arguments in
            [&["audit", "--json", "--file", file.path().to_str().unwrap()][..], &["audit", "--json", "--last"]]
        {
            offer.add_output("audit", &self.tools(arguments).await, &[]);
        }
    }

    async fn add_authzen(&self, offer: &mut Offer, user: &str, submission: &str) {
        let application = Application::asking(self.fedora.gateway()).await;
        let mut denied = question(user, "control", "resource", submission);
        denied["evaluations"] = json!([{}]);
        let allowed = question(user, "write", "Submission", submission);
        for call in ["evaluation", "evaluations", "search/subject", "search/resource", "search/action"] {
            let request = application.post(call).json(if call.starts_with("search") { &allowed } else { &denied });
            offer.add_route(&format!("authz-roles POST /access/v1/{call}"), request, &[]).await;
        }
    }
}

async fn is_kept_on(server: &str) {
    let site = Site::on(server).await;
    site.offer().await.keeps(&format!("tools-{server}"));
    for sample in samples(server, async |release: &str| site.store(release).await).await {
        site.open(&sample).await;
    }
}

#[tokio::test]
async fn on_fedora_6_the_data_opens_and_the_tools_keep_their_keys() {
    is_kept_on("fedora").await;
}

#[tokio::test]
async fn on_fedora_4_the_data_opens_and_the_tools_keep_their_keys() {
    is_kept_on("fedora4").await;
}
