//! What a viewer asks about an image: its `info.json`, and the probe.

use http::header::{
    ACCEPT_ENCODING, ACCESS_CONTROL_ALLOW_HEADERS, ACCESS_CONTROL_ALLOW_ORIGIN, CONTENT_LENGTH, ETAG,
    IF_MODIFIED_SINCE, IF_NONE_MATCH, LAST_MODIFIED, RANGE,
};
use http::{HeaderValue, Request, Response, StatusCode};
use http_server::{Body, Upstream, UpstreamError, advise, respond, respond_text};
use serde_json::{Map, Value, json};

use crate::enforcer::Answer;
use crate::repository::browser::iiif::{CONTEXT, HEADING, LOG_IN, NOT_FOR_YOU, Services};

const MAX_INFORMATION: usize = 1 << 20;

/// With `*`, a browser lets another origin read an answer only if it sent no cookie for it.
const ANY_ORIGIN: HeaderValue = HeaderValue::from_static("*");

fn for_any_viewer(status: StatusCode, body: &Value) -> Answer {
    let mut answer = advise(respond(status, "application/json", "")).map(|_| body.to_string());
    answer.headers_mut().insert(ACCESS_CONTROL_ALLOW_ORIGIN, ANY_ORIGIN);
    answer
}

/// Lets a viewer on another origin send its token.
pub(super) fn preflight() -> Answer {
    let mut answer = for_any_viewer(StatusCode::NO_CONTENT, &Value::Null).map(|_| String::new());
    answer.headers_mut().insert(ACCESS_CONTROL_ALLOW_HEADERS, HeaderValue::from_static("authorization"));
    answer
}

/// `status` is what the image would get.
pub(super) fn probe_result(status: StatusCode) -> Answer {
    let mut result = json!({"@context": CONTEXT, "type": "AuthProbeResult2", "status": status.as_u16()});
    if let StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN = status {
        result["heading"] = json!({"en": [HEADING]});
        result["note"] = json!({"en": [if status == StatusCode::FORBIDDEN { NOT_FOR_YOU } else { LOG_IN }]});
    }
    for_any_viewer(StatusCode::OK, &result)
}

/// An `info.json` that names the services. It is the same for every image, and for one that is not there.
pub(super) fn withheld(status: StatusCode, path: &str, services: &Services<'_>) -> Answer {
    let id = services.url(path.trim_end_matches("/info.json"));
    let mut information = match path.contains("/2/") {
        true => {
            json!({"@context": "http://iiif.io/api/image/2/context.json", "@id": id, "profile": ["http://iiif.io/api/image/2/level0.json"]})
        }
        false => {
            json!({"@context": "http://iiif.io/api/image/3/context.json", "id": id, "type": "ImageService3", "profile": "level0"})
        }
    };
    if let Some(members) = information.as_object_mut() {
        members.extend(
            [("protocol", json!("http://iiif.io/api/image")), ("width", json!(1)), ("height", json!(1))]
                .map(|(name, value)| (name.to_owned(), value)),
        );
        add(members, services.of_an_image(path));
    }
    for_any_viewer(status, &information)
}

/// The image server's own `info.json`, with the services added.
pub(super) async fn with_services(
    mut request: Request<Body>,
    upstream: &Upstream,
    services: [Value; 2],
) -> Result<Response<Body>, UpstreamError> {
    [ACCEPT_ENCODING, IF_MODIFIED_SINCE, IF_NONE_MATCH, RANGE]
        .iter()
        .for_each(|name| drop(request.headers_mut().remove(name)));
    let mut response = upstream.send(request).await?;
    if response.status() != StatusCode::OK {
        return Ok(response);
    }
    let bytes = response.body_mut().read_ahead(MAX_INFORMATION).await.ok().flatten();
    let Some(mut information) = bytes.and_then(|bytes| serde_json::from_slice(&bytes).ok()) else {
        return Ok(respond_text(
            StatusCode::BAD_GATEWAY,
            "the image server's info.json is not a JSON object of at most 1 MiB\n",
        ));
    };
    add(&mut information, services);
    [CONTENT_LENGTH, ETAG, LAST_MODIFIED].iter().for_each(|name| drop(response.headers_mut().remove(name)));
    response.headers_mut().insert(ACCESS_CONTROL_ALLOW_ORIGIN, ANY_ORIGIN);
    Ok(response.map(|_| bytes::Bytes::from(Value::Object(information).to_string()).into()))
}

fn add(information: &mut Map<String, Value>, services: [Value; 2]) {
    let mut list = |name| match information.remove(name) {
        None => Vec::new(),
        Some(Value::Array(several)) => several,
        Some(one) => vec![one],
    };
    let services = [list("service"), services.into()].concat();
    let mut contexts = list("@context");
    // Viewers of version 2 compare its context as one text.
    let is_version_2 = contexts == ["http://iiif.io/api/image/2/context.json"];
    let context = if is_version_2 { contexts.remove(0) } else { [vec![CONTEXT.into()], contexts].concat().into() };
    information.extend([("@context".to_owned(), context), ("service".to_owned(), services.into())]);
}
