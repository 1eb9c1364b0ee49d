//! Letting a page read our refusals. All other answers are the upstream's, and so is their CORS.

use http::header::{
    ACCESS_CONTROL_ALLOW_CREDENTIALS, ACCESS_CONTROL_ALLOW_ORIGIN, ACCESS_CONTROL_EXPOSE_HEADERS, ORIGIN, VARY,
};
use http::{HeaderMap, HeaderValue};

#[derive(Debug, Clone, clap::Args)]
#[command(next_help_heading = "CORS")]
pub(crate) struct Cors {
    /// Let pages of other origins read refusals, with any enforcer
    #[arg(env = "ARLAS_CORS_ENABLED")]
    cors_enabled: bool,

    /// Those origins, separated by commas. A * stands for any text
    #[arg(env = "ARLAS_CORS_ALLOWED_ORIGINS", value_delimiter = ',', default_value = "*")]
    origins: Vec<String>,

    /// Also where the request had cookies
    #[arg(env = "ARLAS_CORS_ALLOWED_CREDENTIALS", default_value_t = true)]
    with_credentials: bool,
}

impl Cors {
    /// The request's origin, if its page may read a refusal.
    pub(crate) fn reader(&self, request: &HeaderMap) -> Option<HeaderValue> {
        let origin = self.cors_enabled.then(|| request.get(ORIGIN))??;
        let is_it = |pattern: &String| {
            origin.to_str().is_ok_and(|text| identity::is_like(text, pattern.trim().trim_matches('"')))
        };
        self.origins.iter().any(is_it).then(|| origin.clone())
    }

    pub(crate) fn allow(&self, reader: Option<HeaderValue>, response: &mut HeaderMap) {
        let Some(origin) = reader else { return };
        response.extend([
            (ACCESS_CONTROL_ALLOW_ORIGIN, origin),
            (ACCESS_CONTROL_EXPOSE_HEADERS, HeaderValue::from_static("Retry-After, WWW-Authenticate")),
            (VARY, HeaderValue::from_static("Origin")),
        ]);
        response.extend(
            self.with_credentials.then(|| (ACCESS_CONTROL_ALLOW_CREDENTIALS, HeaderValue::from_static("true"))),
        );
    }
}
