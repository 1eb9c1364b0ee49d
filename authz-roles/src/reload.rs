//! Policies that follow their files.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::registry::Registry;
use userfile::{Error, UserFile};

/// Contents are compared, not times, so a swapped symlink is seen like any other change.
const POLL: Duration = Duration::from_millis(250);

/// A file, or the built-in text that stands in for it.
#[derive(Debug, Clone)]
pub(crate) enum Source {
    File(PathBuf),
    BuiltIn(UserFile),
}

impl Source {
    pub(crate) fn or_built_in(path: Option<&PathBuf>, built_in: impl FnOnce() -> UserFile) -> Self {
        path.map_or_else(|| Self::BuiltIn(built_in()), |path| Self::File(path.clone()))
    }

    fn read(&self) -> Result<UserFile, Error> {
        match self {
            Self::File(path) => UserFile::read(path),
            Self::BuiltIn(file) => Ok(file.clone()),
        }
    }
}

/// How to make a `T` from some files.
pub(crate) struct Recipe<T> {
    pub(crate) sources: Vec<Source>,
    pub(crate) build: fn(&[UserFile]) -> Result<T, Error>,
}

impl<T> Recipe<T> {
    pub(crate) fn load(&self) -> Result<T, Error> {
        (self.build)(&self.read()?)
    }

    fn read(&self) -> Result<Vec<UserFile>, Error> {
        self.sources.iter().map(Source::read).collect()
    }
}

/// The policy in force, and perhaps a candidate that only watches.
pub(crate) struct Policies<T> {
    pub(crate) live: Arc<ArcSwap<T>>,
    pub(crate) shadow: Option<Arc<ArcSwap<T>>>,
    differences: Counter,
}

impl<T: Send + Sync + 'static> Policies<T> {
    /// A broken file is an error now. Later it leaves the last good policy in force.
    pub(crate) fn follow(live: Recipe<T>, shadow: Option<Recipe<T>>, registry: &mut Registry) -> anyhow::Result<Self> {
        let (broken, reloads, differences) =
            (Family::<_, Gauge>::default(), Family::<_, Counter>::default(), Counter::default());
        registry.register(
            "policy_broken",
            "1 while a policy's files are broken and an older one is in use",
            broken.clone(),
        );
        registry.register("policy_reloads", "Changed policies that were taken into use", reloads.clone());
        registry.register(
            "shadow_differences",
            "Requests that the candidate policy would treat otherwise",
            differences.clone(),
        );
        let start = |recipe, name| {
            let label = [("policy", name)];
            follow(recipe, name, broken.get_or_create(&label).clone(), reloads.get_or_create(&label).clone())
        };
        Ok(Self {
            live: start(live, "live")?,
            shadow: shadow.map(|recipe| start(recipe, "shadow")).transpose()?,
            differences,
        })
    }

    pub(crate) fn note_difference(
        &self,
        request: &http::request::Parts,
        caller: Option<&str>,
        live: &str,
        candidate: &str,
    ) {
        self.differences.inc();
        tracing::warn!(target: "shadow", method = request.method.as_str(), path = request.uri.path(), caller, live, candidate, "the candidate policy differs");
    }
}

fn follow<T: Send + Sync + 'static>(
    recipe: Recipe<T>,
    policy: &'static str,
    broken: Gauge,
    reloads: Counter,
) -> anyhow::Result<Arc<ArcSwap<T>>> {
    let files = recipe.read()?;
    let current = Arc::new(ArcSwap::from_pointee((recipe.build)(&files)?));
    let (swapped, mut tried, mut seen) = (current.clone(), Ok(files.clone()), Ok(files));
    // A thread of its own, so that neither a slow disk nor compiling holds up requests.
    std::thread::Builder::new().name("reload".to_owned()).spawn(move || {
        loop {
            std::thread::sleep(POLL);
            // Only what has stayed the same for a moment, since half a policy can allow more than the whole.
            if std::mem::replace(&mut seen, recipe.read()) != seen || seen == tried {
                continue;
            }
            tried = seen.clone();
            match tried.as_ref().map_err(Clone::clone).and_then(|files| (recipe.build)(files)) {
                Ok(fresh) => {
                    swapped.store(Arc::new(fresh));
                    broken.set(0);
                    reloads.inc();
                    tracing::info!(policy, "reloaded");
                }
                Err(error) => {
                    broken.set(1);
                    tracing::error!(policy, %error, "keeping the last good policy");
                }
            }
        }
    })?;
    Ok(current)
}
