//! Requests signed with AWS Signature Version 4.

use std::time::SystemTime;

use aws_sigv4::http_request::{
    PayloadChecksumKind, PercentEncodingMode, SignableBody, SignableRequest, SigningSettings, UriPathNormalizationMode,
    sign,
};
use aws_sigv4::sign::v4::SigningParams;
use http::Method;
use http::header::{CONTENT_LENGTH, CONTENT_TYPE};
use url::Url;

use super::Settings;
use super::credentials::Keys;
use super::requests::{Answer, TIMEOUT, patiently};

pub(super) struct Endpoint {
    client: reqwest::Client,
    root: String,
    keys: Keys,
    service: &'static str,
    pub(super) region: String,
}

impl Endpoint {
    pub(super) fn new(root: &Url, service: &'static str, settings: &Settings) -> anyhow::Result<Self> {
        // AWS has one IAM for all regions.
        let region = if root.host_str() == Some("iam.amazonaws.com") { "us-east-1" } else { &settings.region };
        Ok(Self {
            client: service::http_client(TIMEOUT).build()?,
            root: root.as_str().trim_end_matches('/').to_owned(),
            keys: Keys::new(settings)?,
            service,
            region: region.to_owned(),
        })
    }

    /// `target` is a path and a query, already encoded. A body comes with its media type.
    pub(super) async fn send(
        &self,
        method: Method,
        target: &str,
        body: Option<(&str, &str)>,
    ) -> anyhow::Result<Answer> {
        patiently(|| self.attempt(method.clone(), target, body)).await
    }

    async fn attempt(&self, method: Method, target: &str, body: Option<(&str, &str)>) -> anyhow::Result<Answer> {
        let url = Url::parse(&format!("{}{target}", self.root))?;
        let text = body.map_or("", |(_, text)| text);
        let mut options = SigningSettings::default();
        options.percent_encoding_mode = PercentEncodingMode::Single;
        options.uri_path_normalization_mode = UriPathNormalizationMode::Disabled;
        options.payload_checksum_kind = PayloadChecksumKind::XAmzSha256;
        let identity = self.keys.current().await?.into();
        let parameters = SigningParams::builder().identity(&identity).region(&self.region).name(self.service);
        let parameters = parameters.time(SystemTime::now()).settings(options).build()?.into();
        let label = body.map(|(media_type, _)| (CONTENT_TYPE.as_str(), media_type));
        let signable = SignableRequest::new(
            method.as_str(),
            url.as_str(),
            label.into_iter(),
            SignableBody::Bytes(text.as_bytes()),
        )?;
        let (signature, _) = sign(signable, &parameters)?.into_parts();

        let mut request = self.client.request(method.clone(), url);
        for (name, value) in signature.headers().chain(label) {
            request = request.header(name, value);
        }
        if !method.is_safe() {
            // MinIO insists on a length, even of nothing.
            request = request.header(CONTENT_LENGTH, text.len()).body(text.to_owned());
        }
        Answer::to(request).await
    }
}
