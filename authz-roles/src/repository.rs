//! The `webac` enforcer: it says who is calling, and Fedora's ACLs decide.

mod allowed;
mod browser;
mod callers;
mod confinement;
mod creations;
mod door;
mod editor;
mod history;
mod judging;
mod pitfalls;
mod probe;
mod public;
mod reads;
mod screen;
mod settings;
mod sparql;
mod starting;
mod syntax;
mod visitor;
mod writes;

use std::sync::Arc;

use fedora::Base;
use http::header::{AUTHORIZATION, COOKIE, SET_COOKIE};
use http::request::Parts;
use http::{HeaderMap, HeaderName, HeaderValue, Method, Request, Response, StatusCode};
use http_server::{Body, Upstream, UpstreamError};
use identity::Arrival;
use pass::users::Purpose;
use tokio_util::task::TaskTracker;
use webac::ResourcePath;

use self::allowed::{AllowList, Login, Part};
use self::browser::{Credentials, Navigation, Refused};
use self::callers::Callers;
use self::confinement::{Recipient, confine};
use self::creations::{Creations, Reading};
pub(crate) use self::door::{Guard, Settings as DoorSettings};
use self::history::History;
pub(crate) use self::judging::groups_of;
use self::pitfalls::Pitfalls;
use self::public::{Claim, Public};
use self::reads::{Begun, Publicity, Recorder};
use self::screen::{Account, Screen};
pub(crate) use self::settings::Settings;
use self::visitor::Visitor;
use self::writes::{Write, Writes};
use crate::enforcer::{Answer, Carrier, Enforcer, Permit, Reason, Refusal, sent};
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
    callers: Callers,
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
    recorder: Option<Recorder>,
    tasks: TaskTracker,
}

pub(crate) struct Pass {
    route: Route,
    /// Whether a caller with no login goes under the shared account.
    is_public: bool,
    visit: Visit,
}

/// What has been learnt of a request, which its refusal needs as much as its answer.
#[derive(Default)]
struct Visit {
    is_in_repository: bool,
    has_own_account: bool,
    /// Until then, `visitor` says nothing of whether the caller has logged in.
    is_identified: bool,
    visitor: Option<Arc<Visitor>>,
    navigation: Option<Box<Navigation>>,
    read: Option<Begun>,
}

impl Visit {
    fn recipient(&self) -> Recipient {
        match self.visitor {
            _ if self.has_own_account => Recipient::Account,
            Some(_) => Recipient::Visitor,
            None => Recipient::Anyone,
        }
    }
}

enum Route {
    /// A request that needs nothing more.
    Upstream,
    Read {
        _lock: Reading,
    },
    Write(Box<Change>),
    UserService,
    /// The gateway answers it itself.
    Own(Box<Answer>),
}

/// A write to the repository.
struct Change {
    path: ResourcePath,
    /// Only if it may change who has access.
    guarded: Option<Write>,
}

impl Webac {
    pub(crate) async fn can_look_up(&self) -> bool {
        self.callers.can_look_up().await
    }

    /// It comes after the last request.
    pub(crate) async fn finish(&self) {
        if let Some(recorder) = &self.recorder {
            recorder.finish().await;
        }
    }

    /// Identifies a caller with no account of their own. Their User is looked up only if their request may pass.
    async fn receive(
        &self,
        request: &mut Parts,
        carrier: Carrier,
        arrival: &Arrival,
        credentials: &Credentials,
        rate: &mut RateCheck<'_>,
    ) -> Result<(Option<Arc<Visitor>>, Part), Refusal> {
        let attributes = self.callers.attributes(&request.headers, arrival, credentials).await?;
        let name = || attributes.as_ref().map(Visitor::name_in);
        rate.admit(name, &request.headers, arrival)?;
        let login = if attributes.is_some() { Login::Present } else { Login::Absent };
        let part =
            self.allow_list.apply(request, login, carrier).map_err(|refusal| self.to_visitor(refusal, name()))?;
        let mut known = None;
        if let Some(attributes) = &attributes {
            known = Some((attributes, self.callers.look_up(Purpose::of(&request.method), attributes).await?));
        }
        let guests = self.callers.browsers.guests(credentials).await?;
        Ok((self.callers.complete(known, guests, &request.headers, arrival), part))
    }

    /// To a caller with no login, what is forbidden is a reason to log in.
    fn to_visitor(&self, refusal: Refusal, name: Option<Arc<str>>) -> Refusal {
        match name.is_none() && self.public.is_some() && refusal.status == StatusCode::FORBIDDEN {
            true => Refusal::needs_login(refusal.reason),
            false => refusal.of(name),
        }
    }

    /// Turns the 403 of a caller who has not been identified yet into a challenge, if they have no login.
    async fn as_challenge(
        &self,
        refusal: Refusal,
        headers: &HeaderMap,
        arrival: &Arrival,
        credentials: &Credentials,
    ) -> Refusal {
        match refusal.status == StatusCode::FORBIDDEN
            && matches!(self.callers.attributes(headers, arrival, credentials).await, Ok(None))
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

    /// Judges a request for the repository, or for another application beside it.
    async fn admit(
        &self,
        request: &mut Parts,
        body: Option<&mut Body>,
        arrival: &Arrival,
        rate: &mut RateCheck<'_>,
        visit: &mut Visit,
    ) -> Result<Permit<Pass>, Refusal> {
        let carrier = Carrier::of(body.as_deref());
        let path = self.base.locate(&[self.base.origin(), request.uri.path()].concat());
        visit.is_in_repository = path.is_some();
        // Another proxy would not confine what it serves, so a cookie must be worth nothing there.
        let mut credentials = Credentials::default();
        if carrier == Carrier::Gateway {
            credentials = self.callers.browsers.credentials(request)?;
            visit.navigation = path.as_ref().and_then(|path| Navigation::of(request, path, &credentials)).map(Box::new);
        }
        let external_roles = self.scrub(&mut request.headers);
        let account = account_in(&request.headers)?;
        let has_own_account = account == Account::Own;
        visit.has_own_account = has_own_account;
        match self.screen.check(request, account, carrier) {
            Err(refusal) if !has_own_account => {
                return Err(Box::pin(self.as_challenge(refusal, &request.headers, arrival, &credentials)).await);
            }
            checked => checked?,
        }
        let mut claim = None;
        let mut part = Part::Present;
        if has_own_account {
            rate.admit(|| None, &request.headers, arrival)?;
            self.set_roles(&mut request.headers, external_roles, None);
        } else {
            (visit.visitor, part) = self.receive(request, carrier, arrival, &credentials, rate).await?;
            visit.is_identified = true;
            claim = self.introduce(request, path.as_ref(), visit.visitor.as_deref(), external_roles);
        }
        if let (Some(recorder), Some(path), Carrier::Gateway) = (&self.recorder, &path, carrier) {
            // The public gets no ACL and no version, even of a public resource.
            let publicity = if part == Part::Present { Publicity::Unknown } else { Publicity::Restricted };
            visit.read = reader(request, visit).map(|who| recorder.begin(who, path.clone(), publicity));
        }
        let visitor = visit.visitor.as_deref();
        editor::name(request, visitor);

        let mut route = Route::Upstream;
        if let (Some(creations), Some(path), true) = (&self.creations, &path, request.method.is_safe()) {
            route = Route::Read { _lock: creations.read(&path.owner()).await };
        }
        let caller = visitor.and_then(|visitor| visitor.name.clone());
        let of_caller = |refusal| if has_own_account { refusal } else { self.to_visitor(refusal, caller.clone()) };
        let doubts = self.pitfalls.as_ref().map(|pitfalls| pitfalls.doubts(request, account));
        let doubts = doubts.transpose().map_err(of_caller)?.flatten();
        if let Some((public, claim)) = self.public.as_ref().zip(claim.as_ref()) {
            Box::pin(public.admit(request, claim)).await?;
        }
        if let (Part::Versions | Part::Tombstone, Some(path)) = (part, &path) {
            Box::pin(self.history.admit(request, &path.owner(), part, visitor)).await.map_err(of_caller)?;
        }
        if let Some((pitfalls, doubts)) = self.pitfalls.as_ref().zip(doubts) {
            Box::pin(pitfalls.resolve(request, doubts)).await.map_err(of_caller)?;
        }
        if let Some((body, path)) = body.zip(path)
            && !request.method.is_safe()
            && (has_own_account || visitor.is_some())
        {
            let guarded = Box::pin(self.writes.prepare(request, &path, body, visitor)).await;
            route = Route::Write(Box::new(Change { guarded: guarded.map_err(of_caller)?, path }));
        }
        let reason = match visitor {
            Some(visitor) => Reason::Shared(visitor.summary.clone()),
            None => Reason::Fixed(if has_own_account { "it has an account of its own" } else { "it is anonymous" }),
        };
        Ok(Permit { caller, reason, pass: Pass { route, is_public: claim.is_some(), visit: std::mem::take(visit) } })
    }

    /// The page that a browser gets for this status, if any.
    async fn page_for(&self, status: StatusCode, visit: &Visit) -> Option<Answer> {
        let who = match (status.as_u16(), visit.has_own_account) {
            // Whoever is logged in already would be sent round and round.
            (403, false) if !visit.is_identified => return None,
            (401 | 403 | 404, false) => Refused::Visitor(visit.visitor.as_deref()),
            // After a 401 the browser must ask for the password again.
            (403, true) => Refused::Account,
            _ => return None,
        };
        Some(Box::pin(self.callers.browsers.refusal(visit.navigation.as_ref()?, status, who)).await)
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
        let aside = |route, reason| {
            let pass = Pass { route, is_public: false, visit: Visit::default() };
            Ok(Permit { caller: None, reason: Reason::Fixed(reason), pass })
        };
        path::canonicalize(request, Segments::Names)?;
        if let Some(route) = self.callers.browsers.route(request).filter(|_| body.is_some()) {
            rate.admit(|| None, &request.headers, arrival)?;
            let answer = Box::pin(self.callers.browsers.answer(route, request, &self.callers.authenticator)).await;
            return aside(Route::Own(answer.into()), "it is for a page of the gateway's");
        }
        let rest = request.uri.path().strip_prefix(&self.user_service_path);
        if rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('/')) {
            self.scrub(&mut request.headers);
            Box::pin(self.callers.authenticator.hand_on(&mut request.headers, arrival)).await?;
            return aside(Route::UserService, "it is for the user service");
        }
        let mut visit = Visit::default();
        let refusal = match self.admit(request, body, arrival, rate, &mut visit).await {
            Ok(permit) => return Ok(permit),
            Err(refusal) => refusal,
        };
        visit.read.take().into_iter().for_each(|read| read.end(refusal.status, 0));
        Err(match self.page_for(refusal.status, &visit).await {
            Some(page) => refusal.shown_as(page),
            None => refusal,
        })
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
        let Pass { route, is_public, mut visit } = permit.pass;
        if is_public && request.method().is_safe() {
            *request.body_mut() = Body::default();
        }
        let mut response = match route {
            Route::Own(answer) => return Ok(sent(*answer)),
            Route::Write(change) => self.write(*change, request, upstream).await?,
            Route::UserService => self.user_service.as_ref().unwrap_or(upstream).send(request).await?,
            Route::Upstream | Route::Read { .. } => upstream.send(request).await?,
        };
        // Fedora keeps the roles in its session.
        response.headers_mut().remove(SET_COOKIE);
        if is_public && response.status() == StatusCode::FORBIDDEN {
            response = public::needs_login().response(self);
        }
        let status = response.status();
        // Fedora has not taken the password, so the name is anyone's guess.
        let is_unproved = visit.has_own_account && status == StatusCode::UNAUTHORIZED;
        visit.read.take().into_iter().filter(|_| !is_unproved).for_each(|read| read.answered(&mut response));
        if let Some(page) = self.page_for(status, &visit).await {
            return Ok(sent(page));
        }
        if visit.is_in_repository {
            confine(status, response.headers_mut(), visit.recipient());
        }
        Ok(response)
    }
}

/// Who is reading, if the request is a read by someone of whom anything is known.
fn reader(request: &Parts, visit: &Visit) -> Option<Arc<[String]>> {
    match &visit.visitor {
        _ if !matches!(request.method, Method::GET | Method::HEAD) => None,
        Some(visitor) => Some(visitor.reader.clone()),
        None if visit.has_own_account => Some([format!("account:{}", editor::account(&request.headers)?)].into()),
        None => None,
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
