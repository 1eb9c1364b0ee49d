//! One HTTP/1.1 connection to the upstream, driven by the task whose request it carries.
//!
//! hyper's client runs each connection as a task of its own behind channels. That costs a fifth of a small request's
//! time, which is why this exists; httparse still does the parsing.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, Waker, ready};

use bytes::{Buf, BufMut, Bytes, BytesMut};
use http::request::Parts;
use http::{Method, Response};
use http_body::Body as _;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio_rustls::client::TlsStream;
use tokio_util::either::Either;
use tokio_util::io::poll_read_buf;

use super::framing::Framing;
use super::{UpstreamError, head};
use crate::stall::Watched;
use crate::{Body, BodyError, Tunnel};

pub(super) type Stream = Watched<Either<TcpStream, Box<TlsStream<TcpStream>>>>;

/// How much is read at a time of a head, and of a body that did not come with its head.
const HEAD_ROOM: usize = 4 << 10;
const BODY_ROOM: usize = 64 << 10;

#[derive(Debug)]
pub(super) struct Connection<S = Stream> {
    stream: S,
    input: BytesMut,
    output: BytesMut,
    /// What has not reached `output` yet of the request's body, and whether it is sent in chunks.
    upload: Option<(Body, bool)>,
    is_sent: bool,
    framing: Framing,
    is_sound: bool,
}

impl Connection {
    pub(super) fn into_tunnel(self) -> Tunnel {
        Tunnel::new(self.stream, &self.input)
    }
}

impl<S: AsyncRead + AsyncWrite + Unpin> Connection<S> {
    pub(super) fn new(stream: S) -> Box<Self> {
        let input = BytesMut::new();
        let output = BytesMut::new();
        Box::new(Self {
            stream,
            input,
            output,
            upload: None,
            is_sent: true,
            framing: Framing::Length(0),
            is_sound: true,
        })
    }

    /// Whether an idle connection has neither been closed nor sent anything unasked, as far as is known.
    pub(super) fn is_quiet(&mut self) -> bool {
        let mut byte = [0];
        AsyncRead::poll_read(
            Pin::new(&mut self.stream),
            &mut Context::from_waker(Waker::noop()),
            &mut ReadBuf::new(&mut byte),
        )
        .is_pending()
    }

    /// Whether both messages are complete and nothing follows them.
    pub(super) fn is_reusable(&self) -> bool {
        self.is_sound && self.is_sent && self.left() == Some(0) && self.input.is_empty()
    }

    /// How much is still to come of the response's body, if that is known.
    pub(super) fn left(&self) -> Option<u64> {
        if let Framing::Length(left) = self.framing { Some(left) } else { None }
    }

    /// Sends a request, and waits for the response's head. The rest of the request goes on while the body is read.
    pub(super) async fn exchange(
        &mut self,
        request: &Parts,
        body: Body,
        default_host: &str,
    ) -> Result<Response<()>, UpstreamError> {
        let length = body.size_hint().exact();
        head::write(request, length, default_host, &mut self.output);
        (self.upload, self.is_sent) = ((length != Some(0)).then_some((body, length.is_none())), false);
        std::future::poll_fn(|context| self.poll_head(context, &request.method)).await
    }

    fn poll_head(&mut self, context: &mut Context<'_>, method: &Method) -> Poll<Result<Response<()>, UpstreamError>> {
        self.advance_upload(context).map_err(UpstreamError::Request)?;
        // The start of the buffer is still in the processor's cache, and has room for a whole image tile.
        _ = self.input.try_reclaim(BODY_ROOM);
        loop {
            if let Some(head) = head::read(&mut self.input, method).map_err(UpstreamError::Exchange)? {
                self.framing = head.framing;
                self.is_sound &= head.keeps_alive;
                return Poll::Ready(Ok(head.response));
            }
            if ready!(self.poll_fill(context, HEAD_ROOM)).map_err(UpstreamError::Exchange)? == 0 {
                return Poll::Ready(Err(UpstreamError::Exchange(io::ErrorKind::UnexpectedEof.into())));
            }
        }
    }

    /// The body, if all of it came with the head.
    pub(super) fn take_whole_body(&mut self) -> Option<Bytes> {
        self.left().filter(|left| *left <= self.input.len() as u64)?;
        self.framing.take(&mut self.input).ok()
    }

    /// The next part of the response's body.
    pub(super) fn poll_body(&mut self, context: &mut Context<'_>) -> Poll<Result<Option<Bytes>, BodyError>> {
        self.advance_upload(context)?;
        loop {
            let data = self.framing.take(&mut self.input).map_err(BodyError::Upstream)?;
            if !data.is_empty() || self.left() == Some(0) {
                return Poll::Ready(Ok(Some(data).filter(|data| !data.is_empty())));
            }
            match (ready!(self.poll_fill(context, BODY_ROOM)).map_err(BodyError::Upstream)?, self.framing) {
                (0, Framing::UntilClose) => self.framing = Framing::Length(0),
                (0, _) => return Poll::Ready(Err(BodyError::Upstream(io::ErrorKind::UnexpectedEof.into()))),
                _ => {}
            }
        }
    }

    fn poll_fill(&mut self, context: &mut Context<'_>, room: usize) -> Poll<io::Result<usize>> {
        self.input.reserve(room);
        poll_read_buf(Pin::new(&mut self.stream), context, &mut self.input)
    }

    /// Sends as much as can be sent now. Only the client's failure is an error.
    fn advance_upload(&mut self, context: &mut Context<'_>) -> Result<(), BodyError> {
        while !self.is_sent {
            // Taking first lets a short body leave in one packet with its head.
            let has_taken = self.output.len() < HEAD_ROOM && self.take_from_client(context)?;
            match self.poll_send(context) {
                Poll::Ready(Ok(())) if self.upload.is_none() => self.is_sent = true,
                // A server may refuse a request and hang up before it has read it all. Its answer can still be read.
                Poll::Ready(Err(_)) => (self.is_sent, self.is_sound, self.upload) = (true, false, None),
                Poll::Ready(Ok(())) if has_taken || self.take_from_client(context)? => {}
                _ => break,
            }
        }
        Ok(())
    }

    /// Moves the next part of the request's body to `output`, and says whether there was news.
    fn take_from_client(&mut self, context: &mut Context<'_>) -> Result<bool, BodyError> {
        let Some((body, is_chunked)) = &mut self.upload else { return Ok(false) };
        let Poll::Ready(frame) = Pin::new(body).poll_frame(context)? else { return Ok(false) };
        let data = frame.and_then(|frame| frame.into_data().ok()).unwrap_or_default();
        // A body gives no empty part before its end, and an empty chunk is how that end is written.
        if *is_chunked {
            [format!("{:x}\r\n", data.len()).as_bytes(), &data, b"\r\n"]
                .iter()
                .for_each(|part| self.output.put_slice(part));
        } else {
            self.output.put_slice(&data);
        }
        if data.is_empty() {
            self.upload = None;
        }
        Ok(true)
    }

    fn poll_send(&mut self, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        while !self.output.is_empty() {
            match ready!(Pin::new(&mut self.stream).poll_write(context, &self.output))? {
                0 => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                written => self.output.advance(written),
            }
        }
        Pin::new(&mut self.stream).poll_flush(context)
    }
}
