//! How far a command goes by the access database.

use access_db::{Database, Trust};
use anyhow::Context;

use crate::backend::Backend;
use crate::database_use::Use;
use crate::session::Session;

/// Has the session go by the database as far as it may.
pub(crate) async fn prepare<S: Backend>(usage: Use, session: Session<S>) -> anyhow::Result<Session<S>> {
    let Some(database) = session.server().database() else { return Ok(session) };
    match usage {
        Use::Cached => {
            database.ensure_filled().context("--cached has nothing to answer from")?;
            Ok(session.trusting(Trust::Everything))
        }
        Use::Asks => Ok(for_questions(&session).await),
        _ => {
            identify(&session, database).await;
            Ok(session)
        }
    }
}

/// The session as it may answer a question about many resources just now.
///
/// No catalog shows a changed ACL. So with no listener to hear of one, being up to date means reading each again.
pub(crate) async fn for_questions<S: Backend>(session: &Session<S>) -> Session<S> {
    let trust = match session.server().database() {
        _ if session.is_cached() => Trust::Everything,
        Some(database) if database.is_kept_current().await => Trust::Kept,
        Some(database) => {
            identify(session, database).await;
            Trust::Nothing
        }
        None => Trust::Nothing,
    };
    tracing::debug!(?trust, "how far the access database is trusted");
    session.trusting(trust)
}

/// For several walks in a row, after [`for_questions`]. What one reads from the server, the next takes from the database.
pub(crate) fn for_walks<S: Backend>(session: &Session<S>) -> Session<S> {
    match session.server().database().filter(|_| session.server().trust() == Trust::Nothing) {
        Some(database) => session.trusting(Trust::Since(database.now())),
        None => session.trusting(session.server().trust()),
    }
}

/// A server that fails here fails the command too, which then says so.
async fn identify<S: Backend>(session: &Session<S>, database: &Database) {
    for _ in 0..2 {
        if session.server().identify().await.is_err() || !database.renew_if_unusable().unwrap_or(false) {
            return;
        }
    }
}
