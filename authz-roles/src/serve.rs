//! Starting the gateway.

use std::sync::Arc;

use http_server::{Origin, Server, Upstream};
use identity::bearer::Verifier;
use prometheus_client::registry::Registry;
use service::{Admin, Exit, StatusCounts};
use tokio_util::sync::CancellationToken;

use crate::arlas_enforcer::Arlas;
use crate::authzen::Authzen;
use crate::backend::Backend;
use crate::choice::Choice;
use crate::decisions::Decisions;
use crate::enforcer::Enforcer;
use crate::forward_auth::ForwardAuth;
use crate::gate::Gate;
use crate::inmanta_enforcer::Inmanta;
use crate::proxy::Proxy;
use crate::rate::Limiter;
use crate::repository::{Guard, Webac};
use crate::settings::Settings;

const DEFAULT_PORT: u16 = 8081;

const UNANSWERED: &str = "the repository or the index does not answer";

pub(crate) async fn run(settings: Settings) -> anyhow::Result<Exit> {
    settings.check()?;
    let stop = service::shutdown()?;
    let server = Server::new(settings.listeners.clone(), stop.clone());
    let mut registry = Registry::with_prefix("authz_roles");
    let upstream = settings.upstream.clone();
    let bearer = &settings.bearer;
    let shadow = settings.shadow_policy.as_ref();
    match settings.enforcer() {
        Choice::Webac => {
            let Some(backend) = stop.run_until_cancelled(settings.webac.backend(bearer, &mut registry)).await else {
                return Ok(Exit::Yes);
            };
            match settings.door.doors.is_empty() {
                true => guard_the_repository(&backend?, registry, server, &stop, &settings).await,
                false => guard_a_door(&backend?, registry, server, &settings).await,
            }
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

async fn guard_the_repository(
    backend: &Backend,
    mut registry: Registry,
    server: Server,
    stop: &CancellationToken,
    settings: &Settings,
) -> anyhow::Result<Exit> {
    let proxies = settings.listeners.proxies();
    let tasks = server.tasks().clone();
    let starting = Webac::start(&settings.webac, backend, proxies, settings.patience(), tasks, &mut registry);
    let Some(webac) = stop.run_until_cancelled(starting).await.transpose()?.map(Arc::new) else { return Ok(Exit::Yes) };
    answer_applications(backend, &mut registry, &server, settings).await?;
    let fedora = || settings.webac.fedora.base().origin().parse().map_err(anyhow::Error::msg);
    let origin = settings.upstream.clone().map_or_else(fedora, Ok)?;
    let answers = |webac: Arc<Webac>| async move { webac.can_look_up().await };
    let admin = |admin: Admin| admin.ready_after(webac.clone(), answers, UNANSWERED);
    let exit = serve(webac.clone(), Some(origin), admin, registry, server, settings).await;
    webac.finish().await;
    exit
}

async fn guard_a_door(
    backend: &Backend,
    mut registry: Registry,
    server: Server,
    settings: &Settings,
) -> anyhow::Result<Exit> {
    let guard = Guard::new(&settings.door, &settings.webac, backend, settings.listeners.proxies(), &mut registry)?;
    let guard = Arc::new(guard.keeping_host(settings.rewrites_host));
    answer_applications(backend, &mut registry, &server, settings).await?;
    let answers = |guard: Arc<Guard>| async move { guard.can_look_up().await };
    let admin = |admin: Admin| admin.ready_after(guard.clone(), answers, UNANSWERED);
    let exit = serve(guard.clone(), settings.upstream.clone(), admin, registry, server, settings).await;
    guard.finish().await;
    exit
}

async fn answer_applications(
    backend: &Backend,
    registry: &mut Registry,
    server: &Server,
    settings: &Settings,
) -> anyhow::Result<()> {
    if let Some(address) = &settings.authzen.authzen_listen {
        let authzen = Authzen::new(&settings.authzen, backend.clone(), registry)?;
        server.listen_for_http(Arc::new(authzen), "AUTHZ_AUTHZEN_LISTEN", address).await?;
    }
    Ok(())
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
