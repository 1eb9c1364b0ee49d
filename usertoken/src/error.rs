//! Refusals.

/// Why a key or a token was refused. It never quotes either.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A key is not 16 bytes in base32.
    #[error("a key must be 26 letters and digits of base32, as \"usertoken keygen\" prints")]
    Key,
    /// The resource or the reference is not an absolute URI.
    #[error("the {0} must be an absolute URI with no spaces")]
    Uri(&'static str),
    /// The text does not have the form of a token.
    #[error("the token is damaged or incomplete")]
    Damaged,
    /// No key opens the token.
    #[error("the token is damaged, or was made with another key")]
    Foreign,
    /// A link has more than one token.
    #[error("the link has more than one token")]
    Ambiguous,
}
