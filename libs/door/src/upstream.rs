//! Forwarding to one origin over kept-alive connections.

use std::error::Error as _;
use std::io;
use std::str::FromStr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use http::header::{self, HeaderName};
use http::uri::Authority;
use http::{HeaderMap, HeaderValue, Request, Response, StatusCode, Uri};
use http_body::Body as _;
use hyper::client::conn::http1::{Builder, SendRequest};
use hyper_util::rt::TokioIo;
use rustls::ClientConfig;
use rustls_platform_verifier::ConfigVerifierExt;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::time::{Instant, timeout};
use tokio_rustls::TlsConnector;

use crate::stall::Watched;
use crate::{Body, BodyError};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

/// Below the idle limits of common servers, so that a write seldom meets a closing connection.
const KEEP: Duration = Duration::from_secs(4);

/// What one connection may hold of a body on its way.
const BUFFER: usize = 128 << 10;

/// A scheme, a host and a port.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Origin {
    is_tls: bool,
    authority: Authority,
}

impl FromStr for Origin {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let origin =
            text.trim().parse::<Uri>().ok().filter(|uri| uri.path() == "/" && uri.query().is_none()).and_then(|uri| {
                let authority = uri.authority().filter(|authority| !authority.as_str().contains('@'))?.clone();
                let scheme = uri.scheme_str().filter(|scheme| matches!(*scheme, "http" | "https"))?;
                Some(Self { is_tls: scheme == "https", authority })
            });
        origin.ok_or("expected http://HOST:PORT or https://HOST:PORT, with no path or login")
    }
}

/// Why a request got no response.
#[derive(Debug, thiserror::Error)]
pub enum UpstreamError {
    /// No connection could be made, so nothing was sent.
    #[error("cannot connect to the upstream")]
    Connect(#[source] io::Error),
    /// The exchange broke off.
    #[error("the upstream did not answer")]
    Exchange(#[source] hyper::Error),
}

impl UpstreamError {
    /// What to tell the client.
    pub fn status(&self) -> StatusCode {
        let causes = || std::iter::successors(self.source(), |&cause| cause.source());
        let is_stall = causes()
            .filter_map(|cause| cause.downcast_ref::<io::Error>())
            .any(|cause| cause.kind() == io::ErrorKind::TimedOut);
        match (self, causes().any(<dyn std::error::Error>::is::<BodyError>), is_stall) {
            (Self::Connect(_), ..) => StatusCode::SERVICE_UNAVAILABLE,
            (_, true, true) => StatusCode::REQUEST_TIMEOUT,
            (_, true, false) => StatusCode::BAD_REQUEST,
            (_, false, true) => StatusCode::GATEWAY_TIMEOUT,
            (_, false, false) => StatusCode::BAD_GATEWAY,
        }
    }
}

/// Idle connections, the most recently used last.
#[derive(Debug, Default)]
struct Pool(Mutex<Vec<(SendRequest<Body>, Instant)>>);

impl Pool {
    fn idle(&self) -> MutexGuard<'_, Vec<(SendRequest<Body>, Instant)>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn take(&self) -> Option<SendRequest<Body>> {
        let mut idle = self.idle();
        // A server can answer before it has read the request, and so be busy for a while yet.
        let (connection, since) =
            idle.iter().rposition(|(connection, _)| connection.is_ready()).map(|index| idle.remove(index))?;
        (since.elapsed() < KEEP).then_some(connection)
    }
}

/// A connection whose response is being read. Dropping it closes the connection.
#[derive(Debug)]
pub(crate) struct Lease(SendRequest<Body>, Arc<Pool>);

impl Lease {
    pub(crate) fn give_back(self) {
        self.1.idle().push((self.0, Instant::now()));
    }
}

/// The server behind us.
#[derive(Clone)]
pub struct Upstream {
    origin: Origin,
    tls: Option<TlsConnector>,
    patience: Duration,
    pool: Arc<Pool>,
}

impl Upstream {
    /// Connects later. An exchange fails once no byte has moved for `patience`.
    pub fn new(origin: Origin, patience: Duration) -> Result<Self, rustls::Error> {
        let tls = origin
            .is_tls
            .then(ClientConfig::with_platform_verifier)
            .transpose()?
            .map(|config| TlsConnector::from(Arc::new(config)));
        let pool = Arc::<Pool>::default();
        let swept = Arc::downgrade(&pool);
        tokio::spawn(async move {
            while let Some(pool) = swept.upgrade() {
                pool.idle().retain(|(connection, since)| !connection.is_closed() && since.elapsed() < KEEP);
                drop(pool);
                tokio::time::sleep(KEEP).await;
            }
        });
        Ok(Self { origin, tls, patience, pool })
    }

    /// Whether it takes connections.
    pub async fn is_reachable(&self) -> bool {
        self.connect().await.is_ok()
    }

    /// Sends a request as it is, with its own `Host` if it has one.
    pub async fn send(&self, mut request: Request<Body>) -> Result<Response<Body>, UpstreamError> {
        *request.version_mut() = http::Version::HTTP_11;
        if !request.headers().contains_key(header::HOST)
            && let Ok(host) = HeaderValue::from_str(self.origin.authority.as_str())
        {
            request.headers_mut().insert(header::HOST, host);
        }
        match request.body().size_hint().exact() {
            // Said outright, or the body of a GET would be dropped.
            None => drop(request.headers_mut().insert(header::TRANSFER_ENCODING, HeaderValue::from_static("chunked"))),
            Some(0) => {}
            Some(length) => drop(request.headers_mut().insert(header::CONTENT_LENGTH, length.into())),
        }

        if let Some(mut connection) = self.pool.take() {
            // The server may be closing it at this very moment. Only a read can then be sent again.
            let copy =
                request.body().try_clone().filter(|_| request.method().is_safe()).map(|body| copy_with(&request, body));
            match connection.try_send_request(request).await {
                Ok(response) => return Ok(self.relay(response, connection)),
                Err(mut failed) => {
                    let (unsent, error) = (failed.take_message(), UpstreamError::Exchange(failed.into_error()));
                    request = unsent.or(copy.filter(|_| error.status() == StatusCode::BAD_GATEWAY)).ok_or(error)?;
                }
            }
        }
        let mut connection = Box::pin(self.connect()).await.map_err(UpstreamError::Connect)?;
        let response = connection.send_request(request).await.map_err(UpstreamError::Exchange)?;
        Ok(self.relay(response, connection))
    }

    fn relay(&self, response: Response<hyper::body::Incoming>, connection: SendRequest<Body>) -> Response<Body> {
        let mut response = response.map(|incoming| Body::from_upstream(incoming, Lease(connection, self.pool.clone())));
        remove_hop_by_hop(response.headers_mut());
        *response.version_mut() = http::Version::HTTP_11;
        response
    }

    async fn connect(&self) -> io::Result<SendRequest<Body>> {
        let host = self.origin.authority.host().trim_matches(['[', ']']);
        let port = self.origin.authority.port_u16().unwrap_or(if self.origin.is_tls { 443 } else { 80 });
        let connecting = async {
            let socket = TcpStream::connect((host, port)).await?;
            socket.set_nodelay(true)?;
            match &self.tls {
                None => self.start(socket).await,
                Some(tls) => {
                    self.start(tls.connect(host.to_owned().try_into().map_err(io::Error::other)?, socket).await?).await
                }
            }
        };
        timeout(CONNECT_TIMEOUT, connecting).await?
    }

    async fn start(
        &self,
        stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    ) -> io::Result<SendRequest<Body>> {
        let stream = TokioIo::new(Watched::both_ways(stream, self.patience));
        let (sender, connection) =
            Builder::new().max_buf_size(BUFFER).handshake(stream).await.map_err(io::Error::other)?;
        tokio::spawn(connection);
        Ok(sender)
    }
}

fn copy_with(request: &Request<Body>, body: Body) -> Request<Body> {
    let mut copy = Request::new(body);
    (*copy.method_mut(), *copy.uri_mut(), *copy.headers_mut()) =
        (request.method().clone(), request.uri().clone(), request.headers().clone());
    copy
}

/// Removes the headers that concern one connection only, and those that `Connection` names.
///
/// Call it before adding any header, or a client could have that one removed too.
pub fn remove_hop_by_hop(headers: &mut HeaderMap) {
    let is_hop_by_hop = |name: &&HeaderName| {
        matches!(
            name.as_str(),
            "connection"
                | "keep-alive"
                | "proxy-authenticate"
                | "proxy-authorization"
                | "proxy-connection"
                | "te"
                | "trailer"
                | "transfer-encoding"
                | "upgrade"
        )
    };
    while let Some(name) = headers.keys().find(is_hop_by_hop).cloned() {
        if name == header::TRANSFER_ENCODING {
            headers.remove(header::CONTENT_LENGTH);
        }
        if name == header::CONNECTION {
            let lists = headers.get_all(&name).iter().filter_map(|list| list.to_str().ok());
            let named = lists
                .flat_map(|list| list.split(','))
                .map(str::trim)
                .filter(|name| !name.eq_ignore_ascii_case("keep-alive"));
            let named: Vec<_> =
                named.filter_map(|name| HeaderName::try_from(name).ok()).filter(|name| name != header::HOST).collect();
            named.iter().for_each(|name| drop(headers.remove(name)));
        }
        headers.remove(name);
    }
}
