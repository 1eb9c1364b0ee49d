//! The heads of requests to the upstream, and of its responses.

use std::io;
use std::mem::MaybeUninit;

use bytes::{Buf, BufMut, Bytes, BytesMut};
use http::header::{self, HeaderName};
use http::request::Parts;
use http::{HeaderMap, HeaderValue, Method, Response, StatusCode, Version};

use super::framing::{Framing, malformed};

const MAX_BYTES: usize = 128 << 10;
/// Fedora 6 sends one for each of a resource's types.
const MAX_HEADERS: usize = 1000;
const USUAL_HEADERS: usize = 40;
/// Room for those that a handler adds, since a map that grows is hashed again.
const ADDED_HEADERS: usize = 3;

/// Writes a request's head. How its body ends is said by `length` alone, whatever its headers claim.
pub(super) fn write(request: &Parts, length: Option<u64>, default_host: &str, output: &mut BytesMut) {
    let target = request.uri.path_and_query().map_or("/", http::uri::PathAndQuery::as_str);
    [request.method.as_str(), " ", target, " HTTP/1.1\r\n"].iter().for_each(|part| output.put_slice(part.as_bytes()));
    let mut line = |name: &str, value: &[u8]| {
        [name.as_bytes(), b": ", value, b"\r\n"].iter().for_each(|part| output.put_slice(part));
    };
    let mut has_host = false;
    let mut had_length = false;
    for (name, value) in &request.headers {
        has_host |= name == header::HOST;
        had_length |= name == header::CONTENT_LENGTH;
        if name != header::CONTENT_LENGTH && name != header::TRANSFER_ENCODING {
            line(name.as_str(), value.as_bytes());
        }
    }
    if !has_host {
        line("host", default_host.as_bytes());
    }
    line("via", via(request.version));
    match length {
        None => line("transfer-encoding", b"chunked"),
        Some(0) if !had_length && request.method.is_safe() => {}
        Some(length) => line("content-length", HeaderValue::from(length).as_bytes()),
    }
    output.put_slice(b"\r\n");
}

/// Our entry in `Via`, which names the version that the request came in.
fn via(version: Version) -> &'static [u8] {
    match version {
        Version::HTTP_10 => b"1.0 pass-authz",
        Version::HTTP_2 => b"2 pass-authz",
        _ => b"1.1 pass-authz",
    }
}

/// A response's head, without the headers that concern only this connection.
pub(super) struct Head {
    pub(super) response: Response<()>,
    pub(super) framing: Framing,
    pub(super) keeps_alive: bool,
}

/// Takes the head of the final response to a request with `method` out of `input`, once all of it is there.
pub(super) fn read(input: &mut BytesMut, method: &Method) -> io::Result<Option<Head>> {
    while !input.is_empty() {
        let start = &input[..input.len().min(MAX_BYTES)];
        // Room for the most would take eight pages of stack, and touching those costs as much as parsing does.
        let parsed = match parse(start, method, &mut [const { MaybeUninit::uninit() }; USUAL_HEADERS]) {
            Err(_) => parse(start, method, &mut Box::new_uninit_slice(MAX_HEADERS))?,
            Ok(parsed) => parsed,
        };
        let Some((size, head)) = parsed else {
            return if input.len() >= MAX_BYTES {
                Err(malformed("the response's headers are too large"))
            } else {
                Ok(None)
            };
        };
        input.advance(size);
        if head.is_some() {
            return Ok(head);
        }
    }
    Ok(None)
}

/// The size of the first head if it is complete, and that head unless it is an interim one.
fn parse<'a>(
    input: &'a [u8],
    method: &Method,
    room: &mut [MaybeUninit<httparse::Header<'a>>],
) -> io::Result<Option<(usize, Option<Head>)>> {
    let mut parsed = httparse::Response::new(&mut []);
    let progress = httparse::ParserConfig::default().parse_response_with_uninit_headers(&mut parsed, input, room);
    let httparse::Status::Complete(size) = progress.map_err(io::Error::other)? else { return Ok(None) };
    let head = match parsed.code.and_then(|code| StatusCode::from_u16(code).ok()) {
        None => return Err(malformed("the response's status is not valid")),
        Some(status) if status.is_informational() && status != StatusCode::SWITCHING_PROTOCOLS => None,
        Some(status) => Some(interpret(&parsed, &input[..size], status, method)?),
    };
    Ok(Some((size, head)))
}

fn interpret(parsed: &httparse::Response<'_, '_>, raw: &[u8], status: StatusCode, method: &Method) -> io::Result<Head> {
    // One copy, which all the values share.
    let copy = Bytes::copy_from_slice(raw);
    let mut headers = HeaderMap::with_capacity(parsed.headers.len() + ADDED_HEADERS);
    let mut keeps_alive = parsed.version == Some(1);
    let mut is_chunked = false;
    let mut length = None;
    let mut named = Vec::new();
    for line in parsed.headers.iter() {
        let name = HeaderName::from_bytes(line.name.as_bytes()).map_err(io::Error::other)?;
        if name == header::CONNECTION {
            for option in line
                .value
                .split(|byte| *byte == b',')
                .map(<[u8]>::trim_ascii)
                .filter(|option| !option.eq_ignore_ascii_case(b"keep-alive"))
            {
                keeps_alive &= !option.eq_ignore_ascii_case(b"close");
                named.extend(HeaderName::from_bytes(option).ok());
            }
        } else if name == header::TRANSFER_ENCODING {
            if std::mem::replace(&mut is_chunked, true) || !line.value.eq_ignore_ascii_case(b"chunked") {
                return Err(malformed("the response has another transfer coding than chunked"));
            }
        } else if !is_hop_by_hop(&name) {
            if name == header::CONTENT_LENGTH {
                let digits = str::from_utf8(line.value).ok().filter(|text| !text.starts_with('+') && length.is_none());
                length = Some(
                    digits
                        .and_then(|text| text.parse::<u64>().ok())
                        .ok_or_else(|| malformed("the response's length is unclear"))?,
                );
            }
            let start = line.value.as_ptr().addr().wrapping_sub(raw.as_ptr().addr());
            let value = if line.value.is_empty() { Bytes::new() } else { copy.slice(start..start + line.value.len()) };
            headers.append(name, HeaderValue::from_maybe_shared(value).map_err(io::Error::other)?);
        }
    }
    named.iter().for_each(|name| drop(headers.remove(name)));
    let framing = match (is_chunked, length) {
        (true, _) if parsed.version == Some(0) => return Err(malformed("HTTP/1.0 has no transfer coding")),
        (true, Some(_)) => return Err(malformed("the response's length is unclear")),
        _ if method == Method::HEAD || matches!(status, StatusCode::NO_CONTENT | StatusCode::NOT_MODIFIED) => {
            Framing::Length(0)
        }
        (true, None) => Framing::ChunkSize,
        (false, Some(length)) => Framing::Length(length),
        (false, None) => Framing::UntilClose,
    };
    let mut response = Response::new(());
    (*response.status_mut(), *response.headers_mut()) = (status, headers);
    Ok(Head { response, keeps_alive: keeps_alive && framing != Framing::UntilClose, framing })
}

fn is_hop_by_hop(name: &HeaderName) -> bool {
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
}

/// Removes a request's headers that concern one connection only, and those that `Connection` names.
///
/// Call it before adding any header, or a client could have that one removed too.
pub fn remove_hop_by_hop(headers: &mut HeaderMap) {
    while let Some(name) = headers.keys().find(|name| is_hop_by_hop(name)).cloned() {
        if name == header::CONNECTION {
            let lists = headers.get_all(&name).iter().filter_map(|list| list.to_str().ok());
            let named =
                lists.flat_map(|list| list.split(',')).filter_map(|name| HeaderName::try_from(name.trim()).ok());
            let named: Vec<_> = named.filter(|name| name != header::HOST).collect();
            named.iter().for_each(|name| drop(headers.remove(name)));
        }
        headers.remove(name);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn head(text: &str, method: &Method) -> io::Result<(Framing, bool, Vec<String>)> {
        let head = read(&mut text.into(), method)?.unwrap();
        Ok((head.framing, head.keeps_alive, head.response.headers().keys().map(ToString::to_string).collect()))
    }

    #[test]
    fn a_head_past_a_limit_is_refused() {
        for rest in ["A: b\r\n".repeat(MAX_HEADERS + 1), format!("A: {}\r\n\r\n", "b".repeat(MAX_BYTES))] {
            assert!(read(&mut format!("HTTP/1.1 200 OK\r\n{rest}").as_str().into(), &Method::GET).is_err());
        }
    }

    #[test]
    fn a_response_ends_in_exactly_one_way() {
        let ok =
            |rest: &str| head(&format!("HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 200 OK\r\n{rest}\r\n"), &Method::GET);
        assert_eq!(
            ok("Content-Length: 5\r\nEmpty:\r\n").unwrap(),
            (Framing::Length(5), true, vec!["content-length".into(), "empty".into()])
        );
        assert_eq!(
            ok("Transfer-Encoding: chunked\r\nConnection: close, x\r\nX: 1\r\n").unwrap(),
            (Framing::ChunkSize, false, vec![])
        );
        assert_eq!(ok("").unwrap(), (Framing::UntilClose, false, vec![]));
        assert_eq!(head("HTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\n", &Method::HEAD).unwrap().0, Framing::Length(0));
        for unclear in [
            "Content-Length: 1\r\nContent-Length: 2\r\n",
            "Content-Length: +1\r\n",
            "Transfer-Encoding: gzip\r\n",
            "Content-Length: 1\r\nTransfer-Encoding: chunked\r\n",
        ] {
            assert!(ok(unclear).is_err(), "{unclear}");
        }
    }
}
