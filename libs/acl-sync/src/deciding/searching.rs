//! Reading all that may hold a link which the server cannot find backwards.

use futures_util::{StreamExt, stream};
use webac::ResourcePath;

use crate::{ActivePolicy, Error, Resource, Selection, Server, Walk};

impl ActivePolicy {
    /// Whether [`Self::find_links`] has ever ended, for the links that the policy follows now.
    pub fn has_searched_links(&self) -> bool {
        let policy = self.current();
        self.cache(&policy).is_some_and(|cache| cache.unindexed.has_tried(&policy))
    }

    /// Whether every link that the policy follows backwards is known.
    pub fn knows_all_links(&self) -> bool {
        let policy = self.current();
        policy.link_sources().is_empty() || self.cache(&policy).is_some_and(|cache| cache.unindexed.is_whole(&policy))
    }

    /// Costs one request for each resource below a `links-from`. Only a policy that [caches its reads] keeps the result.
    ///
    /// It goes on past a failure, and gives the first.
    ///
    /// [caches its reads]: Self::caching_reads
    pub async fn find_links(&self, server: &impl Server, concurrency: usize) -> Result<(), Error> {
        let policy = self.current();
        let Some(cache) = self.cache(&policy) else { return Ok(()) };
        let selection = Selection::of(policy.clone());
        let visit = |path: ResourcePath| async {
            let Some(resource) = server.look_up(&path, &selection).await? else { return Ok(None) };
            if let Some(why) = resource.unreadable().filter(|why| why.may_pass) {
                return Err(Error::unread(&path, why));
            }
            self.reader(server, &policy, &path).await?.noting_links(&resource);
            Ok(resource.has_children().then_some(path))
        };
        cache.unindexed.begin_search();
        let mut walk = Walk::below(policy.link_sources());
        let mut failure = None;
        while let Some(members) = walk.next(server).await {
            let mut paths = members.map(|members| members.paths).unwrap_or_else(|gap| {
                failure.get_or_insert(gap.error);
                Vec::new()
            });
            paths.retain(|path| !server.is_reserved(path));
            let mut visits = stream::iter(paths).map(visit).buffer_unordered(concurrency);
            while let Some(visited) = visits.next().await {
                match visited {
                    Ok(Some(container)) => walk.descend(container),
                    Ok(None) => {}
                    Err(error) => failure = failure.or(Some(error)),
                }
            }
        }
        if failure.is_none() {
            cache.unindexed.trust_search(&policy);
        }
        cache.unindexed.end_search(&policy);
        self.forget_all();
        failure.map_or(Ok(()), Err)
    }
}
