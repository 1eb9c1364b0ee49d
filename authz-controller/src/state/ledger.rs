//! What a driver has made in a system that cannot mark it, and what it still owes there.

use std::marker::PhantomData;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::State;
use crate::digest::sha256;

/// It is written before the change that it tells of.
pub(crate) struct Ledger<T> {
    state: State,
    name: String,
    content: PhantomData<fn() -> T>,
}

impl<T: Serialize + DeserializeOwned + Default> Ledger<T> {
    /// Each server has its own, so that what we made in one never licenses a deletion in another.
    pub(crate) fn new(state: &State, system: &str, address: &str) -> Self {
        let name = format!("{system}-{:.12}.json", sha256(address.trim_end_matches('/').as_bytes()));
        Self { state: state.clone(), name, content: PhantomData }
    }

    pub(crate) fn read(&self) -> anyhow::Result<T> {
        Ok(self.state.read(&self.name)?.unwrap_or_default())
    }

    pub(crate) async fn write(&self, content: &T) -> anyhow::Result<()> {
        self.state.write(&self.name, content).await
    }

    pub(crate) async fn change(&self, change: impl FnOnce(&mut T)) -> anyhow::Result<()> {
        let mut content = self.read()?;
        change(&mut content);
        self.write(&content).await
    }
}
