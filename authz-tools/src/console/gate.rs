//! Who may see the console.

use anyhow::{Context, anyhow, ensure};
use aws_lc_rs::constant_time::verify_slices_are_equal;
use http::header::{CONTENT_SECURITY_POLICY, HOST, REFERRER_POLICY, SET_COOKIE};
use http::request::Parts;
use http::uri::Authority;
use http::{HeaderValue, Method, Request, Response, StatusCode, Uri};
use http_server::{Body, Handler, respond_text};
use identity::session::cookies;
use identity::{Arrival, Attributes, Authenticator, Rejection};
use pass::RoleResolver;
use pass::users::{Found, Visitors, agent_of};
use prometheus_client::registry::Registry;
use tokio::sync::{mpsc, oneshot};

use crate::backend::Backend;
use crate::doctor::Installation;

pub(super) const DEFAULT_PORT: u16 = 8086;

/// No script runs, nothing is loaded, and no other site may frame a page.
const CONTENT_POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

#[derive(Debug, clap::Args)]
#[group(id = "gate")]
#[command(next_help_heading = "The console")]
pub(super) struct Settings {
    /// The role that a visitor must log in with; required unless the console binds loopback
    #[arg(env = "AUTHZ_CONSOLE_ROLE")]
    console_role: Option<String>,

    /// The host names under which visitors reach it; required unless it binds loopback
    #[arg(env = "AUTHZ_CONSOLE_HOSTS", value_delimiter = ',')]
    console_hosts: Vec<String>,

    #[command(flatten)]
    identity: identity::Settings,
    #[command(flatten)]
    bearer: identity::bearer::Settings,
    #[command(flatten)]
    users: pass::users::Settings,
}

/// A request that was admitted.
pub(super) struct Visit {
    pub(super) target: Uri,
    pub(super) reply: oneshot::Sender<Response<Body>>,
}

enum Lock {
    /// It comes in the start-up line's link, and from then on in a cookie.
    Secret(String),
    Login(Box<Login>),
}

struct Login {
    authenticator: Authenticator,
    /// Each one's roles, where Users are stored. Otherwise a visitor has only those of the login.
    visitors: Option<Visitors<Vec<String>>>,
    role: String,
}

pub(super) struct Gate {
    lock: Lock,
    hosts: Vec<String>,
    address: String,
    visits: mpsc::Sender<Visit>,
}

type Refusal = (StatusCode, String);

impl Gate {
    pub(super) async fn new<S: Backend>(
        settings: &Settings,
        listeners: &http_server::Settings,
        installation: &Installation<'_, S>,
        visits: mpsc::Sender<Visit>,
    ) -> anyhow::Result<Self> {
        let address = listeners.http_listen.clone().unwrap_or_else(|| format!("127.0.0.1:{DEFAULT_PORT}"));
        let mut resolved = tokio::net::lookup_host(&address)
            .await
            .with_context(|| format!("AUTHZ_HTTP_LISTEN: cannot resolve {address}"))?;
        let is_local = resolved.all(|address| address.ip().is_loopback()) && listeners.ajp_listen.is_none();
        ensure!(
            is_local || settings.console_role.is_some(),
            "AUTHZ_CONSOLE_ROLE is required unless the console serves only HTTP on loopback"
        );
        ensure!(
            is_local || !settings.console_hosts.is_empty(),
            "AUTHZ_CONSOLE_HOSTS is required unless the console serves only HTTP on loopback"
        );
        let lock = match &settings.console_role {
            Some(role) => Lock::Login(Box::new(Login::new(settings, role.trim(), listeners, installation).await?)),
            None => {
                let mut bytes = [0; 16];
                aws_lc_rs::rand::fill(&mut bytes).map_err(|_| anyhow!("the system gives no random bytes"))?;
                Lock::Secret(format!("{:032x}", u128::from_le_bytes(bytes)))
            }
        };
        let local = ["localhost", "127.0.0.1", "[::1]", &address].into_iter().filter(|_| is_local);
        let hosts = settings.console_hosts.iter().map(|host| host.trim()).chain(local);
        let hosts =
            hosts.map(|host| host.parse::<Authority>().map(|it| it.host().to_lowercase())).collect::<Result<_, _>>();
        let scheme = if listeners.is_tls() { "https" } else { "http" };
        Ok(Self {
            lock,
            hosts: hosts.context("bad AUTHZ_CONSOLE_HOSTS: expected host names")?,
            address: format!("{scheme}://{address}/"),
            visits,
        })
    }

    pub(super) fn invitation(&self) -> String {
        match &self.lock {
            Lock::Secret(secret) => format!("The console is at {}?secret={secret}", self.address),
            Lock::Login(login) => {
                format!("The console is at {} for those who log in with the role {}", self.address, login.role)
            }
        }
    }

    /// Gives the cookie to set.
    async fn admit(&self, request: &Parts, arrival: &Arrival) -> Result<Option<String>, Refusal> {
        // Otherwise a page elsewhere could point a name of its own at this address, and read the answers.
        let named = request.headers.get(HOST).and_then(|host| Authority::try_from(host.as_bytes()).ok());
        let host = named
            .or_else(|| request.uri.authority().cloned())
            .filter(|it| self.hosts.contains(&it.host().to_lowercase()));
        let host = host
            .ok_or((StatusCode::MISDIRECTED_REQUEST, "The console is not served under that host name.".to_owned()))?;
        let secret = match &self.lock {
            Lock::Login(login) => return login.admit(request, arrival).await.map(|()| None),
            Lock::Secret(secret) => secret,
        };
        // Browsers share cookies among a host's ports, and two consoles must not overwrite each other's.
        let cookie = format!("authz-console-{}", host.port_u16().unwrap_or_default());
        let in_cookies = cookies(&request.headers).filter(|(name, _)| *name == cookie).map(|(_, value)| value);
        let in_link =
            request.uri.query().unwrap_or_default().split('&').filter_map(|pair| pair.strip_prefix("secret="));
        let mut offered = in_cookies.chain(in_link);
        match offered.any(|text| verify_slices_are_equal(text.as_bytes(), secret.as_bytes()).is_ok()) {
            true => Ok(Some(format!("{cookie}={secret}; HttpOnly; SameSite=Strict; Path=/"))),
            false => Err((StatusCode::FORBIDDEN, "Open the link that the console printed when it started.".to_owned())),
        }
    }

    async fn answer(&self, request: Parts, arrival: &Arrival) -> Result<Response<Body>, Refusal> {
        let cookie = self.admit(&request, arrival).await?;
        if !matches!(request.method, Method::GET | Method::HEAD) {
            return Err((StatusCode::METHOD_NOT_ALLOWED, "The console changes nothing.".to_owned()));
        }
        let (reply, page) = oneshot::channel();
        let busy = || (StatusCode::SERVICE_UNAVAILABLE, "The console is busy.".to_owned());
        self.visits.try_send(Visit { target: request.uri, reply }).map_err(|_| busy())?;
        let mut response = page.await.map_err(|_| busy())?;
        response
            .headers_mut()
            .extend(cookie.and_then(|cookie| Some((SET_COOKIE, HeaderValue::try_from(cookie).ok()?))));
        Ok(response)
    }
}

impl Handler for Gate {
    async fn handle(&self, request: Request<Body>, arrival: &Arrival) -> Response<Body> {
        let answer = self.answer(request.into_parts().0, arrival).await;
        let mut response = answer.unwrap_or_else(|(status, why)| http_server::advise(respond_text(status, why + "\n")));
        let headers = [(CONTENT_SECURITY_POLICY, CONTENT_POLICY), (REFERRER_POLICY, "no-referrer")];
        response.headers_mut().extend(headers.map(|(name, value)| (name, HeaderValue::from_static(value))));
        response
    }
}

impl Login {
    async fn new<S: Backend>(
        settings: &Settings,
        role: &str,
        listeners: &http_server::Settings,
        installation: &Installation<'_, S>,
    ) -> anyhow::Result<Self> {
        let name = role.strip_prefix("role:").or(Some(role).filter(|role| !role.contains(':')));
        let base =
            installation.session.reconciler.policy().current().role_base().and_then(|base| base.as_str().parse().ok());
        let named = name.map(|name| {
            RoleResolver::new(installation.roles, base)
                .role(name)
                .context("AUTHZ_CONSOLE_ROLE must be a whole IRI, since the roles share no base")
        });
        let role = named.transpose()?.map_or(role.to_owned(), |role| role.to_string());

        let registry = &mut Registry::default();
        let repository = installation.session.server().server().of_pass();
        let authenticator = Authenticator::start(
            &settings.identity,
            settings.bearer.verifier(registry).await?,
            listeners.proxies(),
            registry,
        )?;
        let roles = |attributes: &Attributes, found| {
            let stored = if let Found::User(_, roles) = found { roles } else { Vec::new() };
            stored.into_iter().chain(attributes.roles().iter().map(agent_of)).collect()
        };
        Ok(Self {
            authenticator,
            visitors: repository
                .map(|it| Visitors::new(&settings.users, it, Default::default(), registry, roles))
                .transpose()?,
            role,
        })
    }

    async fn admit(&self, request: &Parts, arrival: &Arrival) -> Result<(), Refusal> {
        let attributes = match self.authenticator.attributes(&request.headers, arrival).await {
            Ok(Some(attributes)) => attributes,
            Ok(None) => return Err((StatusCode::UNAUTHORIZED, "Please log in.".to_owned())),
            Err(Rejection::Invalid(why)) => {
                return Err((StatusCode::UNAUTHORIZED, format!("The login is refused: {why}.")));
            }
            Err(Rejection::Unavailable(_)) => {
                return Err((StatusCode::SERVICE_UNAVAILABLE, "Logins cannot be checked now.".to_owned()));
            }
        };
        let roles = match &self.visitors {
            Some(visitors) => {
                visitors.get(&attributes).await.map_err(|error| error.explained(visitors.base()))?.to_vec()
            }
            None => attributes.roles().iter().map(agent_of).collect(),
        };
        if roles.contains(&self.role) {
            Ok(())
        } else {
            Err((StatusCode::FORBIDDEN, format!("The console is for those with the role {}.", self.role)))
        }
    }
}
