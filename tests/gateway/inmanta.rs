//! The table that Inmanta itself prints, and its own policy.

use std::collections::BTreeSet;
use std::io::Write;

use e2e::opa::Opa;
use e2e::{Echo, Program, Service, Signer, client, peer};
use jsonwebtoken::Algorithm;
use serde_json::{Value, json};

use crate::gateway::bearer::{HERE, THERE, gateway, send};

/// They show other people's accounts, or what belongs to other environments.
const ONLY_FOR_ADMINS: [&str; 7] = [
    "GET /api/v1/compilereport/<id>",
    "GET /api/v1/file/<id>",
    "GET /api/v2/compiledata/<id>",
    "GET /api/v2/role_assignment/<username>",
    "GET /api/v2/user",
    "POST /api/v1/filediff",
    "POST /api/v2/graphql",
];

#[tokio::test]
#[ignore = "needs micromamba; scripts/test --full runs this"]
async fn compilers_export_agents_connect_and_people_get_what_inmantas_policy_gives() {
    let (inmanta, echo, signer) = (peer("inmanta").await, Echo::start().await, Signer::new(Algorithm::ES256));
    let table = Program::external(&inmanta).args(["policy-engine", "print-endpoint-data"]).run().await.stdout;
    let policy =
        inmanta.with_file_name("package/lib/python3.13/site-packages/inmanta/protocol/auth/default_policy.rego");
    std::fs::write(signer.file("table.json"), &table).unwrap();
    let opa = Opa::with(&[("policy.rego", &std::fs::read_to_string(&policy).unwrap()), ("data.json", &table)]).await;
    let program = || {
        gateway("rego", &echo)
            .envs(signer.settings())
            .env("AUTHZ_REGO_ENDPOINTS", signer.file("table.json").display())
            .env("AUTHZ_REGO_TIMEOUT_MS", 60_000)
    };
    let (ours, theirs) =
        (Service::start(program()).await, Service::start(program().env("AUTHZ_REGO_POLICY", policy.display())).await);

    let (table, client, mut withheld): (Value, _, _) =
        (serde_json::from_str(&table).unwrap(), client(), BTreeSet::new());
    for role in ["guest", "read-only", "noc", "operator", "environment-admin", "environment-expert-admin"] {
        let claims = Signer::claims(&json!({"urn:inmanta:roles": {HERE: [role]}}));
        let token = signer.token(&claims);
        for (id, endpoint) in table["endpoints"].as_object().unwrap() {
            let (method, template) = id.split_once(' ').unwrap();
            let path = Vec::from_iter(template.split('/').map(|part| if part.starts_with('<') { HERE } else { part }))
                .join("/");
            let environment = Vec::from_iter(endpoint["environment_param"].as_str().map(|name| (name, HERE)));
            let mut parameters = json!({"update": true, "username": HERE});
            environment.iter().for_each(|(name, value)| parameters[name] = json!(value));
            let input = json!({"request": {"endpoint_id": id, "parameters": parameters}, "token": claims});
            let expected = opa.answer(&input).await.unwrap() == Some(json!(true));
            let allows = async |gateway: &Service| {
                send(
                    client.request(method.parse().unwrap(), gateway.url(&path)).query(&environment).bearer_auth(&token),
                )
                .await
                .0 == 200
            };
            assert_eq!(allows(&theirs).await, expected, "{role}: {id}");
            withheld.extend((expected && !allows(&ours).await).then_some(id.as_str()));
        }
    }
    assert_eq!(withheld, ONLY_FOR_ADMINS.into());

    let machine = |kind: &str| signer.token(&json!({"sub": null, "urn:inmanta:ct": kind, "urn:inmanta:env": HERE}));
    let large = json!({"content": "x".repeat(9 << 20)}).to_string();
    let mut zipped = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    zipped.write_all(large.as_bytes()).unwrap();
    let put = |path: &str, environment: &str| client.put(ours.url(path)).header("x-inmanta-tid", environment);
    for (request, token, status) in [
        (
            put("/api/v1/version", HERE).header("content-encoding", "gzip").body(zipped.finish().unwrap()),
            machine("compiler"),
            200,
        ),
        (put("/api/v1/version", THERE), machine("compiler"), 403),
        (put("/api/v1/version", HERE), machine("agent"), 403),
        (put("/api/v1/dryrun/1", HERE), machine("agent"), 200),
        (
            put("/api/v1/dryrun/1", HERE),
            signer.token(&json!({"urn:inmanta:roles": {HERE: ["environment-expert-admin"]}})),
            403,
        ),
        (put("/api/v1/file/1", HERE).body(large.clone()), machine("compiler"), 200),
        (put("/api/v1/file/1", HERE).body(large), signer.token(&json!({})), 200),
    ] {
        assert_eq!(request.bearer_auth(token).send().await.unwrap().status(), status);
    }
    let socket = client.get(ours.url("/v2/ws")).header("connection", "upgrade").header("upgrade", "websocket");
    assert_eq!(send(socket).await.1["headers"]["upgrade"], "websocket");
}
