//! Starting the gateway.

use std::sync::Arc;

use http_server::{Origin, Server, Upstream};
use identity::bearer::Verifier;
use prometheus_client::registry::Registry;
use service::{Admin, Exit, StatusCounts};

use crate::arlas_enforcer::Arlas;
use crate::authzen::Authzen;
use crate::choice::Choice;
use crate::decisions::Decisions;
use crate::enforcer::Enforcer;
use crate::forward_auth::ForwardAuth;
use crate::gate::Gate;
use crate::inmanta_enforcer::Inmanta;
use crate::proxy::Proxy;
use crate::rate::Limiter;
use crate::repository::Webac;
use crate::settings::Settings;

const DEFAULT_PORT: u16 = 8081;

pub(crate) async fn run(settings: Settings) -> anyhow::Result<Exit> {
    settings.authzen.check(settings.enforcer())?;
    let stop = service::shutdown()?;
    let server = Server::new(settings.listeners.clone(), stop.clone());
    let mut registry = Registry::with_prefix("authz_roles");
    let upstream = settings.upstream.clone();
    let bearer = &settings.bearer;
    let shadow = settings.shadow_policy.as_ref();
    match settings.enforcer() {
        Choice::Webac => {
            let starting = Webac::start(
                &settings.webac,
                bearer,
                settings.listeners.proxies(),
                settings.patience(),
                server.tasks().clone(),
                &mut registry,
            );
            let Some((webac, site)) = stop.run_until_cancelled(starting).await.transpose()? else {
                return Ok(Exit::Yes);
            };
            let webac = Arc::new(webac);
            if let Some(address) = &settings.authzen.authzen_listen {
                let authzen = Authzen::new(&settings.authzen, site, &mut registry)?;
                server.listen_for_http(Arc::new(authzen), "AUTHZ_AUTHZEN_LISTEN", address).await?;
            }
            let origin = upstream
                .map_or_else(|| settings.webac.fedora.base().origin().parse().map_err(anyhow::Error::msg), Ok)?;
            let probed = webac.clone();
            let answers = |webac: Arc<Webac>| async move { webac.can_look_up().await };
            let admin =
                |admin: Admin| admin.ready_after(probed, answers, "the repository or the index does not answer");
            let exit = serve(webac.clone(), Some(origin), admin, registry, server, &settings).await;
            webac.finish().await;
            exit
        }
        Choice::Rules => {
            let arlas = Arc::new(Arlas::start(&settings.arlas, bearer, shadow, &mut registry).await?);
            let admin = for_tokens(arlas.clone(), arlas.verifier(), Arlas::roles);
            serve(arlas, upstream, admin, registry, server, &settings).await
        }
        choice @ (Choice::Rego | Choice::Legacy) => {
            let inmanta = Arc::new(Inmanta::start(&settings.inmanta, choice, bearer, shadow, &mut registry).await?);
            let admin = for_tokens(inmanta.clone(), inmanta.verifier(), Inmanta::roles);
            serve(inmanta, upstream, admin, registry, server, &settings).await
        }
    }
}

/// The operator's routes of an enforcer that works from tokens.
fn for_tokens<E: Enforcer>(
    enforcer: Arc<E>,
    verifier: Arc<Verifier>,
    roles: fn(&E) -> Vec<String>,
) -> impl FnOnce(Admin) -> Admin {
    move |admin| {
        admin
            .ready_when(move || verifier.is_ready(), "an issuer's keys have not been fetched yet")
            .listing("/roles", move || roles(&enforcer))
    }
}

async fn serve<E: Enforcer>(
    enforcer: Arc<E>,
    origin: Option<Origin>,
    conditions: impl FnOnce(Admin) -> Admin,
    mut registry: Registry,
    server: Server,
    settings: &Settings,
) -> anyhow::Result<Exit> {
    let upstream = origin.map(|origin| Upstream::new(origin, settings.patience())).transpose()?;
    let decisions = Decisions::register(&mut registry);
    let responses = StatusCounts::register(&mut registry);
    let mut admin = conditions(Admin::new(registry));
    match upstream.clone() {
        None => tracing::info!("AUTHZ_UPSTREAM is not set, so every request is taken as a proxy's question"),
        Some(upstream) => {
            let connects = |upstream: Upstream| async move { upstream.is_reachable().await };
            admin = admin.ready_after(upstream, connects, "the upstream takes no connections");
        }
    }
    admin.start(&settings.admin).await?;

    let limiter = settings.rate_limit.map(Limiter::new);
    let proxies = settings.listeners.proxies();
    let cors = settings.cors.clone();
    let gate = Arc::new(Gate { enforcer, limiter, proxies, cors, decisions, responses });
    if let Some(address) = &settings.forward_auth_listen {
        server.listen_for_http(Arc::new(ForwardAuth(gate.clone())), "AUTHZ_FORWARD_AUTH_LISTEN", address).await?;
    }
    let host =
        upstream.as_ref().filter(|_| settings.rewrites_host).map(|upstream| upstream.host().parse()).transpose()?;
    server.listen(Arc::new(Proxy { gate, upstream, host }), DEFAULT_PORT).await?;
    server.run().await;
    Ok(Exit::Yes)
}
