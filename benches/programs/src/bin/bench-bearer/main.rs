//! `scripts/bench bearer`: rules beside oauth2-proxy, and Rego forward-auth beside an OPA server.

use e2e::nginx::Nginx;
use e2e::opa::Opa;
use e2e::{Program, Running, Service, Signer, client, free_port, peer, root};
use load::{Contender, HEADING, compare, pin};
use serde_json::{Value, json};

const ENVIRONMENT: &str = "c5136bf0-76f9-42db-be6f-ce7a90d587b6";

/// For wrk: sends each line of a file in turn, as a bearer token or as a body.
const SCRIPT: &str = r#"
local requests, next = {}, 0
function init(arguments)
  for line in io.lines(arguments[1]) do
    if line:sub(1, 1) == "{" then wrk.method, wrk.body = "POST", line else wrk.headers.Authorization = "Bearer " .. line end
    requests[#requests + 1] = wrk.format()
  end
end
function request() next = next % #requests + 1; return requests[next] end
"#;

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let (signer, upstream) = (Signer::new(jsonwebtoken::Algorithm::RS256), Nginx::static_upstream().await);
    pin(&upstream.process, "1");
    let origin = format!("http://127.0.0.1:{}", upstream.port);
    let keys = Nginx::start("", &format!("location / {{ alias {}; }}", signer.file("").display())).await;
    let claims: Vec<_> = (0..10_000).map(claims_of).collect();
    let tokens: Vec<_> = claims.iter().map(|claims| signer.token(claims)).collect();
    let request = json!({"endpoint_id": "POST /api/v1/deploy", "parameters": {"X-Inmanta-tid": ENVIRONMENT}});
    let inputs: Vec<_> = claims
        .iter()
        .map(|claims| json!({"input": {"request": request, "token": Signer::claims(claims)}}).to_string())
        .collect();
    std::fs::write(signer.file("load.lua"), SCRIPT).unwrap();

    for count in [1, 10_000] {
        let cycling = |url: String, name: &str, lines: &[String], headers: &[String]| {
            std::fs::write(signer.file(name), lines[..count].join("\n")).unwrap();
            let script = [
                "-s".to_owned(),
                signer.file("load.lua").display().to_string(),
                url,
                "--".to_owned(),
                signer.file(name).display().to_string(),
            ];
            headers.iter().flat_map(|header| ["-H".to_owned(), header.clone()]).chain(script).collect()
        };
        let gateway = |enforcer| Program::new("authz-roles").envs(signer.settings()).env("AUTHZ_ENFORCER", enforcer);
        println!("\nWith {count} distinct tokens:\n\n{HEADING}");

        let (rules, (proxy, port)) = (
            Service::start(gateway("rules").env("AUTHZ_UPSTREAM", &origin)).await,
            oauth2_proxy(&origin, keys.port).await,
        );
        let arguments =
            |port| cycling(format!("http://127.0.0.1:{port}/arlas/explore/buoys/_search"), "tokens", &tokens, &[]);
        let ours = Contender { name: "authz-roles, rules", process: &rules.process, arguments: arguments(rules.port) };
        let by_rules =
            compare(&[ours, Contender { name: "oauth2-proxy", process: &proxy, arguments: arguments(port) }], 3).await;

        let by_rego =
            || gateway("rego").env("AUTHZ_REGO_ENDPOINTS", root().join("docs/examples/endpoints.json").display());
        let default = by_rego().args(["print-default-policy"]).run().await.stdout;
        let own = |name: &str, addition: &str| {
            std::fs::write(signer.file(name), format!("{default}{addition}\n")).unwrap();
            Service::start(by_rego().env("AUTHZ_REGO_POLICY", signer.file(name).display()))
        };
        // A copy with any change has its verdicts remembered. Reading the clock turns the cache of verdicts off.
        let (cached, uncached) =
            (own("cached.rego", "# A copy.").await, own("uncached.rego", "now := time.now_ns()").await);
        let rego = Service::start(by_rego()).await;
        let opa = Opa::start().await;
        assert_eq!(
            client().post(&opa.url).body(inputs[0].clone()).send().await.unwrap().json::<Value>().await.unwrap()["result"],
            true
        );
        let asked = [
            "X-Forwarded-Method: POST".to_owned(),
            "X-Forwarded-Uri: /api/v1/deploy".to_owned(),
            format!("X-Inmanta-tid: {ENVIRONMENT}"),
        ];
        let [default, cached, uncached] = [
            ("authz-roles, the default policy", &rego),
            ("A policy of one's own, remembered", &cached),
            ("The same, evaluated each time", &uncached),
        ]
        .map(|(name, service)| Contender {
            name,
            process: &service.process,
            arguments: cycling(service.url("/auth"), "tokens", &tokens, &asked),
        });
        let theirs = Contender {
            name: "OPA",
            process: &opa.process,
            arguments: cycling(opa.url.clone(), "inputs", &inputs, &[]),
        };
        let by_rego = compare(&[default, cached, uncached, theirs], 3).await;
        let to_opa = [0, 1, 2].map(|row| by_rego[row].rate / by_rego[3].rate);
        println!("\nRatios: rules {:.1}, Rego {to_opa:.1?}", by_rules[0].rate / by_rules[1].rate);
    }
}

fn claims_of(number: u32) -> Value {
    json!({
        "sub": format!("user{number}"), "email": format!("user{number}@example.org"),
        "http://arlas.io/roles": ["role/arlas/user", format!("group/config.json/{}", number % 50)],
        "http://arlas.io/permissions": [format!("v:org:org{}", number % 50), "h:column-filter:${org}_*:*"],
        "urn:inmanta:roles": {ENVIRONMENT: ["operator"]},
    })
}

async fn oauth2_proxy(upstream: &str, keys_port: u16) -> (Running, u16) {
    let (port, issuer) = (free_port(), Signer::ISSUER);
    let flags = format!(
        "--http-address=127.0.0.1:{port} --upstream={upstream} --provider=oidc --skip-oidc-discovery --oidc-issuer-url={issuer} \
         --oidc-jwks-url=http://127.0.0.1:{keys_port}/jwks.json --login-url={upstream} --redeem-url={upstream} --client-id={} \
         --client-secret=unused --cookie-secret=0123456789abcdef --email-domain=* --skip-jwt-bearer-tokens \
         --request-logging=false --auth-logging=false",
        Signer::AUDIENCE
    );
    // It gets one core, as we do.
    let mut process = Program::external(peer("oauth2-proxy").await).args(flags.split(' ')).env("GOMAXPROCS", 1).start();
    process.accepts(port).await;
    (process, port)
}
