//! Making an observation of one resource.

use std::cell::RefCell;
use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use acl_sync::{
    ActivePolicy, Arbiter, Decided, DecisionOptions, Diff, Omissions, Resource, Selection, Server, Snapshot,
};
use jiff::{SignedDuration, Timestamp};
use service::Causes;
use webac::rdf::{Iri, Node, TYPE, Term};
use webac::vocabulary::{FOAF_MEMBER, VCARD_MEMBER};
use webac::{Access, Agent, Change, Dialect, EffectiveAcl, Mode, Reach, ResourcePath, Source};

use super::observation::{Deviation, Flaw, Observation, Openness, Shift};
use crate::backend::Backend;
use crate::course::{Course, Event, felt};
use crate::naming;
use crate::people::holders::{self, Holders, PUBLIC};
use crate::people::{Party, Sort};
use crate::session::{Read, Session};
use crate::tree::VisitedResource;

/// How far back it looks for dates.
const PAST: SignedDuration = SignedDuration::from_hours(24 * 366 * 10);

/// How many dates of one resource it follows.
const MAX_DATES: usize = 200;

/// How many bytes of a resource's titles are searched.
const MAX_WORDS: usize = 16 << 10;

/// How many agents of earlier ACLs are remembered with their modes.
const MAX_REMEMBERED: usize = 20_000;

/// The links from a part to its whole.
static PART_OF: [Iri; 8] = [
    Iri::constant("http://pcdm.org/models#memberOf"),
    Iri::constant("http://pcdm.org/models#fileOf"),
    Iri::constant("http://purl.org/dc/terms/isPartOf"),
    Iri::constant("http://schema.org/isPartOf"),
    Iri::constant("https://schema.org/isPartOf"),
    Iri::constant("info:fedora/fedora-system:def/relations-external#isMemberOfCollection"),
    Iri::constant("info:fedora/fedora-system:def/relations-external#isMemberOf"),
    Iri::constant("http://oapass.org/ns/pass#submission"),
];

/// The links from a whole to its parts.
static HAS_PART: [Iri; 3] = [
    Iri::constant("http://pcdm.org/models#hasMember"),
    Iri::constant("http://pcdm.org/models#hasFile"),
    Iri::constant("http://purl.org/dc/terms/hasPart"),
];

static MEMBERSHIP_RESOURCE: Iri = Iri::constant("http://www.w3.org/ns/ldp#membershipResource");

/// All that an arbiter's answers depend on, unless the resource adds members to another.
#[derive(PartialEq, Eq, Hash)]
struct Circumstances {
    /// Each rule that applies, and whether it names a class of resources.
    rules: Vec<(BTreeSet<Agent>, BTreeSet<Mode>, bool)>,
    types: BTreeSet<Iri>,
    is_by_fallback: bool,
    has_own_acl: bool,
    is_in_doubt: bool,
}

/// It remembers what it has worked out, so it is for one look.
pub(crate) struct Observer<'a, S: Backend> {
    session: &'a Session<S>,
    /// The policy as it will be, while it waits for approval.
    pub(super) unapproved: Option<ActivePolicy>,
    homes: Vec<ResourcePath>,
    now: Timestamp,
    /// With the number of agents in them.
    remembered: RefCell<(HashMap<Circumstances, Arc<Holders>>, usize)>,
    /// The groups whose members it has noted.
    groups: RefCell<HashSet<String>>,
}

impl<'a, S: Backend> Observer<'a, S> {
    pub(crate) fn new(session: &'a Session<S>) -> Self {
        let policy = session.reconciler.policy();
        Self {
            session,
            unapproved: policy.waiting().map(|_| policy.clone().as_if_approved().caching_reads()),
            homes: policy.current().homes(),
            now: policy.clock().now(),
            remembered: RefCell::default(),
            groups: RefCell::default(),
        }
    }

    /// What must have been read of a resource. A title that is too long for the database is read from the server.
    pub(crate) fn selection(&self) -> Selection {
        let selection = self.session.reconciler.policy().selection().with_small_triples();
        if self.session.is_cached() { selection } else { selection.with(&naming::PROPERTIES) }
    }

    /// It fails if the policy cannot be asked because the server is not answering.
    pub(crate) async fn observe(&self, visited: VisitedResource<'_, S>) -> Result<Observation, acl_sync::Error> {
        let VisitedResource { snapshot, container, arbiter } = visited;
        let mut observation = self.describe(snapshot);
        observation.holders = self.holders(snapshot, arbiter);
        self.note_members(snapshot, arbiter, &mut observation);
        match Box::pin(self.judge(snapshot, container, &mut observation)).await {
            Err(error) if error.is_outage() => return Err(error),
            Err(error) => observation.deviations.push(Deviation::unread(
                &observation.path,
                "It could not be held to the policy, and its dates are not known.",
                Causes(&error).to_string(),
            )),
            Ok(()) => {}
        }
        let openings = observation.dates.iter().filter(|(at, event, _)| *at > self.now && *event == Event::EmbargoEnds);
        let for_all = openings.clone().find(|(.., shifts)| shifts.iter().any(|shift| shift.holder == PUBLIC));
        let opens = for_all.or(openings.clone().next()).map(|(at, ..)| *at);
        (observation.openness, observation.opens) = match () {
            () if observation.holders.may(PUBLIC, Mode::Read) => (Openness::Public, None),
            () if arbiter.doubt().is_some() => (Openness::Unknown, None),
            () if opens.is_some() => (Openness::UnderEmbargo, opens),
            () => (Openness::Restricted, None),
        };
        Ok(observation)
    }

    fn describe(&self, snapshot: &Read<S>) -> Observation {
        let resource = snapshot.resource();
        let path = resource.path();
        let node = resource.graph().about(resource.iri());
        let is_a = |names: &[&str]| node.iris(&TYPE).any(|class| names.contains(&class.local_name()));
        let parties = Party::described_by(self.session, resource);
        let mut words = naming::words(path.as_str());
        for title in naming::titles(node) {
            words += &naming::words(&title[..title.floor_char_boundary(MAX_WORDS.saturating_sub(words.len()))]);
        }
        let omissions = Omissions(resource.graph());
        let lacks_links =
            omissions.are_unlisted() || omissions.links().any(|it| HAS_PART.contains(it) || PART_OF.contains(it));
        let lack = lacks_links.then(|| {
            let note =
                "It has too many links to keep, so what is a part of it only by those links is not listed within it.";
            Deviation::unread(path, note, "the access database keeps about 2,000 links of one property".to_owned())
        });
        Observation {
            path: path.clone(),
            title: naming::title(resource),
            words,
            is_a_collection: is_a(&["Collection"]),
            is_a_container: resource.has_children()
                && (path.parent() == Some(ResourcePath::ROOT) || self.homes.contains(path)),
            is_a_file: is_a(&["NonRDFSource", "File", "FileSet"]) || node.has(&PART_OF[1]),
            inherits: snapshot.acl_in_effect().is_none(),
            wholes: self.linked(node, &PART_OF),
            parts: self.linked(node, &HAS_PART),
            deviations: lack.into_iter().collect(),
            parties,
            ..Observation::default()
        }
    }

    fn linked(&self, node: Node<'_>, properties: &[Iri]) -> Vec<ResourcePath> {
        let links = properties.iter().flat_map(|property| node.iris(property));
        links.filter_map(|iri| self.session.server().linked_by(iri.as_str())).collect()
    }

    fn holders(&self, snapshot: &Read<S>, arbiter: &dyn Arbiter) -> Arc<Holders> {
        let work_out = || Arc::new(Holders::of(self.session.server(), arbiter));
        if snapshot.resource().graph().about(snapshot.iri()).has(&MEMBERSHIP_RESOURCE) {
            return work_out();
        }
        let effective_acl = &arbiter.judge().effective_acl;
        let rules =
            effective_acl.rules().map(|(_, rule)| (rule.agents.clone(), rule.modes.clone(), !rule.classes.is_empty()));
        let circumstances = Circumstances {
            rules: rules.collect(),
            types: snapshot.target().types,
            is_by_fallback: matches!(effective_acl.source(), Source::Fallback(_)),
            has_own_acl: snapshot.acl_in_effect().is_some(),
            is_in_doubt: arbiter.doubt().is_some(),
        };
        let (known, agents) = &mut *self.remembered.borrow_mut();
        if *agents > MAX_REMEMBERED {
            known.clear();
            *agents = 0;
        }
        let holders = known.entry(circumstances).or_insert_with_key(|circumstances| {
            *agents += 4 + circumstances.rules.iter().map(|(agents, ..)| agents.len()).sum::<usize>();
            work_out()
        });
        holders.clone()
    }

    /// An ACL's groups are taken as the server reads them, and any other by what it says.
    fn note_members(&self, snapshot: &Read<S>, arbiter: &dyn Arbiter, observation: &mut Observation) {
        for (group, members) in holders::groups(self.session.server(), arbiter) {
            if self.groups.borrow_mut().insert(group.clone()) {
                observation.members.extend(members.map(|member| (group.clone(), member.to_owned())));
            }
        }
        let dialect = snapshot.dialect();
        let property = if dialect == Dialect::Fedora4 { &FOAF_MEMBER } else { &VCARD_MEMBER };
        for (iri, node) in snapshot.resource().graph().subjects().filter(|(_, node)| node.has(property)) {
            let group = holders::members_of(self.session.server(), iri);
            if observation.parties.iter().any(|party| party.sort == Sort::Group && party.holders.contains(&group)) {
                let name = |member: &Term| match member.as_iri() {
                    Some(iri) => Some(self.session.repository().agent_name(iri, dialect)),
                    None => member.as_text().map(str::to_owned),
                };
                observation.members.extend(node.values(property).filter_map(name).map(|it| (group.clone(), it)));
            }
        }
    }

    /// Notes its dates, and how its ACL differs from what the policy wants.
    async fn judge(
        &self,
        snapshot: &Read<S>,
        container: &EffectiveAcl,
        observation: &mut Observation,
    ) -> Result<(), acl_sync::Error> {
        let session = self.session;
        let path = snapshot.resource().path();
        if !session.reconciler.policy().covers(session.server(), path) {
            return Ok(());
        }
        let mut course = Course::of(session, snapshot, self.now - PAST..Timestamp::MAX, MAX_DATES).await?;
        if !course.is_whole {
            course = Course::of(session, snapshot, self.now..Timestamp::MAX, MAX_DATES).await?;
            let note = "It has too many dates, so the calendar has only its next ones.";
            observation.deviations.push(Deviation::unread(path, note, format!("it has over {MAX_DATES} dates")));
        }
        let shifts = |change: &Change| Shift::all_of(change, session.repository(), snapshot.dialect());
        observation.dates = course.turns.iter().map(|turn| (turn.at, turn.event, shifts(&turn.change))).collect();
        let Some(decided) = course.present else { return Ok(()) };
        // What takes its access from another resource by a link is a part of that, whatever the link is called.
        let followed = decided.decision.reasons.iter().map(|reason| &reason.on).filter(|on| !path.is_within(on));
        observation.wholes.extend(BTreeSet::from_iter(followed).into_iter().cloned());

        let deviation = |flaw, change: &Change, why| Deviation {
            flaw,
            resource: path.as_str().to_owned(),
            shifts: shifts(change),
            note: None,
            why,
        };
        let effect = |plan: &Diff<Read<S>>| felt(&plan.in_force(container), &plan.afterwards(container));
        if let Some(plan) = session.change_for(snapshot, &decided).await {
            let change = effect(&plan);
            observation.deviations.push(deviation(Flaw::of(&change), &change, plan.why()));
        } else if let Some(lost) = beyond_its_container(snapshot, &decided, container) {
            let note = "An ACL that was made by hand gives more than the resource around it does.".to_owned();
            let found = deviation(Flaw::TooOpen, &Change { lost, ..Change::default() }, decided.decision.why.clone());
            observation.deviations.push(Deviation { note: Some(note), ..found });
        }
        if let Some(policy) = &self.unapproved {
            let decided = policy.decide(session.server(), snapshot, DecisionOptions::default()).await?;
            let plan = session.change_for(snapshot, &decided).await;
            let gained = plan.map(|plan| effect(&plan).gained).filter(|gained| *gained != Access::default());
            let change = gained.map(|gained| Change { gained, ..Change::default() });
            observation.deviations.extend(change.map(|it| deviation(Flaw::Unapproved, &it, decided.decision.why)));
        }
        Ok(())
    }
}

impl Flaw {
    /// Of an ACL whose mending would make this change.
    pub(super) fn of(change: &Change) -> Self {
        match () {
            () if change.lost != Access::default() => Self::TooOpen,
            () if change.gained != Access::default() => Self::TooClosed,
            () => Self::Untidy,
        }
    }
}

/// The policy leaves another's ACL alone, though it means a resource of no kind to have the access around it.
fn beyond_its_container(snapshot: &impl Snapshot, decided: &Decided, container: &EffectiveAcl) -> Option<Access> {
    let own = snapshot.acl_in_effect().filter(|acl| !acl.is_marked() && decided.decision.guard.is_none())?;
    if !matches!(container.source(), Source::Stored { acl, .. } if acl.is_marked()) {
        return None;
    }
    let more = felt(&Access::own(own, snapshot.iri(), snapshot.dialect()), &Access::inherited(container)).lost;
    let on_itself =
        more.on_itself().flat_map(|(agent, mode)| [Reach::Itself, Reach::Below].map(|it| (agent.clone(), mode, it)));
    Some(on_itself.collect()).filter(|more| *more != Access::default())
}
