//! Names that follow from content.

use aws_lc_rs::digest::{SHA256, digest};

/// In lower-case hex.
pub(crate) fn sha256(bytes: &[u8]) -> String {
    data_encoding::HEXLOWER.encode(digest(&SHA256, bytes).as_ref())
}
