//! Trying one door, and what each of its replies means.

use std::collections::BTreeSet;
use std::io;

use resource_policy::doors::Door;
use webac::ResourcePath;

use super::findings::{Count, Finding, Problem, Tally};
use super::judging::{Access, Judge, Shape, Sort};
use super::sample::Sample;
use super::stranger::{Reply, Stranger};
use crate::backend::Backend;
use crate::output::Terminal;

/// After this many requests in a row that find the door down or overloaded, it is left in peace.
const MAX_OUTAGES: u32 = 3;

pub(super) struct Trial<'a, 'd, S: Backend, Tell> {
    door: &'a Door,
    stranger: &'a mut Stranger<'d>,
    judge: &'a Judge<'a, S>,
    tell: Tell,
    tally: Tally,
    /// Of these the door has served something.
    served: BTreeSet<Shape>,
    /// The origins to which it has sent a stranger for a public resource.
    stores: BTreeSet<String>,
    /// Released resources that it may be hiding, or may never have had.
    absent: Vec<(&'a Sort, &'a ResourcePath, String)>,
}

impl<'a, 'd, S: Backend, Tell: FnMut(Finding) -> io::Result<()>> Trial<'a, 'd, S, Tell> {
    pub(super) fn new(door: &'a Door, stranger: &'a mut Stranger<'d>, judge: &'a Judge<'a, S>, tell: Tell) -> Self {
        let tally = Tally { door: door.name().to_owned(), ..Tally::default() };
        Self {
            door,
            stranger,
            judge,
            tell,
            tally,
            served: BTreeSet::new(),
            stores: BTreeSet::new(),
            absent: Vec::new(),
        }
    }

    pub(super) async fn run(mut self, sample: &'a Sample, terminal: &Terminal) -> io::Result<Tally> {
        for access in [Access::Public, Access::Released, Access::Closed] {
            self.count(access).total = sample.offered(access);
        }
        let mut outages = 0;
        for (sort, path) in sample.iter() {
            let reply = match self.door.address_of(path) {
                Some(Ok(address)) => self.stranger.ask(&address).await,
                Some(Err(why)) => Reply::Unclear(format!("cannot be asked, since {why}")),
                None => continue,
            };
            terminal.advance();
            outages = if matches!(reply, Reply::Down(_)) { outages + 1 } else { 0 };
            self.weigh(sort, path, reply).await?;
            if outages == MAX_OUTAGES {
                self.tally.given_up = true;
                break;
            }
        }
        for (sort, path, what) in std::mem::take(&mut self.absent) {
            if self.served.contains(&sort.shape) {
                self.confirm(Problem::StillShut, sort, path, &what).await?;
            }
        }
        Ok(self.tally.concluded())
    }

    async fn weigh(&mut self, sort: &'a Sort, path: &'a ResourcePath, reply: Reply) -> io::Result<()> {
        self.count(sort.access).tried += 1;
        if matches!(reply, Reply::Served(_)) {
            self.served.insert(sort.shape.clone());
        }
        match (sort.access, reply) {
            (_, Reply::Unclear(what) | Reply::Down(what)) => {
                self.report(Problem::Failed, path, format!("the door {what}"))?;
            }
            (Access::Closed, Reply::Served(what)) => self.confirm(Problem::Open, sort, path, &what).await?,
            (access, Reply::Served(_)) => self.count(access).served += 1,
            (Access::Public, Reply::SentAway(origin)) => drop(self.stores.insert(origin)),
            (_, Reply::SentAway(origin)) if self.stores.contains(&origin) => {
                let what =
                    format!("the door sends a stranger on to {origin}, as for a public one, and no door has that host");
                self.report(Problem::Failed, path, what)?;
            }
            (Access::Closed, Reply::SentAway(origin)) => self.tally.note_login(origin),
            (Access::Released, Reply::SentAway(origin)) => {
                self.confirm(Problem::StillShut, sort, path, &format!("sends a stranger on to {origin}")).await?;
            }
            (Access::Released, Reply::Refused(what)) => self.confirm(Problem::StillShut, sort, path, &what).await?,
            (Access::Released, Reply::Absent(what)) => self.absent.push((sort, path, what)),
            (Access::Public | Access::Closed, Reply::Refused(_) | Reply::Absent(_)) => {}
        }
        Ok(())
    }

    /// An audit can take hours, in which a date may pass or the resource change. So it is judged again.
    async fn confirm(&mut self, problem: Problem, sort: &Sort, path: &ResourcePath, what: &str) -> io::Result<()> {
        match self.judge.standing_at(path).await {
            Ok(Some(standing)) if standing.sort.access != sort.access => Ok(()),
            Ok(Some(standing)) => {
                self.report(problem, path, format!("the door {what}. By the policy, {}", standing.why))
            }
            Ok(None) if problem == Problem::Open => {
                self.report(problem, path, format!("the door {what}, and it has just been deleted"))
            }
            Ok(None) => Ok(()),
            Err(error) => {
                self.report(problem, path, format!("the door {what}. It could not be judged again: {error:#}"))
            }
        }
    }

    fn report(&mut self, problem: Problem, path: &ResourcePath, what: String) -> io::Result<()> {
        *match problem {
            Problem::Open => &mut self.tally.closed.served,
            Problem::StillShut => &mut self.tally.still_shut,
            Problem::Failed => &mut self.tally.failed,
        } += 1;
        let url = self.door.address_of(path).and_then(Result::ok).map(|address| address.url.into());
        (self.tell)(Finding { problem, door: self.door.name().to_owned(), resource: path.clone(), url, what })
    }

    fn count(&mut self, access: Access) -> &mut Count {
        match access {
            Access::Public => &mut self.tally.public,
            Access::Released => &mut self.tally.released,
            Access::Closed => &mut self.tally.closed,
        }
    }
}
