//! Who has read a resource, from the gateway's record.

use std::collections::VecDeque;
use std::time::Duration;

use acl_sync::reads::{Found, Read};
use jiff::Timestamp;
use tokio::sync::Semaphore;
use webac::ResourcePath;

use super::context::{Body, Page, Pages};
use crate::backend::Backend;
use crate::console::paging::Asked;
use crate::console::views;
use crate::display::{Namer, link};
use crate::typed;
use crate::wording::counted;

/// How many of the last reads a resource's page has, and how many their own page has.
const FEW: usize = 10;
const MANY: usize = 1000;

/// The record has no index, so a resource's page does not wait long for it.
const PATIENCE: Duration = Duration::from_millis(150);

/// How many of the record's gaps are told, the newest.
const MAX_GAPS: usize = 5;

/// A search of the record cannot be broken off, so one runs at a time.
static SEARCHING: Semaphore = Semaphore::const_new(1);

struct Last {
    total: usize,
    reads: VecDeque<Read>,
    found: Found,
}

impl<S: Backend> Pages<'_, S> {
    /// The part of a resource's page.
    pub(super) async fn last_reads(&self, namer: &Namer<'_>, path: &ResourcePath) -> views::Reads {
        let more = Some(link("reads", [("path", path.as_str())]));
        match tokio::time::timeout(PATIENCE, self.search_reads(path, FEW)).await {
            Ok(last) => {
                let is_whole = last.as_ref().is_ok_and(|last| last.total <= FEW);
                views::Reads { more: more.filter(|_| !is_whole), ..self.shown(namer, path, last) }
            }
            Err(_) => {
                let sentences = vec!["The record takes a while to go through.".to_owned()];
                views::Reads { sentences, reads: Vec::new(), more }
            }
        }
    }

    pub(super) async fn all_reads(&self, asked: &Asked) -> anyhow::Result<Page> {
        let path =
            typed::readings(self.installation.session, asked.get("path"))?.into_iter().next().unwrap_or_default();
        let last = self.search_reads(&path, MANY).await;
        let survey = self.watch.survey.value();
        let namer = self.namer(survey.as_deref());
        let view = views::AllReads { it: namer.resource(&path), reads: self.shown(&namer, &path, last) };
        Ok(Page::new("Who has read it", Body::Html(askama::Template::render(&view)?)))
    }

    async fn search_reads(&self, path: &ResourcePath, most: usize) -> anyhow::Result<Last> {
        let session = self.installation.session;
        let archive = self.reads.archive(&session.state, session.repository().root())?;
        let path = path.clone();
        let turn = SEARCHING.acquire().await?;
        let search = move || {
            let _turn = turn;
            let mut total = 0;
            let mut reads = VecDeque::new();
            let found = archive.each(path.as_str(), Timestamp::now(), |read| {
                if ResourcePath::stored(&read.what).is_ok_and(|what| what.is_within(&path)) {
                    total += 1;
                    reads.push_front(read);
                    reads.truncate(most);
                }
            })?;
            Ok(Last { total, reads, found })
        };
        tokio::task::spawn_blocking(search).await?
    }

    fn shown(&self, namer: &Namer<'_>, path: &ResourcePath, last: anyhow::Result<Last>) -> views::Reads {
        let only = |sentence| views::Reads { sentences: vec![sentence], reads: Vec::new(), more: None };
        let Last { total, reads, found } = match last {
            Ok(last) => last,
            Err(error) => return only(format!("The record cannot be read: {error:#}.")),
        };
        let Some(since) = found.since else {
            return only("That is not known, since no gateway has recorded reads here (AUTHZ_LOG_READS).".to_owned());
        };
        let since = namer.local_time.exactly(since);
        let mut sentences =
            vec![format!("{} since {since}. Reads of what was public are not recorded.", counted(total, "read"))];
        sentences.extend((total > reads.len()).then(|| format!("These are the last {}.", reads.len())));
        sentences.extend(found.gaps.iter().rev().take(MAX_GAPS).map(|gap| namer.local_time.reason(&gap.to_string())));
        let untold = found.gaps.len().saturating_sub(MAX_GAPS);
        sentences.extend((untold > 0).then(|| format!("The command reads tells of {} more.", counted(untold, "gap"))));
        let session = self.installation.session;
        let shown = |read: &Read| {
            let user = read.who.iter().find(|agent| agent.starts_with('/'));
            let who = user.or(read.who.first()).map(|agent| typed::in_full(session, agent)).unwrap_or_default();
            let what = ResourcePath::stored(&read.what).ok().filter(|what| what != path);
            views::Read {
                when: namer.local_time.exactly(read.at),
                who: namer.holder(&who),
                what: what.map(|what| namer.resource(&what)),
                outcome: format!("status {}, {}", read.status, counted(read.bytes, "byte")),
            }
        };
        views::Reads { sentences, reads: reads.iter().map(shown).collect(), more: None }
    }
}
