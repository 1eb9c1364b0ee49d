//! hyper answers a request that it cannot parse by itself, with no body. That answer is held back here, so that the
//! cause can be added once hyper has told it.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt, ReadBuf};

pub(super) struct Withheld<S> {
    stream: S,
    /// Anything else that looks the same goes out as soon as the connection is used again.
    held: Vec<u8>,
}

fn is_bare_refusal(bytes: &[u8]) -> bool {
    let has = |line: &[u8]| bytes.windows(line.len()).any(|part| part == line);
    bytes.starts_with(b"HTTP/1.1 4")
        && bytes.len() < 160
        && bytes.ends_with(b"\r\n\r\n")
        && has(b"content-length: 0\r\n")
        && has(b"connection: close\r\n")
}

impl<S: AsyncWrite + Unpin> Withheld<S> {
    pub(super) fn new(stream: S) -> Self {
        Self { stream, held: Vec::new() }
    }

    /// Sends what was held back, with `explanation` as its body.
    pub(super) async fn release(mut self, explanation: Option<String>) -> io::Result<S> {
        if let Some((text, status)) =
            explanation.zip(String::from_utf8_lossy(&self.held).lines().next().map(str::to_owned))
        {
            let head = "connection: close\r\ncontent-type: text/plain; charset=utf-8";
            self.held = format!("{status}\r\n{head}\r\ncontent-length: {}\r\n\r\n{text}", text.len()).into();
        }
        self.stream.write_all(&self.held).await.map(|()| self.stream)
    }

    fn poll_release(&mut self, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        while !self.held.is_empty() {
            match ready!(Pin::new(&mut self.stream).poll_write(context, &self.held))? {
                0 => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                written => drop(self.held.drain(..written)),
            }
        }
        Poll::Ready(Ok(()))
    }
}

impl<S: AsyncRead + AsyncWrite + Unpin> AsyncRead for Withheld<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        ready!(self.poll_release(context))?;
        Pin::new(&mut self.stream).poll_read(context, buffer)
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Withheld<S> {
    fn poll_write(mut self: Pin<&mut Self>, context: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        ready!(self.poll_release(context))?;
        if is_bare_refusal(bytes) {
            self.held = bytes.to_vec();
            // So that the connection, if it goes on, reads again.
            context.waker().wake_by_ref();
            return Poll::Ready(Ok(bytes.len()));
        }
        Pin::new(&mut self.stream).poll_write(context, bytes)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        parts: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        if let [only] = parts {
            return self.poll_write(context, only);
        }
        ready!(self.poll_release(context))?;
        Pin::new(&mut self.stream).poll_write_vectored(context, parts)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        if self.held.is_empty() { Pin::new(&mut self.stream).poll_shutdown(context) } else { Poll::Ready(Ok(())) }
    }
}
