//! The one body type of requests and responses.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use http::StatusCode;
use http_body::{Body as _, Frame, SizeHint};
use hyper::body::Incoming;
use tokio::sync::mpsc::Receiver;

use crate::budget::{self, Exhausted, Held, Transit};
use crate::stall::Stall;

/// The most that is handed on at once, so that a long body that is held is not copied whole into a connection's buffer.
const MAX_FRAME: usize = 64 << 10;

/// Bytes at hand, followed by any that are still to come. Trailers are dropped, so none can pose as a header.
#[derive(Debug, Default)]
pub struct Body {
    start: Bytes,
    rest: Rest,
    meter: Option<Meter>,
}

/// Counts what a body hands on, and reports that when the body is dropped.
struct Meter {
    bytes: u64,
    report: Option<Box<dyn FnOnce(u64) + Send + Sync>>,
}

impl std::fmt::Debug for Meter {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Meter").field("bytes", &self.bytes).finish_non_exhaustive()
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        self.report.take().into_iter().for_each(|report| report(self.bytes));
    }
}

#[derive(Debug, Default)]
enum Rest {
    #[default]
    Nothing,
    Client(Incoming, Stall, Transit),
    /// `None` marks the end, so that a channel that merely closes is a body cut short.
    Channel(Receiver<Option<Bytes>>, Option<u64>),
    Upstream(Box<dyn Feed>),
}

/// The rest of a body. That of a response is on a connection, which is closed if this is dropped.
pub(crate) trait Feed: std::fmt::Debug + Send + Sync {
    /// How much is still to come, if that is known.
    fn left(&self) -> Option<u64>;

    fn poll_next(&mut self, context: &mut Context<'_>) -> Poll<Result<Option<Bytes>, BodyError>>;

    /// Frees the connection for another request, once all has been read.
    fn finish(self: Box<Self>);
}

/// A body was cut short.
#[derive(Debug, thiserror::Error)]
pub enum BodyError {
    /// The client stalled or went away.
    #[error("the request's body stalled or was cut short")]
    Client(#[source] io::Error),
    /// The upstream stalled or went away.
    #[error("the upstream's response was cut short")]
    Upstream(#[source] io::Error),
    /// The bodies of other requests have taken all the memory that bodies may.
    #[error("there is no room for this body now, since the bodies of all requests may take {} MiB", budget::TOTAL >> 20)]
    NoRoom,
}

impl BodyError {
    /// What to tell the client whose request had this body.
    pub fn status(&self) -> StatusCode {
        match self {
            Self::Client(cause) if cause.kind() == io::ErrorKind::TimedOut => StatusCode::REQUEST_TIMEOUT,
            Self::Client(_) | Self::Upstream(_) => StatusCode::BAD_REQUEST,
            Self::NoRoom => StatusCode::SERVICE_UNAVAILABLE,
        }
    }
}

impl From<Exhausted> for BodyError {
    fn from(_: Exhausted) -> Self {
        Self::NoRoom
    }
}

impl Body {
    pub(crate) fn from_client(incoming: Incoming, idle: Duration) -> Self {
        Self { rest: Rest::Client(incoming, Stall::after(idle), Transit::default()), ..Self::default() }
    }

    /// Chunks that another task sends, followed by `None`, and their total length if it is known.
    pub fn from_channel(chunks: Receiver<Option<Bytes>>, length: Option<u64>) -> Self {
        Self { rest: Rest::Channel(chunks, length), ..Self::default() }
    }

    pub(crate) fn from_upstream(feed: impl Feed + 'static) -> Self {
        Self { rest: Rest::Upstream(Box::new(feed)), ..Self::default() }
    }

    /// Tells `report` how many of its bytes were sent, once it has ended or its client has left.
    pub fn measure(&mut self, report: impl FnOnce(u64) + Send + Sync + 'static) {
        self.meter = Some(Meter { bytes: 0, report: Some(Box::new(report)) });
    }

    /// Reads ahead, and gives the whole body if it is no longer than `limit`. Either way the body is still whole.
    ///
    /// A request's bytes count against the budget of all bodies until their last copy is dropped.
    pub async fn read_ahead(&mut self, limit: usize) -> Result<Option<Bytes>, BodyError> {
        if self.size_hint().lower() > limit as u64 {
            return Ok(None);
        }
        if matches!(self.rest, Rest::Nothing) {
            return Ok(Some(self.start.clone()));
        }
        let expected = self.size_hint().exact().and_then(|length| length.try_into().ok()).unwrap_or(limit);
        let is_from_client = matches!(self.rest, Rest::Client(..) | Rest::Channel(..));
        let mut held = if is_from_client { Held::within_budget() } else { Held::default() };
        while held.as_ref().len() <= limit && std::future::poll_fn(|context| self.poll_start(context)).await? {
            held.push(&std::mem::take(&mut self.start), expected)?;
        }
        self.start = Bytes::from_owner(held);
        Ok((self.start.len() <= limit).then(|| self.start.clone()))
    }

    /// Puts `bytes` before the body.
    pub fn prepend(&mut self, bytes: &[u8]) {
        self.start = [bytes, &self.start].concat().into();
    }

    /// A copy, if all of it is at hand.
    pub fn try_clone(&self) -> Option<Self> {
        self.rest_is_read().then(|| self.start.clone().into())
    }

    fn rest_is_read(&self) -> bool {
        match &self.rest {
            Rest::Nothing => true,
            Rest::Client(incoming, ..) => incoming.is_end_stream(),
            Rest::Upstream(feed) => feed.left() == Some(0),
            Rest::Channel(_, left) => *left == Some(0),
        }
    }

    fn finish_if_read(&mut self) {
        if self.rest_is_read() {
            self.finish();
        }
    }

    fn finish(&mut self) {
        if let Rest::Upstream(feed) = std::mem::take(&mut self.rest) {
            feed.finish();
        }
    }

    /// Waits until some bytes are at hand. It is false at the end.
    fn poll_start(&mut self, context: &mut Context<'_>) -> Poll<Result<bool, BodyError>> {
        while self.start.is_empty() {
            let Some(chunk) = ready!(self.poll_rest(context))? else {
                self.finish();
                return Poll::Ready(Ok(false));
            };
            self.start = chunk;
            self.finish_if_read();
        }
        Poll::Ready(Ok(true))
    }

    fn poll_rest(&mut self, context: &mut Context<'_>) -> Poll<Result<Option<Bytes>, BodyError>> {
        let data = |frame: Frame<Bytes>| frame.into_data().unwrap_or_default();
        Poll::Ready(match &mut self.rest {
            Rest::Nothing => Ok(None),
            Rest::Client(incoming, stall, transit) => {
                let poll = Pin::new(&mut *incoming).poll_frame(context);
                let frame =
                    ready!(stall.watch(context, poll)).and_then(|frame| frame.transpose().map_err(io::Error::other));
                let chunk = frame.map_err(BodyError::Client)?.map(data);
                if let Some(chunk) = chunk.as_ref().filter(|_| !incoming.is_end_stream()) {
                    transit.count(chunk.len()).map_err(BodyError::from)?;
                }
                Ok(chunk)
            }
            Rest::Channel(_, Some(0)) => Ok(None),
            Rest::Channel(chunks, left) => {
                let chunk =
                    ready!(chunks.poll_recv(context)).ok_or(BodyError::Client(io::ErrorKind::UnexpectedEof.into()))?;
                *left = left.map(|left| left.saturating_sub(chunk.as_ref().map_or(0, Bytes::len) as u64));
                Ok(chunk)
            }
            Rest::Upstream(feed) => ready!(feed.poll_next(context)),
        })
    }
}

impl From<Bytes> for Body {
    fn from(start: Bytes) -> Self {
        Self { start, ..Self::default() }
    }
}

impl http_body::Body for Body {
    type Data = Bytes;
    type Error = BodyError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, BodyError>>> {
        if !ready!(self.poll_start(context))? {
            return Poll::Ready(None);
        }
        let is_long = self.start.len() > MAX_FRAME;
        let frame = if is_long { self.start.split_to(MAX_FRAME) } else { std::mem::take(&mut self.start) };
        self.meter.iter_mut().for_each(|meter| meter.bytes += frame.len() as u64);
        Poll::Ready(Some(Ok(Frame::data(frame))))
    }

    fn is_end_stream(&self) -> bool {
        self.start.is_empty() && self.rest_is_read()
    }

    fn size_hint(&self) -> SizeHint {
        let rest = match &self.rest {
            Rest::Nothing => Some(0),
            Rest::Client(incoming, ..) => incoming.size_hint().exact(),
            Rest::Upstream(feed) => feed.left(),
            Rest::Channel(_, left) => *left,
        };
        rest.map_or_else(SizeHint::new, |rest| SizeHint::with_exact(rest.saturating_add(self.start.len() as u64)))
    }
}
