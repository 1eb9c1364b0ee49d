//! What Fedora itself does with a read that carries no credentials.

use acl_sync::Error;
use reqwest::header::WWW_AUTHENTICATE;
use reqwest::{Method, StatusCode};
use webac::ResourcePath;

use super::Repository;

/// How a caller with no credentials fares.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Anonymous {
    /// They get 401 with a challenge for HTTP Basic, as from a stock Fedora.
    AskedForAPassword,
    /// They get 401 without one, as from Islandora's Syn, or are sent elsewhere.
    TurnedAway,
    /// They get as far as the ACLs, which keep from them what has no ACL of its own.
    Judged,
    /// They may read whatever has no ACL of its own.
    Admitted,
}

impl Repository {
    /// Asks for a path where nothing is. Fedora judges that by what it would inherit, and so needs no resource to try.
    pub async fn anonymous(&self) -> Result<Anonymous, Error> {
        let request = self.request_without_account(Method::HEAD, &ResourcePath::ROOT.child("pass-authz-no-such-thing"));
        let expected = [
            StatusCode::FOUND,
            StatusCode::SEE_OTHER,
            StatusCode::UNAUTHORIZED,
            StatusCode::FORBIDDEN,
            StatusCode::NOT_FOUND,
        ];
        let response = self.send(request, &expected).await?;
        let mut challenges = response.headers().get_all(WWW_AUTHENTICATE).iter().filter_map(|line| line.to_str().ok());
        Ok(match response.status() {
            StatusCode::UNAUTHORIZED if challenges.any(|line| line.to_ascii_lowercase().contains("basic")) => {
                Anonymous::AskedForAPassword
            }
            StatusCode::UNAUTHORIZED | StatusCode::FOUND | StatusCode::SEE_OTHER => Anonymous::TurnedAway,
            StatusCode::FORBIDDEN => Anonymous::Judged,
            _ => Anonymous::Admitted,
        })
    }
}
