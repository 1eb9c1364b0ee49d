//! The keys that requests to object storage are signed with.

use std::time::{Duration, SystemTime};

use anyhow::Context;
use aws_config::Region;
use aws_config::default_provider::credentials::DefaultCredentialsChain;
use aws_credential_types::Credentials;
use aws_credential_types::provider::ProvideCredentials;
use secrecy::ExposeSecret;
use tokio::sync::Mutex;

use super::Settings;

/// Keys are fetched anew this long before they end. Those with no end are after this long, since their file may change.
const MARGIN: Duration = Duration::from_mins(5);

pub(super) enum Keys {
    Given(Credentials),
    /// From where AWS's own tools look: the environment, a profile, a web identity, a container or the instance.
    Found {
        region: String,
        held: Mutex<Option<(Credentials, SystemTime)>>,
    },
}

impl Keys {
    pub(super) fn new(settings: &Settings) -> anyhow::Result<Self> {
        if settings.access_key.is_none() && settings.secret_key.is_none() {
            return Ok(Self::Found { region: settings.region.clone(), held: Mutex::default() });
        }
        let access_key = settings.access_key.as_ref().context("missing AUTHZ_S3_ACCESS_KEY")?;
        let secret_key = settings.secret_key.as_ref().context("missing AUTHZ_S3_SECRET_KEY")?;
        let session = settings.session_token.as_ref().map(|token| token.expose_secret().to_owned());
        Ok(Self::Given(Credentials::new(access_key, secret_key.expose_secret(), session, None, "settings")))
    }

    pub(super) async fn current(&self) -> anyhow::Result<Credentials> {
        let (region, mut held) = match self {
            Self::Given(keys) => return Ok(keys.clone()),
            Self::Found { region, held } => (region, held.lock().await),
        };
        let now = SystemTime::now();
        if let Some((keys, _)) = held.as_ref().filter(|(_, renewal)| now < *renewal) {
            return Ok(keys.clone());
        }
        let chain = Box::pin(DefaultCredentialsChain::builder().region(Region::new(region.clone())).build()).await;
        let keys = chain
            .provide_credentials()
            .await
            .context("missing AUTHZ_S3_ACCESS_KEY, and AWS's usual places give no keys")?;
        let renewal = keys.expiry().map_or(now + MARGIN, |end| end.checked_sub(MARGIN).unwrap_or(now));
        *held = Some((keys.clone(), renewal));
        Ok(keys)
    }
}
