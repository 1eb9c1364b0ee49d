//! Whose tokens are accepted.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use serde::Deserialize;
use service::files::{OneOrMany, Spanned, UserFile};
use url::Url;

use super::Error;
use crate::domain::is_domain_pattern;

/// The issuers that a program's settings name.
#[derive(Debug, Clone, clap::Args)]
#[group(id = "bearer")]
#[command(next_help_heading = "Bearer tokens")]
pub struct Settings {
    /// One issuer's keys: the URL or file of a JWKS, or of a certificate or a public key in PEM
    #[arg(env = "AUTHZ_JWT_JWKS", global = true)]
    jwks: Option<KeySource>,

    /// Its name, which a token's iss must equal
    #[arg(env = "AUTHZ_JWT_ISSUER", global = true)]
    pub issuer: Option<String>,

    /// What a token's aud must hold
    #[arg(env = "AUTHZ_JWT_AUDIENCE", global = true)]
    pub audience: Option<String>,

    /// A YAML file of several issuers, or of one that uses HS256
    #[arg(env = "AUTHZ_JWT_ISSUERS_FILE", global = true)]
    issuers_file: Option<PathBuf>,

    /// The URL or file of authz-controller's list of those whose earlier tokens are refused
    #[arg(env = "AUTHZ_JWT_REVOCATIONS", global = true)]
    pub revocations: Option<KeySource>,
}

/// Where an issuer's keys are.
#[derive(Clone, PartialEq, Eq)]
pub enum KeySource {
    /// A JWKS or PEM on the web.
    Url(Url),
    /// A JWKS or PEM in a file.
    File(PathBuf),
    /// A shared secret, for HS256.
    Secret(Vec<u8>),
}

impl FromStr for KeySource {
    type Err = Infallible;

    fn from_str(text: &str) -> Result<Self, Infallible> {
        Ok(Self::at(text))
    }
}

impl KeySource {
    fn at(text: &str) -> Self {
        match Url::parse(text) {
            Ok(url) if matches!(url.scheme(), "http" | "https") => Self::Url(url),
            url => Self::File(url.ok().and_then(|url| url.to_file_path().ok()).unwrap_or_else(|| text.into())),
        }
    }

    fn secret(base64: &str) -> Result<Self, &'static str> {
        let secret =
            BASE64_URL_SAFE_NO_PAD.decode(base64.trim().trim_end_matches('=').replace('+', "-").replace('/', "_"));
        secret
            .ok()
            .filter(|secret| secret.len() >= 32)
            .map(Self::Secret)
            .ok_or("a key must be at least 32 bytes, in base64")
    }
}

impl fmt::Debug for KeySource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Url(url) => write!(f, "{}{}", url.origin().ascii_serialization(), url.path()),
            Self::File(path) => write!(f, "{}", path.display()),
            Self::Secret(_) => f.write_str("a shared secret"),
        }
    }
}

/// Whether a token must have `exp`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Expiry {
    /// A token without it is refused.
    Required,
    /// A token without it never expires.
    Optional,
}

/// Someone whose tokens are accepted.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Issuer {
    /// What `iss` must be. Without it, the keys alone tell.
    pub name: Option<String>,
    /// `aud` must hold one of these, if there are any.
    pub audiences: Vec<String>,
    /// Its keys.
    pub keys: KeySource,
    /// Whether its tokens must have `exp`.
    pub expiry: Expiry,
    /// The only Inmanta client types that it may give, if it is limited.
    pub client_types: Option<Vec<String>>,
    /// Patterns for the domains that it speaks for. With none, an only issuer speaks for all, and any other for none.
    pub domains: Vec<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    issuers: OneOrMany<Entry>,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
struct Entry {
    issuer: String,
    audience: OneOrMany<String>,
    jwks: Option<String>,
    certificate: Option<String>,
    key: Option<Spanned<String>>,
    require_exp: Option<bool>,
    client_types: Option<OneOrMany<String>>,
    #[serde(default)]
    domains: OneOrMany<String>,
}

impl Settings {
    /// The issuers of the settings and the file. `expiry` holds for those that do not say.
    pub fn issuers(&self, expiry: Expiry) -> Result<Vec<Issuer>, Error> {
        let mut issuers = Vec::new();
        if let Some(keys) = self.jwks.clone() {
            let (Some(name), Some(audience)) = (self.issuer.clone(), self.audience.clone()) else {
                return Err(Error::IncompleteIssuer);
            };
            issuers.push(Issuer {
                name: Some(name),
                audiences: vec![audience],
                keys,
                expiry,
                client_types: None,
                domains: Vec::new(),
            });
        }
        if let Some(path) = &self.issuers_file {
            let file = UserFile::read(path)?;
            for Spanned { value: entry, position } in file.yaml::<File>()?.issuers.0 {
                let keys = match (entry.jwks.as_ref(), entry.certificate.as_ref(), entry.key) {
                    (Some(place), None, None) | (None, Some(place), None) => match KeySource::at(place) {
                        KeySource::File(relative) => {
                            KeySource::File(path.parent().unwrap_or(Path::new("")).join(relative))
                        }
                        other => other,
                    },
                    (None, None, Some(key)) => {
                        KeySource::secret(&key).map_err(|why| file.mistake(key.position, why))?
                    }
                    _ => {
                        return Err(file
                            .mistake(position, "an issuer needs exactly one of jwks, certificate and key")
                            .into());
                    }
                };
                if entry.audience.is_empty() {
                    return Err(file.mistake(position, "an issuer needs an audience").into());
                }
                if issuers.iter().any(|known: &Issuer| known.name.as_ref() == Some(&entry.issuer)) {
                    return Err(file
                        .mistake(position, format!("the issuer {:?} is listed twice", entry.issuer))
                        .into());
                }
                if let Some(wrong) = entry.domains.iter().find(|domain| !is_domain_pattern(domain.trim())) {
                    let mistake = file.mistake(wrong.position, format!("{:?} is no domain", wrong.value));
                    return Err(mistake.hint("write a list as [example.edu, \"*.example.edu\"]").into());
                }
                let texts = |list: OneOrMany<String>| list.0.into_iter().map(|item| item.value).collect();
                let audiences = texts(entry.audience);
                issuers.push(Issuer {
                    name: Some(entry.issuer),
                    audiences,
                    keys,
                    domains: entry.domains.iter().map(|domain| domain.trim().to_lowercase()).collect(),
                    client_types: entry.client_types.map(texts),
                    expiry: match entry.require_exp {
                        Some(true) => Expiry::Required,
                        Some(false) => Expiry::Optional,
                        None => expiry,
                    },
                });
            }
        }
        Ok(issuers)
    }
}

impl Issuer {
    /// The issuers that Inmanta's `INMANTA_AUTH_JWT_<ID>_<SETTING>` variables describe.
    pub fn from_inmanta(variables: impl IntoIterator<Item = (String, String)>) -> Result<Vec<Self>, Error> {
        let variables: BTreeMap<_, _> =
            variables.into_iter().filter(|(name, _)| name.starts_with("INMANTA_AUTH_JWT_")).collect();
        let sections =
            variables.iter().filter_map(|(name, algorithm)| Some((name.strip_suffix("_ALGORITHM")?, algorithm)));
        let issuers = sections.map(|(section, algorithm)| {
            let get = |setting: &str| variables.get(&format!("{section}_{setting}"));
            let required =
                |setting: &str| get(setting).ok_or_else(|| Error::MissingVariable(format!("{section}_{setting}")));
            let keys = match algorithm.as_str() {
                "HS256" => {
                    KeySource::secret(required("KEY")?).map_err(|why| Error::InvalidSecret(section.to_owned(), why))?
                }
                "RS256" => KeySource::at(required("JWKS_URI")?),
                _ => return Err(Error::UnknownAlgorithm(section.to_owned())),
            };
            let name = get("ISSUER").map_or("https://localhost:8888/", String::as_str);
            let audiences = vec![get("AUDIENCE").map_or(name, String::as_str).to_owned()];
            let client_types =
                get("CLIENT_TYPES").map(|list| list.split(',').map(|kind| kind.trim().to_owned()).collect());
            Ok(Self {
                name: Some(name.to_owned()),
                audiences,
                keys,
                client_types,
                expiry: Expiry::Optional,
                domains: Vec::new(),
            })
        });
        issuers.collect()
    }
}
