//! Whether anyone who can reach Fedora can read it.

use fedora::{Anonymous, Repository};

use super::finding::Verdict;

/// Gives none for a Fedora that asks everyone for a password, as a stock one does.
pub(super) async fn reads(repository: &Repository) -> anyhow::Result<Option<Verdict>> {
    Ok(match repository.anonymous().await? {
        Anonymous::AskedForAPassword => None,
        Anonymous::TurnedAway => Some(Verdict::sound("Fedora wants a login for a read")),
        Anonymous::Judged => {
            Some(Verdict::sound("a caller with no login reads only what an ACL below the root allows"))
        }
        Anonymous::Admitted => Some(Verdict::finding(
            format!(
                "anyone who can reach {} can read, with no login, everything that no ACL below the root closes",
                repository.base()
            ),
            "Have Fedora want a login: on Islandora, set anonymous='false' in syn-settings.xml. Then close its fallback \
             ACL and the root's, and let no proxy route to it",
        )),
    })
}
