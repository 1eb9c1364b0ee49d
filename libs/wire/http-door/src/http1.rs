//! One HTTP/1.1 connection.

use std::convert::Infallible;
use std::pin::pin;
use std::time::Duration;

use http::header::{HOST, TRANSFER_ENCODING};
use http::uri::Authority;
use http::{HeaderValue, Request, StatusCode, Uri};
use hyper::body::Incoming;
use hyper::server::conn::http1::Builder;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio_util::sync::CancellationToken;

use crate::stall::Watched;
use crate::{Arrival, Body, Handler, Settings, respond_text};

const LINGER: Duration = Duration::from_secs(5);

pub(crate) async fn serve<S>(
    mut stream: S,
    arrival: &Arrival,
    handler: &impl Handler,
    settings: &Settings,
    stop: CancellationToken,
) where
    S: AsyncRead + AsyncWrite + Unpin + Send + 'static,
{
    let service = service_fn(|request: Request<Incoming>| async move {
        let mut request = request.map(|incoming| Body::from_client(incoming, settings.idle()));
        Ok::<_, Infallible>(match settle_target(&mut request) {
            Ok(()) => handler.handle(request, arrival).await,
            Err(why) => respond_text(StatusCode::BAD_REQUEST, why),
        })
    });
    let mut builder = Builder::new();
    // Most responses are small, and one copy costs less than a vectored write.
    builder.writev(false);
    builder
        .timer(TokioTimer::new())
        .header_read_timeout(settings.idle())
        .max_buf_size(settings.max_header_bytes as usize);
    let ended = {
        let watched = Watched::writes(&mut stream, settings.idle());
        let mut connection = pin!(builder.serve_connection(TokioIo::new(watched), service));
        match stop.run_until_cancelled(&mut connection).await {
            Some(ended) => ended,
            None => {
                connection.as_mut().graceful_shutdown();
                connection.await
            }
        }
    };
    if let Err(error) = ended {
        tracing::debug!(peer = %arrival.address, %error, "a connection ended badly");
    }
    stop.run_until_cancelled(tokio::time::timeout(LINGER, discard_input(stream))).await;
}

/// Closing with unread input resets the connection, and a client that is still sending would miss its refusal.
async fn discard_input(mut stream: impl AsyncRead + AsyncWrite + Unpin) -> std::io::Result<u64> {
    // hyper has usually done this.
    let _ = stream.shutdown().await;
    tokio::io::copy(&mut stream, &mut tokio::io::sink()).await
}

/// Leaves a request with a path and at most one host, so that it cannot be read in two ways.
pub(crate) fn settle_target<B>(request: &mut Request<B>) -> Result<(), &'static str> {
    if let Some(host) = request.uri().authority().and_then(|authority| HeaderValue::from_str(authority.as_str()).ok()) {
        request.headers_mut().insert(HOST, host);
        *request.uri_mut() =
            request.uri().path_and_query().cloned().map(Uri::from).ok_or("The request has no path.\n")?;
    }
    if !request.uri().path().starts_with('/') {
        return Err("The request has no path.\n");
    }
    let mut hosts = request.headers().get_all(HOST).iter();
    let is_host = |host: &HeaderValue| !host.as_bytes().contains(&b'@') && Authority::try_from(host.as_bytes()).is_ok();
    if !hosts.next().is_none_or(is_host) || hosts.next().is_some() {
        return Err("The request must have one valid Host header.\n");
    }
    if request
        .headers()
        .get_all(TRANSFER_ENCODING)
        .iter()
        .any(|coding| !coding.as_bytes().eq_ignore_ascii_case(b"chunked"))
    {
        return Err("The only transfer coding that is understood is chunked.\n");
    }
    Ok(())
}
