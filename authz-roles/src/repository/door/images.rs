//! What a viewer asks about an image: its `info.json`, and the probe.

use http::header::{
    ACCEPT_ENCODING, ACCESS_CONTROL_ALLOW_HEADERS, ACCESS_CONTROL_ALLOW_ORIGIN, IF_MODIFIED_SINCE, IF_NONE_MATCH, RANGE,
};
use http::{HeaderValue, Request, Response, StatusCode};
use http_server::{Body, Upstream, UpstreamError, advise, respond, respond_text};
use serde_json::{Map, Value, json};

use crate::enforcer::{Answer, sent};
use crate::repository::browser::iiif::{CONTEXT, HEADING, LOG_IN, NOT_FOR_YOU, Services};

const MAX_INFORMATION: usize = 1 << 20;

/// What a viewer needs to draw an image. An `info.json` may say more, such as its title or its rights.
const MEASURES: [&str; 13] = [
    "@context",
    "@id",
    "id",
    "type",
    "protocol",
    "profile",
    "width",
    "height",
    "sizes",
    "tiles",
    "maxWidth",
    "maxHeight",
    "maxArea",
];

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

/// For an image that is not there, an `info.json` that only names the services.
pub(super) fn unknown(status: StatusCode, path: &str, services: &Services<'_>) -> Answer {
    let id = services.url(path.trim_end_matches("/info.json"));
    let mut information = json!({
        "@context": "http://iiif.io/api/image/3/context.json", "id": id, "type": "ImageService3", "profile": "level0",
        "protocol": "http://iiif.io/api/image", "width": 1, "height": 1, "sizes": [{"width": 1, "height": 1}],
    });
    information.as_object_mut().into_iter().for_each(|members| add(members, services.of_an_image(path)));
    for_any_viewer(status, &information)
}

/// The image server's own `info.json` with the services added, for a caller whose request for the image gets `status`.
///
/// Mirador goes on drawing by the first that it gets, so one who is refused must learn the image's measures too.
pub(super) async fn information(
    mut request: Request<Body>,
    upstream: &Upstream,
    status: StatusCode,
    services: [Value; 2],
) -> Result<Response<Body>, UpstreamError> {
    [ACCEPT_ENCODING, IF_MODIFIED_SINCE, IF_NONE_MATCH, RANGE]
        .iter()
        .for_each(|name| drop(request.headers_mut().remove(name)));
    let mut response = upstream.send(request).await?;
    let is_found = response.status() == StatusCode::OK;
    if !is_found && status == StatusCode::OK {
        return Ok(response);
    }
    let bytes = response.body_mut().read_ahead(MAX_INFORMATION).await.ok().flatten().filter(|_| is_found);
    let mut information: Map<_, _> = match bytes.and_then(|bytes| serde_json::from_slice(&bytes).ok()) {
        Some(information) => information,
        None if status != StatusCode::OK => Map::new(),
        None => {
            let what = "the image server's info.json is not a JSON object of at most 1 MiB\n";
            return Ok(respond_text(StatusCode::BAD_GATEWAY, what));
        }
    };
    information.retain(|name, _| status == StatusCode::OK || MEASURES.contains(&name.as_str()));
    add(&mut information, services);
    Ok(sent(for_any_viewer(status, &information.into())))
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
