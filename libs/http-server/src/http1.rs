//! One HTTP/1.1 connection.

mod withheld;

use std::convert::Infallible;
use std::pin::Pin;
use std::sync::OnceLock;
use std::time::Duration;

use http::{Request, StatusCode};
use hyper::body::Incoming;
use hyper::server::conn::http1::Builder;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use identity::Arrival;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio_util::sync::CancellationToken;

use self::withheld::Withheld;
use crate::stall::Watched;
use crate::{Body, Handler, Settings, Tunnel, admission};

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
    let tunnel = &OnceLock::<Tunnel>::new();
    let service = service_fn(|request: Request<Incoming>| async move {
        let mut request = request.map(|incoming| Body::from_client(incoming, settings.idle()));
        let mut response = match admission::http1_refusal(&mut request, settings) {
            None => handler.handle(request, arrival).await,
            Some(refusal) => refusal,
        };
        if response.status() == StatusCode::SWITCHING_PROTOCOLS
            && let Some(opened) = response.extensions_mut().remove()
        {
            tunnel.get_or_init(|| opened);
        }
        Ok::<_, Infallible>(response)
    });
    let mut builder = Builder::new();
    builder
        .writev(true)
        .timer(TokioTimer::new())
        .header_read_timeout(settings.idle())
        .max_buf_size(settings.max_header_bytes as usize);
    let mut client = Withheld::new(Watched::writes(&mut stream, settings.idle()));
    let mut connection = builder.serve_connection(TokioIo::new(&mut client), service);
    let ended = match stop.run_until_cancelled(&mut connection).await {
        Some(ended) => ended,
        None => {
            Pin::new(&mut connection).graceful_shutdown();
            (&mut connection).await
        }
    };
    let early = connection.into_parts().read_buf;
    let explanation =
        ended.as_ref().err().filter(|error| error.is_parse()).map(|error| match error.is_parse_too_large() {
            true => admission::too_large(settings),
            false => {
                format!("The request cannot be read: {error}. In a URL, percent-encode spaces, quotes, < and >.\n")
            }
        });
    if let Err(error) = ended {
        tracing::debug!(peer = %arrival.address, %error, "a connection ended badly");
    }
    if let (Ok(mut client), Some(tunnel)) = (client.release(explanation).await, tunnel.get()) {
        stop.run_until_cancelled(Box::pin(tunnel.relay(&mut client, early))).await;
    } else {
        // It may have grown with a body that was refused, and no budget pays for it any more.
        drop(early);
    }
    stop.run_until_cancelled(tokio::time::timeout(LINGER, discard_input(stream))).await;
}

/// Closing with unread input resets the connection, and a client that is still sending would miss its refusal.
async fn discard_input(mut stream: impl AsyncRead + AsyncWrite + Unpin) -> std::io::Result<u64> {
    // hyper has usually shut the stream down already.
    let _ = stream.shutdown().await;
    tokio::io::copy(&mut stream, &mut tokio::io::sink()).await
}
