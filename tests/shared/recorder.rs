//! A proxy in front of a real server, to count a program's requests and to provoke faults.

use std::sync::atomic::{AtomicU16, Ordering};
use std::sync::{Arc, Mutex};

use axum::body::{Body, Bytes};
use axum::extract::{Request, State};
use axum::response::{IntoResponse, Response};
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use http::{HeaderMap, Method, StatusCode};
use serde_json::Value;
use tokio_util::task::AbortOnDropHandle;

/// One request on its way to the server.
#[derive(Debug, Clone)]
pub struct Seen {
    /// Its method.
    pub method: Method,
    /// Its path and query.
    pub target: String,
    /// Its headers. `Host` names the proxy, so Fedora answers under the proxy's base URL.
    pub headers: HeaderMap,
    /// Its body.
    pub body: Bytes,
}

impl Seen {
    /// Whether it could change anything.
    pub fn is_write(&self) -> bool {
        !self.method.is_safe()
    }
}

type Hook = Arc<dyn Fn(Seen) -> BoxFuture<'static, Result<Seen, StatusCode>> + Send + Sync>;

type Amendment = Arc<dyn Fn(&mut Value) + Send + Sync>;

struct Shared {
    upstream_port: AtomicU16,
    client: reqwest::Client,
    seen: Mutex<Vec<Seen>>,
    hook: Mutex<Option<Hook>>,
    amendment: Mutex<Option<(&'static str, Amendment)>>,
    hidden: Mutex<Option<&'static str>>,
}

/// The running proxy.
pub struct Recorder {
    /// Its loopback port.
    pub port: u16,
    shared: Arc<Shared>,
    _server: AbortOnDropHandle<std::io::Result<()>>,
}

impl Recorder {
    /// Starts forwarding to a loopback port.
    pub async fn start(upstream_port: u16) -> Self {
        let shared = Shared {
            upstream_port: upstream_port.into(),
            client: crate::client(),
            seen: Mutex::default(),
            hook: Mutex::default(),
            amendment: Mutex::default(),
            hidden: Mutex::default(),
        };
        let (port, shared) = (crate::free_port(), Arc::new(shared));
        let listener = tokio::net::TcpListener::bind(("127.0.0.1", port)).await.unwrap();
        let listener = axum::serve::ListenerExt::tap_io(listener, |stream| drop(stream.set_nodelay(true)));
        let routes = axum::Router::new().fallback(forward).with_state(shared.clone());
        Self {
            port,
            shared,
            _server: AbortOnDropHandle::new(tokio::spawn(axum::serve(listener, routes).into_future())),
        }
    }

    /// Puts another server at this address.
    pub fn forward_to(&self, upstream_port: u16) {
        self.shared.upstream_port.store(upstream_port, Ordering::Relaxed);
    }

    /// The requests that arrived since the last call.
    pub fn take(&self) -> Vec<Seen> {
        std::mem::take(&mut self.shared.seen.lock().unwrap())
    }

    /// From now on passes each request through `hook`, which may change it, delay it, or answer with a status.
    pub fn intercept<F>(&self, hook: impl Fn(Seen) -> F + Send + Sync + 'static)
    where
        F: Future<Output = Result<Seen, StatusCode>> + Send + 'static,
    {
        *self.shared.hook.lock().unwrap() = Some(Arc::new(move |seen| hook(seen).boxed()));
    }

    /// From now on changes the JSON that answers a request whose target has `part` in it.
    pub fn amend(&self, part: &'static str, change: impl Fn(&mut Value) + Send + Sync + 'static) {
        *self.shared.amendment.lock().unwrap() = Some((part, Arc::new(change)));
    }

    /// From now on takes this header out of answers.
    pub fn hide(&self, header: &'static str) {
        *self.shared.hidden.lock().unwrap() = Some(header);
    }

    /// Removes both hooks.
    pub fn pass_through(&self) {
        *self.shared.hook.lock().unwrap() = None;
        *self.shared.amendment.lock().unwrap() = None;
    }
}

async fn forward(State(shared): State<Arc<Shared>>, request: Request) -> Result<Response, StatusCode> {
    let (head, body) = request.into_parts();
    let body = axum::body::to_bytes(body, usize::MAX).await.map_err(|_| StatusCode::BAD_REQUEST)?;
    let mut seen = Seen { method: head.method, target: head.uri.to_string(), headers: head.headers, body };
    shared.seen.lock().unwrap().push(seen.clone());
    let hook = shared.hook.lock().unwrap().clone();
    if let Some(hook) = hook {
        seen = hook(seen).await?;
    }
    let url = format!("http://127.0.0.1:{}{}", shared.upstream_port.load(Ordering::Relaxed), seen.target);
    let reply = shared.client.request(seen.method, url).headers(seen.headers).body(seen.body).send().await;
    let mut reply = reply.map_err(|_| StatusCode::BAD_GATEWAY)?;
    shared.hidden.lock().unwrap().iter().for_each(|header| drop(reply.headers_mut().remove(*header)));
    let amendment = shared.amendment.lock().unwrap().clone();
    if let Some((_, change)) = amendment.filter(|(part, _)| seen.target.contains(part)) {
        let (status, mut json) = (reply.status(), reply.json().await.unwrap_or_default());
        change(&mut json);
        return Ok((status, [("content-type", "application/json")], json.to_string()).into_response());
    }
    Ok((reply.status(), reply.headers().clone(), Body::from_stream(reply.bytes_stream())).into_response())
}
