//! Giving up on a peer that makes no progress.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::time::{Instant, Sleep, sleep};

use crate::batching::WriteBatching;

/// The timer ticks this often within a limit. So progress costs no clock reading, and a stall is seen a little late.
const TICKS: u8 = 4;

/// Up to this many bytes, one copy costs less than a vectored write.
const MAX_JOINED: usize = 4 << 10;

/// Fails an operation that has been pending for too long.
#[derive(Debug)]
pub(crate) struct Stall {
    tick: Duration,
    quiet_ticks: u8,
    timer: Option<Pin<Box<Sleep>>>,
}

impl Stall {
    pub(crate) fn after(limit: Duration) -> Self {
        Self { tick: limit / u32::from(TICKS), quiet_ticks: 0, timer: None }
    }

    pub(crate) fn watch<T>(&mut self, context: &mut Context<'_>, poll: Poll<T>) -> Poll<io::Result<T>> {
        if let Poll::Ready(done) = poll {
            self.quiet_ticks = 0;
            return Poll::Ready(Ok(done));
        }
        let timer = self.timer.get_or_insert_with(|| Box::pin(sleep(self.tick)));
        while timer.as_mut().poll(context).is_ready() {
            if self.quiet_ticks == TICKS {
                return Poll::Ready(Err(io::ErrorKind::TimedOut.into()));
            }
            self.quiet_ticks += 1;
            timer.as_mut().reset(Instant::now() + self.tick);
        }
        Poll::Pending
    }
}

/// A connection that fails once it has stalled, and whose writes are [batched](WriteBatching).
#[derive(Debug)]
pub(crate) struct Watched<S> {
    stream: S,
    stall: Stall,
    watches_reads: bool,
    batching: WriteBatching,
}

impl<S> Watched<S> {
    /// For a server that we call, which must keep sending or receiving.
    pub(crate) fn both_ways(stream: S, limit: Duration) -> Self {
        Self { stream, stall: Stall::after(limit), watches_reads: true, batching: WriteBatching::default() }
    }

    /// For a client, which is rightly silent while it waits for us.
    pub(crate) fn writes(stream: S, limit: Duration) -> Self {
        Self { stream, stall: Stall::after(limit), watches_reads: false, batching: WriteBatching::default() }
    }

    fn watch<T>(&mut self, context: &mut Context<'_>, poll: Poll<io::Result<T>>) -> Poll<io::Result<T>> {
        self.stall.watch(context, poll).map(Result::flatten)
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for Watched<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let poll = Pin::new(&mut self.stream).poll_read(context, buffer);
        if self.watches_reads { self.watch(context, poll) } else { poll }
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Watched<S> {
    fn poll_write(mut self: Pin<&mut Self>, context: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        ready!(self.batching.poll(context));
        let poll = Pin::new(&mut self.stream).poll_write(context, bytes);
        self.watch(context, poll)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        parts: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        ready!(self.batching.poll(context));
        let stream = Pin::new(&mut self.stream);
        let poll = match parts.iter().map(|part| part.len()).sum() {
            length @ ..=MAX_JOINED => {
                let mut joined = Vec::with_capacity(length);
                parts.iter().for_each(|part| joined.extend_from_slice(part));
                stream.poll_write(context, &joined)
            }
            _ => stream.poll_write_vectored(context, parts),
        };
        self.watch(context, poll)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        // A flush with nothing to write is no progress.
        match Pin::new(&mut self.stream).poll_flush(context) {
            Poll::Pending => self.watch(context, Poll::Pending),
            done => done,
        }
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        let poll = Pin::new(&mut self.stream).poll_shutdown(context);
        self.watch(context, poll)
    }
}
