//! The routes of the gateway and whoami, and those that every server has for its operator.

use e2e::{Echo, Login, Service, Signer, client, free_port};
use jsonwebtoken::Algorithm;
use serde_json::json;

use crate::gateway::bearer::{ROLES, gateway, with_endpoints};
use crate::promises::record::Offer;
use crate::servers::with_pass;

/// Adds the routes of the admin port, and the names of the metrics there.
pub async fn add_admin_routes(offer: &mut Offer, program: &str, service: &Service) {
    service.wait_for_readiness("ready").await;
    for route in ["/healthz", "/readyz", "/metrics"] {
        offer.add_route(&format!("{program} GET {route}"), client().get(service.admin_url(route)), &[]).await;
    }
    let metrics = service.get("/metrics").await;
    for metric in metrics.lines().filter_map(|line| line.strip_prefix("# TYPE ")) {
        offer.add(format!("{program} metric {metric}"));
    }
}

#[tokio::test]
async fn the_gateway_and_whoami_keep_their_routes() {
    let (fedora, judge, mut offer) = (with_pass("fedora").await, free_port(), Offer::default());
    let (login, _) = Login::submitter(&fedora).await;
    let get = |url: String| login.on(client().get(url));

    let whoami = Service::start(fedora.program("user-service")).await;
    let login_with_all = login.with("Displayname", "Ann Lee").with("Mail", "ann@example.org");
    for route in ["/whoami", "/pass-user-service/whoami"] {
        let request = login_with_all.on(client().get(whoami.url(route)));
        offer.add_route(&format!("user-service GET {route}"), request, &[]).await;
    }
    add_admin_routes(&mut offer, "user-service", &whoami).await;

    let webac = Service::start(fedora.gateway().env("AUTHZ_FORWARD_AUTH_LISTEN", format!("127.0.0.1:{judge}"))).await;
    let (grants, judge) = ("/fcrepo/rest/grants", format!("http://127.0.0.1:{judge}"));
    let asking = |url, path: &str| get(url).header("x-forwarded-method", "GET").header("x-forwarded-uri", path);
    offer.add_route("authz-roles GET /fcrepo/rest/…", get(webac.url(grants)), &[]).await;
    offer.add_route("authz-roles forward-auth GET /auth", asking(format!("{judge}/auth"), grants), &[]).await;
    offer.add_route("authz-roles forward-auth GET /envoy/…", get(format!("{judge}/envoy{grants}")), &[]).await;
    add_admin_routes(&mut offer, "authz-roles", &webac).await;

    let (echo, signer) = (Echo::start().await, Signer::new(Algorithm::ES256));
    let rules = Service::start(gateway("rules", &echo).envs(signer.settings())).await;
    let token = signer.token(&json!({ROLES: ["role/arlas/user"]}));
    let request = asking(rules.url("/arlas/server/auth"), "/explore/x/_search").bearer_auth(token);
    offer.add_route("authz-roles GET /arlas/server/auth", request, &[]).await;
    let rego = Service::start(with_endpoints(gateway("rego", &echo)).envs(signer.settings())).await;
    offer.add_route("authz-roles GET /roles", client().get(rego.admin_url("/roles")), &[]).await;

    // A queue to which nothing is sent.
    let listener = Service::start(fedora.listener().env("PASS_AUTHZ_QUEUE", e2e::unique("idle"))).await;
    add_admin_routes(&mut offer, "authz-listener", &listener).await;
    offer.keeps("doors");
}
