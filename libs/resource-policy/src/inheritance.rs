//! What an ACL may pass down, so that a new resource is born closed.

use std::collections::BTreeSet;

use webac::{Agent, Modes, ResourcePath, Rights, both_allow};

use crate::agents::AgentResolver;
use crate::judge::Judge;
use crate::model::{Body, Grant, Nesting, Restriction, Who};
use crate::walk::Flow;
use crate::{Answer, Kind, Need, Policy, Roles, Site, StoredAcl, shares};

/// Whether what is below a resource lies inside one that has a kind.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Members {
    Enclosed,
    Topmost,
}

/// Whose access a resource is to have that has no kind of its own.
pub(crate) enum InheritedFrom {
    /// That of a resource with a kind.
    Outer(ResourcePath),
    /// That of a container, as its stored ACL gives it.
    Container(ResourcePath, Rights),
}

impl Judge<'_> {
    /// Finds the donor and the resource's parent, unless plain inheritance already gives all that there is.
    pub(crate) fn donor(&mut self, path: &ResourcePath) -> Flow<Option<(InheritedFrom, ResourcePath)>> {
        let policy = self.walker.policy;
        let site = self.walker.site;
        let is_ours = site.is_reserved(path) || shares::are_kept_at(path);
        if !site.can_hold_back() || is_ours || !policy.holds_back_below(&ResourcePath::ROOT) {
            return Ok(None);
        }
        let outer = self.outer(path)?;
        let mut nearest = None;
        for above in std::iter::successors(path.parent(), ResourcePath::parent) {
            let donor = match Some(&above) == outer.as_ref() {
                true => Some(InheritedFrom::Outer(above.clone())),
                false => match self.walker.answer(Need::Acl(above.clone()))? {
                    Answer::Absent => continue,
                    Answer::Acl(StoredAcl::Inherited) => None,
                    Answer::Acl(StoredAcl::HoldsBack(rights)) => {
                        Some(InheritedFrom::Container(above.clone(), rights.clone()))
                    }
                    // Someone else's ACL stands between, and a copy would get round it.
                    _ => return Ok(None),
                },
            };
            let parent = nearest.get_or_insert(above);
            if donor.is_some() || !policy.holds_back_below(parent) {
                return Ok(donor.filter(|_| policy.holds_back_below(parent)).map(|donor| (donor, parent.clone())));
            }
        }
        Ok(None)
    }
}

impl Policy {
    /// What every resource gets below a container, whatever its data. It is `None` if no kind or restriction can be there.
    pub fn ceiling_below(&self, container: &ResourcePath, site: &dyn Site, roles: &Roles) -> Option<Modes> {
        self.ceiling(container, Members::Topmost, AgentResolver { site, roles })
    }

    pub(crate) fn ceiling(&self, path: &ResourcePath, members: Members, resolver: AgentResolver<'_>) -> Option<Modes> {
        let has_own_say = |kind: &&Kind| members == Members::Topmost || kind.nesting != Nesting::Inherits;
        let floors = self.kinds_below(path).filter(has_own_say).map(|kind| {
            let mut floor = Rights::default();
            kind.grants.iter().for_each(|grant| give_always(grant, &BTreeSet::new(), resolver, &mut floor));
            floor.modes
        });
        let limits = self.restrictions_below(path).map(|it| it.in_doubt(path, String::new(), resolver).allows);
        floors.chain(limits).reduce(|one, other| both_allow(&one, &other, |agent| resolver.roles.may_include(agent)))
    }

    /// Whether an ACL at `path` may have to pass down less than it gives.
    pub fn holds_back_below(&self, path: &ResourcePath) -> bool {
        self.kinds_below(path).next().is_some() || self.restrictions_below(path).next().is_some()
    }

    /// Whether a resource at `path` could have a kind or a restriction, or is a member of a container whose ACL may hold back.
    pub fn covers(&self, path: &ResourcePath) -> bool {
        let is_held_back = || path.parent().is_some_and(|parent| self.holds_back_below(&parent));
        !shares::are_kept_at(path) && (self.kinds_at(path).next().is_some() || is_held_back())
    }

    /// The containers above the kinds' homes. A member of one may need an ACL although it can have no kind.
    pub fn above_homes(&self) -> BTreeSet<ResourcePath> {
        let homes = self.homes().into_iter().filter(|home| self.holds_back_below(home));
        homes.flat_map(|home| home.ancestors()).filter(|above| self.holds_back_below(above)).collect()
    }

    /// Those that could bind a resource below `path`. One that is like another can be bound from anywhere.
    fn restrictions_below(&self, path: &ResourcePath) -> impl Iterator<Item = &Restriction> {
        let follows_others = !self.restrictions.is_empty() && self.kinds_below(path).any(Kind::has_a_like);
        self.restrictions.iter().filter(move |restriction| follows_others || restriction.scope.may_be_below(path))
    }

    /// The ACLs above PASS's kinds stay as the Java pass-authz wrote them, so those do not count.
    fn kinds_below(&self, path: &ResourcePath) -> impl Iterator<Item = &Kind> {
        let is_within = move |container: &ResourcePath| path.is_within(container);
        self.kinds.iter().filter(move |kind| {
            let is_abroad = kind.anywhere_but.as_ref().is_some_and(|others| !others.iter().any(is_within));
            !kind.is_unmarked && (kind.may_be_below(path) || is_abroad)
        })
    }
}

impl Kind {
    fn may_be_below(&self, path: &ResourcePath) -> bool {
        self.under.iter().any(|home| path.is_within(home) || home.is_below(path)) && !shares::are_kept_at(path)
    }
}

/// Adds what a grant gives whatever the data and the date.
fn give_always(grant: &Grant, outer_except: &BTreeSet<Agent>, resolver: AgentResolver<'_>, floor: &mut Rights) {
    let has_variable_exceptions = grant.except.iter().any(|who| !matches!(who, Who::Fixed(_)));
    if grant.each.is_some() || grant.when.is_some() || !grant.bounds.is_empty() || has_variable_exceptions {
        return;
    }
    let fixed = |list: &[Who]| -> Vec<Agent> {
        list.iter()
            .flat_map(|who| if let Who::Fixed(agent) = who { resolver.fixed(agent) } else { Vec::new() })
            .collect()
    };
    let mut except = outer_except.clone();
    except.extend(fixed(&grant.except).iter().map(|agent| resolver.identity(agent)));
    match &grant.body {
        Body::Gives(mode, who) => {
            fixed(who).into_iter().filter(|it| !resolver.is_among(it, &except)).for_each(|it| floor.give(it, *mode));
        }
        Body::Grants(grants) => grants.iter().for_each(|inner| give_always(inner, &except, resolver, floor)),
        Body::Like(..) => {}
    }
}
