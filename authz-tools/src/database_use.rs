//! Which commands use the access database.

use access_db::Database;
use acl_sync::Server;
use acl_sync::journal::Settings;

/// What a command wants of the access database.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Use {
    /// It looks at a few resources, and asks the server for each.
    None,
    /// It goes by the server, and records what it sees if it can.
    Records,
    /// It is answered from the database while a listener keeps that current, and otherwise like [`Self::Records`].
    Asks,
    /// It is answered from the database, however old that is.
    Cached,
    /// It is there to fill the database.
    Fills,
}

impl Use {
    /// A command that can do without the database does, if that cannot be opened.
    pub(crate) fn open(self, server: &impl Server, state: &Settings) -> anyhow::Result<Option<Database>> {
        let open = || Database::open(&state.state_folder(server.root())?);
        match self {
            Self::None => Ok(None),
            Self::Cached | Self::Fills => Ok(Some(open()?)),
            Self::Records | Self::Asks => {
                Ok(open().inspect_err(|error| tracing::info!(%error, "going by the server alone")).ok())
            }
        }
    }

    /// Stores what the command has recorded.
    pub(crate) fn close(self, database: &Database) -> anyhow::Result<()> {
        match database.close() {
            Err(error) if self != Self::Fills => tracing::warn!(%error, "what was read is not kept"),
            closed => closed?,
        }
        Ok(())
    }
}
