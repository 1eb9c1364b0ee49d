//! The `webac` enforcer: it says who is calling, and Fedora's ACLs decide.

mod allowed;
mod creations;
mod editor;
mod history;
mod pitfalls;
mod probe;
mod public;
mod screen;
mod settings;
mod sparql;
mod syntax;
mod visitor;
mod writes;

use std::sync::Arc;
use std::time::Duration;

use acl_sync::{Failure, Reconciler};
use anyhow::{Context, anyhow, ensure};
use fedora::{Base, Repository};
use http::header::{AUTHORIZATION, COOKIE, SET_COOKIE};
use http::request::Parts;
use http::{HeaderMap, HeaderName, HeaderValue, Request, Response, StatusCode};
use http_server::{Body, Upstream, UpstreamError};
use identity::{Arrival, Attributes, Authenticator, Networks, bearer};
use pass::users::{Events, Purpose, Visitors, login_of};
use prometheus_client::registry::Registry;
use secrecy::ExposeSecret;
use tokio_util::task::TaskTracker;
use webac::{Dialect, ResourcePath};

use self::allowed::{AllowList, Login, Part};
use self::creations::{Creations, Reading};
use self::history::History;
use self::pitfalls::Pitfalls;
use self::probe::Probe;
use self::public::{Claim, Public};
use self::screen::{Account, Screen};
pub(crate) use self::settings::Settings;
use self::visitor::Visitor;
use self::writes::{Write, Writes};
use crate::enforcer::{Carrier, Enforcer, Permit, Reason, Refusal};
use crate::headers::{is_spelling_of, remove_where};
use crate::path::{self, Segments};
use crate::rate::RateCheck;

const ON_BEHALF_OF: HeaderName = HeaderName::from_static("on-behalf-of");

pub(crate) struct Webac {
    base: Base,
    role_header: HeaderName,
    separator: String,
    allows_external_roles: bool,
    /// The `Authorization` of the account that visitors share.
    account: HeaderValue,
    user_service_path: String,
    user_service: Option<Upstream>,
    authenticator: Authenticator,
    visitors: Visitors<Visitor>,
    screen: Screen,
    allow_list: AllowList,
    history: History,
    /// Set only on Fedora 6, which alone needs these checks.
    pitfalls: Option<Pitfalls>,
    /// Only on Fedora 6.
    creations: Option<Arc<Creations>>,
    /// Only on a Fedora 6 that enforces ACLs.
    public: Option<Arc<Public>>,
    writes: Arc<Writes>,
    tasks: TaskTracker,
}

pub(crate) struct Pass {
    route: Route,
    /// Whether a caller with no login goes under the shared account.
    is_public: bool,
}

enum Route {
    /// A request that needs nothing more.
    Upstream,
    Read {
        _lock: Reading,
    },
    Write(Box<Change>),
    UserService,
}

/// A write to the repository.
struct Change {
    path: ResourcePath,
    /// Only if it may change who has access.
    guarded: Option<Write>,
}

impl Webac {
    /// Waits for the repository, and refuses an account that ACLs do not bind.
    pub(crate) async fn start(
        settings: &Settings,
        bearer: &bearer::Settings,
        proxies: Networks,
        patience: Duration,
        tasks: TaskTracker,
        registry: &mut Registry,
    ) -> anyhow::Result<Self> {
        let (user, password) = settings.upstream.account(&settings.fedora)?;
        let authenticator =
            Authenticator::start(&settings.identity, bearer.verifier(registry).await?, proxies, registry)?;
        let policy = pass::SiteRoles::from(&settings.roles).policy(&settings.resources, Some(registry))?;
        let repository = Arc::new(Repository::new(&settings.fedora)?);
        let policy = policy.approved_for(&*repository, &settings.journal);
        acl_sync::watch_approvals([policy.clone()], acl_sync::Recording::Files, registry)?;
        let journal = settings.journal.service("authz-roles", repository.base().root(), registry);
        let dialect = repository.wait_for_dialect().await;
        let is_unenforced = bypasses_acls(&repository.as_account(user, password.clone())).await?;
        if is_unenforced {
            ensure!(
                settings.allow_unenforced,
                "AUTHZ_UPSTREAM_USER is not bound by ACLs: it is an administrator, or this Fedora enforces none. Use a fedoraUser account"
            );
            tracing::warn!("AUTHZ_ALLOW_UNENFORCED_REPOSITORY is set, and every visitor can do anything");
        }
        if settings.allow_external_roles {
            tracing::warn!("AUTHZ_ALLOW_EXTERNAL_ROLES is set, so any caller can claim any role");
        }
        let account = http_server::basic_login(format!("{user}:{}", password.expose_secret()))?;

        let separator = settings.upstream.separator.clone();
        // Under PASS's policy, the header is the one that the Java filter sent.
        let names_logins = !policy.is_built_in();
        let describe = move |attributes: &Attributes, found| {
            Visitor::new(attributes, found, login_of(attributes).filter(|_| names_logins), &separator)
        };
        let events = Events::follow(&settings.visitors, repository.base());
        let users = &settings.visitors.users;
        let probe = Arc::new(Probe::new(repository.clone(), settings.upstream.header_name.clone()));
        let versions_for = settings.versions_for;
        Ok(Self {
            base: repository.base().clone(),
            role_header: settings.upstream.header_name.clone(),
            separator: settings.upstream.separator.clone(),
            allows_external_roles: settings.allow_external_roles,
            account,
            user_service_path: format!("/{}", settings.user_service_path.trim_matches('/')),
            user_service: settings.user_service.clone().map(|origin| Upstream::new(origin, patience)).transpose()?,
            authenticator,
            visitors: Visitors::new(users, repository.clone(), events.users.clone(), registry, describe)?,
            screen: Screen {
                dialect,
                base_path: repository.base().path().to_owned(),
                opened: settings.open_endpoints.clone(),
            },
            allow_list: AllowList { base_path: repository.base().path().to_owned(), versions_for },
            history: History { repository: repository.clone(), probe: probe.clone(), dialect, versions_for },
            pitfalls: (dialect == Dialect::Fedora6).then(|| Pitfalls::new(repository.clone(), probe.clone())),
            creations: (dialect == Dialect::Fedora6).then(|| Arc::new(Creations::new(repository.clone()))),
            public: (dialect == Dialect::Fedora6 && !is_unenforced)
                .then(|| Arc::new(Public::new(repository.clone(), settings.upstream.separator.clone(), events))),
            writes: Arc::new(Writes::new(
                Reconciler::new(repository, policy).with_journal(journal),
                probe,
                dialect,
                registry,
            )),
            tasks,
        })
    }

    pub(crate) async fn can_look_up(&self) -> bool {
        self.visitors.is_ready().await
    }

    /// Identifies a caller with no account of their own. Their User is looked up only if their request may pass.
    async fn receive(
        &self,
        request: &mut Parts,
        carrier: Carrier,
        arrival: &Arrival,
        rate: &mut RateCheck<'_>,
    ) -> Result<(Option<Arc<Visitor>>, Part), Refusal> {
        let attributes = self.authenticator.attributes(&request.headers, arrival).await?;
        let name = || attributes.as_ref().map(Visitor::name_in);
        rate.admit(name, &request.headers, arrival)?;
        let login = if attributes.is_some() { Login::Present } else { Login::Absent };
        let part =
            self.allow_list.apply(request, login, carrier).map_err(|refusal| self.to_visitor(refusal, name()))?;
        let headers = &request.headers;
        let mut known = None;
        if let Some(attributes) = &attributes {
            let found = self.visitors.get_for(Purpose::of(&request.method), attributes).await;
            let found = found.map_err(|error| error.explained(self.visitors.base()));
            known = Some(found.map_err(|(status, why)| Refusal::new(status, why))?);
        }
        let visitor = match &self.authenticator.network_roles(headers, arrival, attributes.as_ref())[..] {
            [] => known,
            roles => Some(Arc::new(Visitor::at_network(known.as_deref(), roles, &self.separator))),
        };
        Ok((visitor, part))
    }

    /// To a caller with no login, what is forbidden is a reason to log in.
    fn to_visitor(&self, refusal: Refusal, name: Option<Arc<str>>) -> Refusal {
        match name.is_none() && self.public.is_some() && refusal.status == StatusCode::FORBIDDEN {
            true => Refusal::needs_login(refusal.reason),
            false => refusal.of(name),
        }
    }

    /// Turns the 403 of a caller who has not been identified yet into a challenge, if they have no login.
    async fn as_challenge(&self, refusal: Refusal, headers: &HeaderMap, arrival: &Arrival) -> Refusal {
        match refusal.status == StatusCode::FORBIDDEN
            && matches!(self.authenticator.attributes(headers, arrival).await, Ok(None))
        {
            true => self.to_visitor(refusal, None),
            false => refusal,
        }
    }

    /// Gives the request of a caller with no account of their own the shared one, or none, and their roles.
    fn introduce(
        &self,
        request: &mut Parts,
        path: Option<&ResourcePath>,
        visitor: Option<&Visitor>,
        external_roles: Vec<HeaderValue>,
    ) -> Option<Claim> {
        if self.public.is_none() || visitor.is_some_and(Visitor::is_logged_in) {
            match visitor {
                Some(_) => request.headers.insert(AUTHORIZATION, self.account.clone()),
                None => request.headers.remove(AUTHORIZATION),
            };
            self.set_roles(&mut request.headers, external_roles, visitor);
            return None;
        }
        // What no ACL is asked about goes as it came, with no account.
        request.headers.remove(AUTHORIZATION);
        let is_judged = (request.method.is_safe() || visitor.is_some()) && !allowed::is_preflight(request);
        let path = path.filter(|_| is_judged)?;
        request.headers.insert(AUTHORIZATION, self.account.clone());
        if visitor.is_some() {
            self.set_roles(&mut request.headers, external_roles, visitor);
        }
        Some(Claim { path: path.owner(), roles: request.headers.get(&self.role_header).cloned() })
    }

    /// A task of its own, so that a client who hangs up after submitting does not escape the freeze.
    async fn write(
        &self,
        change: Change,
        request: Request<Body>,
        upstream: &Upstream,
    ) -> Result<Response<Body>, UpstreamError> {
        let writes = self.writes.clone();
        let creations = self.creations.clone();
        let public = self.public.clone();
        let upstream = upstream.clone();
        let task = self.tasks.spawn(Box::pin(async move {
            let Change { path, guarded } = change;
            let method = request.method().clone();
            let editor = editor::of(request.headers());
            let send = |request| async {
                if guarded.is_some() { writes.send(request, &upstream).await } else { upstream.send(request).await }
            };
            let (mut sent, _lock) = match creations.zip(creations::created_by(&request, &path)) {
                Some((creations, created)) => creations.create(&created, request, send).await,
                None => (send(request).await, None),
            };
            if let Some(write) = guarded {
                sent = writes.follow_up(write, method, editor, sent).await;
            }
            if let Some(public) = public.filter(|_| !sent.as_ref().is_ok_and(|it| it.status().is_client_error())) {
                public.note_write(path.owner());
            }
            sent
        }));
        let unknown =
            |_| Ok(http_server::respond_text(StatusCode::BAD_GATEWAY, "the outcome of the write is unknown\n"));
        task.await.unwrap_or_else(unknown)
    }

    /// Removes all that carries an identity, and gives the client's own roles if they are allowed.
    fn scrub(&self, headers: &mut HeaderMap) -> Vec<HeaderValue> {
        let external = if self.allows_external_roles {
            headers.get_all(&self.role_header).iter().cloned().collect()
        } else {
            Vec::new()
        };
        remove_where(headers, |name| {
            name == COOKIE || is_spelling_of(name, self.role_header.as_str()) || is_spelling_of(name, "on-behalf-of")
        });
        external
    }

    /// Fedora reads only the first line of the header.
    fn set_roles(&self, headers: &mut HeaderMap, mut lists: Vec<HeaderValue>, visitor: Option<&Visitor>) {
        let ours = visitor.map(|visitor| visitor.roles.clone());
        let line = if lists.is_empty() {
            ours
        } else {
            lists.extend(ours.filter(|ours| !ours.is_empty()));
            HeaderValue::try_from(
                lists.iter().map(HeaderValue::as_bytes).collect::<Vec<_>>().join(self.separator.as_bytes()),
            )
            .ok()
        };
        if let Some(line) = line {
            headers.insert(&self.role_header, line);
        }
    }
}

impl Enforcer for Webac {
    type Pass = Pass;

    async fn judge(
        &self,
        request: &mut Parts,
        body: Option<&mut Body>,
        arrival: &Arrival,
        rate: &mut RateCheck<'_>,
    ) -> Result<Permit<Pass>, Refusal> {
        path::canonicalize(request, Segments::Names)?;
        let external_roles = self.scrub(&mut request.headers);
        if request
            .uri
            .path()
            .strip_prefix(&self.user_service_path)
            .is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
        {
            Box::pin(self.authenticator.hand_on(&mut request.headers, arrival)).await?;
            return Ok(Permit {
                caller: None,
                reason: Reason::Fixed("it is for the user service"),
                pass: Pass { route: Route::UserService, is_public: false },
            });
        }

        let account = account_in(&request.headers)?;
        let has_own_account = account == Account::Own;
        let carrier = Carrier::of(body.as_deref());
        match self.screen.check(request, account, carrier) {
            Err(refusal) if !has_own_account => {
                return Err(Box::pin(self.as_challenge(refusal, &request.headers, arrival)).await);
            }
            checked => checked?,
        }
        let path = self.base.locate(&[self.base.origin(), request.uri.path()].concat());
        let mut visitor = None;
        let mut claim = None;
        let mut part = Part::Present;
        if has_own_account {
            rate.admit(|| None, &request.headers, arrival)?;
            self.set_roles(&mut request.headers, external_roles, None);
        } else {
            (visitor, part) = self.receive(request, carrier, arrival, rate).await?;
            claim = self.introduce(request, path.as_ref(), visitor.as_deref(), external_roles);
        }
        editor::name(request, visitor.as_deref());

        let mut route = Route::Upstream;
        if let (Some(creations), Some(path), true) = (&self.creations, &path, request.method.is_safe()) {
            route = Route::Read { _lock: creations.read(&path.owner()).await };
        }
        let caller = visitor.as_ref().and_then(|visitor| visitor.name.clone());
        let of_caller = |refusal| if has_own_account { refusal } else { self.to_visitor(refusal, caller.clone()) };
        let doubts = self.pitfalls.as_ref().map(|pitfalls| pitfalls.doubts(request, account));
        let doubts = doubts.transpose().map_err(of_caller)?.flatten();
        if let Some((public, claim)) = self.public.as_ref().zip(claim.as_ref()) {
            Box::pin(public.admit(request, claim)).await?;
        }
        if let (Part::Versions | Part::Tombstone, Some(path)) = (part, &path) {
            Box::pin(self.history.admit(request, &path.owner(), part, visitor.as_deref())).await.map_err(of_caller)?;
        }
        if let Some((pitfalls, doubts)) = self.pitfalls.as_ref().zip(doubts) {
            Box::pin(pitfalls.resolve(request, doubts)).await.map_err(of_caller)?;
        }
        if let Some((body, path)) = body.zip(path)
            && !request.method.is_safe()
            && (has_own_account || visitor.is_some())
        {
            let guarded = Box::pin(self.writes.prepare(request, &path, body, visitor.as_deref())).await;
            route = Route::Write(Box::new(Change { guarded: guarded.map_err(of_caller)?, path }));
        }
        let reason = match &visitor {
            Some(visitor) => Reason::Shared(visitor.summary.clone()),
            None => Reason::Fixed(if has_own_account { "it has an account of its own" } else { "it is anonymous" }),
        };
        Ok(Permit { caller, reason, pass: Pass { route, is_public: claim.is_some() } })
    }

    fn headers(&self, _: &Pass) -> Vec<HeaderName> {
        vec![self.role_header.clone(), AUTHORIZATION, COOKIE, ON_BEHALF_OF]
    }

    async fn forward(
        &self,
        permit: Permit<Pass>,
        mut request: Request<Body>,
        upstream: &Upstream,
    ) -> Result<Response<Body>, UpstreamError> {
        let Pass { route, is_public } = permit.pass;
        if is_public && request.method().is_safe() {
            *request.body_mut() = Body::default();
        }
        let mut response = match route {
            Route::Write(change) => self.write(*change, request, upstream).await?,
            Route::UserService => self.user_service.as_ref().unwrap_or(upstream).send(request).await?,
            Route::Upstream | Route::Read { .. } => upstream.send(request).await?,
        };
        if is_public && response.status() == StatusCode::FORBIDDEN {
            return Ok(public::needs_login().response(self));
        }
        // Fedora keeps the roles in its session.
        response.headers_mut().remove(SET_COOKIE);
        Ok(response)
    }
}

fn account_in(headers: &HeaderMap) -> Result<Account, Refusal> {
    let mut lines = headers.get_all(AUTHORIZATION).iter();
    match (lines.next(), lines.next()) {
        (Some(line), None) if line.as_bytes().get(..6).is_some_and(|scheme| scheme.eq_ignore_ascii_case(b"basic ")) => {
            Ok(Account::Own)
        }
        (_, None) => Ok(Account::Shared),
        _ => Err(Refusal::bad_request("there are several Authorization headers")),
    }
}

async fn bypasses_acls(repository: &Repository) -> anyhow::Result<bool> {
    let ask = || async {
        match repository.bypasses_acls().await {
            Err(error) if error.status() == Some(StatusCode::UNAUTHORIZED) => {
                Ok(Err(anyhow!("Fedora refuses AUTHZ_UPSTREAM_USER and AUTHZ_UPSTREAM_PASSWORD")))
            }
            Err(error) if error.failure() == Failure::Unavailable => Err(error),
            done => Ok(done.context("cannot check AUTHZ_UPSTREAM_USER")),
        }
    };
    acl_sync::wait_for(ask).await
}
