//! A policy, as it is after reading.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;
use jiff::tz::TimeZone;
use service::files::{Error, Position, Spanned};
use webac::rdf::Iri;
use webac::{Mode, ResourcePath};

use crate::date::{NEVER, Reading, instant};
use crate::doors::Doors;
use crate::names::{Name, Prefixes};
use crate::path::Path;
use crate::shares;

/// Whether access begins at a date, or ends.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Side {
    Opens,
    Closes,
}

/// A whole `resources.yml`.
#[derive(Debug, Clone)]
pub struct Policy {
    pub(crate) kinds: Vec<Kind>,
    pub(crate) restrictions: Vec<Restriction>,
    pub(crate) doors: Doors,
    /// The properties and classes that a sound repository may lack.
    pub(crate) optional_terms: BTreeSet<Iri>,
    pub(crate) prefixes: Prefixes,
    pub(crate) zone: TimeZone,
    pub(crate) role_base: Option<Iri>,
    pub(crate) uses: Uses,
    /// The containers in which the key `containers` lets people make resources.
    pub(crate) deposits: Vec<ResourcePath>,
    pub(crate) warnings: Vec<Error>,
    /// Those of the warnings that are about writers.
    pub(crate) steered: Vec<(Error, Steered)>,
    pub(crate) narrowed: Vec<Error>,
}

/// What writers can steer, by its place in the file.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Steered {
    /// Which resources are of this kind.
    Kind(usize),
    /// A kind's grant, or one inside that.
    Grant(usize, usize),
    Restriction(usize),
}

/// What occurs anywhere in a policy.
#[derive(Debug, Clone, Default)]
pub(crate) struct Uses {
    pub(crate) properties: BTreeSet<Iri>,
    /// Those of the properties that a path follows forwards.
    pub(crate) forwards: BTreeSet<Iri>,
    pub(crate) inverses: BTreeSet<Iri>,
    pub(crate) classes: BTreeSet<Iri>,
    /// Whether an ACL can depend on the date, or on another resource.
    pub(crate) looks_beyond: bool,
    pub(crate) roles: Vec<Spanned<String>>,
    pub(crate) logins: Vec<Spanned<String>>,
    /// Whether `shared` is among the agents.
    pub(crate) shares: bool,
    /// The values that are listed for each property.
    pub(crate) values: BTreeMap<Iri, Vec<Listed>>,
    /// In a [joined](Policy::joined_with) policy, the properties of each of its parts.
    pub(crate) parts: Vec<BTreeSet<Iri>>,
}

impl Policy {
    /// One with no kinds, under which every resource is left alone.
    pub fn empty() -> Self {
        let (kinds, restrictions, optional_terms, prefixes, role_base, uses) = Default::default();
        let (deposits, warnings, steered, narrowed) = Default::default();
        Self {
            kinds,
            restrictions,
            doors: Doors::default(),
            optional_terms,
            prefixes,
            zone: TimeZone::UTC,
            role_base,
            uses,
            deposits,
            warnings,
            steered,
            narrowed,
        }
    }

    /// Its kinds, in the order in which they are tried.
    pub fn kinds(&self) -> &[Kind] {
        &self.kinds
    }

    /// The names of its restrictions.
    pub fn restrictions(&self) -> impl Iterator<Item = &str> {
        self.restrictions.iter().map(|restriction| restriction.scope.name())
    }

    /// The other servers that hand out its resources' content.
    pub fn doors(&self) -> &Doors {
        &self.doors
    }

    /// Whether a restriction could apply to a resource at `path`, whatever that says.
    pub fn may_restrict(&self, path: &ResourcePath) -> bool {
        self.restrictions_at(path).next().is_some()
    }

    /// Whether the data of a resource at `path` could give it a kind or a restriction.
    pub fn has_a_say(&self, path: &ResourcePath) -> bool {
        self.kinds_at(path).next().is_some() || self.may_restrict(path)
    }

    pub(crate) fn restrictions_at<'a>(&'a self, path: &ResourcePath) -> impl Iterator<Item = &'a Restriction> {
        self.restrictions.iter().filter(|restriction| restriction.scope.is_at_home(path))
    }

    /// Its kinds, and then the scopes of its restrictions.
    pub(crate) fn scopes(&self) -> impl Iterator<Item = &Kind> {
        self.kinds.iter().chain(self.restrictions.iter().map(|restriction| &restriction.scope))
    }

    /// What is allowed, but probably not meant.
    pub fn warnings(&self) -> &[Error] {
        &self.warnings
    }

    /// The places that may give less than they did in version 0.1.
    pub fn narrowed(&self) -> &[Error] {
        &self.narrowed
    }

    /// Whether it is PASS's or grown from that, as a kind with the Java pass-authz's ACLs shows.
    pub fn is_for_pass(&self) -> bool {
        self.kinds.iter().any(Kind::is_unmarked)
    }

    /// The zone of dates that name none.
    pub fn time_zone(&self) -> &TimeZone {
        &self.zone
    }

    /// The instant at which a date or a time starts, read as the policy reads those in data.
    pub fn time(&self, text: &str) -> Option<Timestamp> {
        instant(text, Reading::START, &self.zone).filter(|time| *time != NEVER)
    }

    /// The file's `role-base`, ending in `#`.
    pub fn role_base(&self) -> Option<&Iri> {
        self.role_base.as_ref()
    }

    /// Each `role:NAME` in the file, without its prefix.
    pub fn roles(&self) -> &[Spanned<String>] {
        &self.uses.roles
    }

    /// Whether it names the agent `shared`.
    pub fn has_shares(&self) -> bool {
        self.uses.shares
    }

    /// Whether a refused reader of the resource at `path` could have a restriction's `notice` to be shown.
    pub fn may_give_notice(&self, path: &ResourcePath) -> bool {
        self.covers(path) && self.restrictions.iter().any(|restriction| restriction.notice.is_some())
    }

    /// Each `login:NAME`, `account:NAME` and `shared` in the file.
    pub fn logins(&self) -> &[Spanned<String>] {
        &self.uses.logins
    }

    /// Whether an ACL can change with the date, or with another resource. One that is only inherited cannot.
    pub fn looks_beyond(&self) -> bool {
        self.uses.looks_beyond
    }

    /// The containers below which all its kinds and restrictions are at home, none inside another.
    pub fn homes(&self) -> Vec<ResourcePath> {
        ResourcePath::outermost(self.scopes().flat_map(|kind| kind.under.clone()))
    }

    /// The containers below which a resource can have a kind, or a link that an inverse step counts.
    pub fn reach(&self) -> Vec<ResourcePath> {
        let anywhere = self.kinds.iter().any(|kind| kind.anywhere_but.is_some()).then_some(ResourcePath::ROOT);
        ResourcePath::outermost(self.homes().into_iter().chain(self.link_sources()).chain(anywhere))
    }

    /// The kinds that a resource at `path` could be of, whatever it says.
    pub fn kinds_at<'a>(&'a self, path: &ResourcePath) -> impl Iterator<Item = &'a Kind> {
        let is_a_home = self.kinds.iter().any(|kind| kind.under.contains(path)) || *path == ResourcePath::ROOT;
        let is_outside =
            move |others: &Vec<ResourcePath>| !others.iter().any(|it| path.is_within(it)) && !shares::are_kept_at(path);
        self.kinds.iter().filter(move |kind| {
            kind.is_at_home(path) || (!is_a_home && kind.anywhere_but.as_ref().is_some_and(is_outside))
        })
    }

    /// The containers from which inverse steps count links, none inside another.
    pub fn link_sources(&self) -> Vec<ResourcePath> {
        let containers = self.scopes().flat_map(|kind| kind.links_from.clone());
        ResourcePath::outermost(containers.filter(|_| !self.uses.inverses.is_empty()))
    }

    /// Whether an inverse step may count links from the resource at `path`.
    pub fn takes_links_from(&self, path: &ResourcePath) -> bool {
        self.scopes().any(|kind| kind.takes_links_from(path))
    }

    /// Whether some path follows `property` backwards.
    pub(crate) fn inverts(&self, property: &Iri) -> bool {
        self.uses.inverses.contains(property)
    }
}

/// Resources that get their ACL in the same way.
#[derive(Debug, Clone)]
pub struct Kind {
    pub(crate) name: Spanned<String>,
    pub(crate) under: Vec<ResourcePath>,
    pub(crate) anywhere_but: Option<Vec<ResourcePath>>,
    pub(crate) classes: BTreeSet<Iri>,
    pub(crate) when: Option<Condition>,
    pub(crate) nesting: Nesting,
    pub(crate) links_from: Vec<ResourcePath>,
    pub(crate) grants: Vec<Grant>,
    pub(crate) if_closed: Vec<(Mode, Fixed)>,
    pub(crate) stated_reasons: Vec<StatedReason>,
    pub(crate) is_unmarked: bool,
    pub(crate) trusts_writers: bool,
}

impl Kind {
    /// Its key in the file.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The containers that `under` lists.
    pub fn homes(&self) -> &[ResourcePath] {
        &self.under
    }

    /// Whether `path` is below one of them.
    pub fn is_at_home(&self, path: &ResourcePath) -> bool {
        self.under.iter().any(|home| path.is_below(home)) && !shares::are_kept_at(path)
    }

    /// The classes that each of its resources has.
    pub fn classes(&self) -> &BTreeSet<Iri> {
        &self.classes
    }

    /// Whether its ACLs are stored without the rule that marks them as the policy's.
    pub fn is_unmarked(&self) -> bool {
        self.is_unmarked
    }

    /// PASS's own code reads the same data, and to it another spelling of a term is another term.
    pub(crate) fn heeds_spellings(&self) -> bool {
        !self.is_unmarked
    }

    pub(crate) fn questions(&self) -> Questions<'_> {
        let mut questions = Questions::default();
        self.grants.iter().for_each(|grant| questions.add_grant(grant));
        questions
    }

    pub(crate) fn takes_links_from(&self, path: &ResourcePath) -> bool {
        self.links_from.iter().any(|container| path.is_below(container))
    }

    pub(crate) fn has_a_like(&self) -> bool {
        self.grants.iter().any(Grant::has_a_like)
    }
}

/// A limit that overrides every grant.
#[derive(Debug, Clone)]
pub(crate) struct Restriction {
    /// Which resources it applies to, as a kind with no grants.
    pub(crate) scope: Kind,
    /// With any, it applies only until the last of their dates.
    pub(crate) ends: Vec<Bound>,
    pub(crate) only: Vec<Who>,
    pub(crate) others_may: Option<Mode>,
    pub(crate) notice: Option<String>,
}

/// What a resource of a kind gets where it lies inside another that has one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Nesting {
    /// What its own kind gives.
    Independent,
    /// What the outer resource has.
    Inherits,
    /// What both allow.
    Both,
}

/// What a kind's grants ask of the resource itself.
#[derive(Default)]
pub(crate) struct Questions<'a> {
    pub(crate) paths: Vec<&'a Path>,
    pub(crate) classes: Vec<&'a Iri>,
}

impl<'a> Questions<'a> {
    fn add_grant(&mut self, grant: &'a Grant) {
        // The rest of such a grant is about other nodes.
        if let Some(each) = &grant.each {
            return self.paths.push(each);
        }
        grant.when.iter().for_each(|condition| self.add_condition(condition));
        self.paths.extend(grant.bounds.iter().flat_map(Bound::paths));
        self.paths.extend(grant.except.iter().filter_map(Who::path));
        match &grant.body {
            Body::Gives(_, who) => self.paths.extend(who.iter().filter_map(Who::path)),
            Body::Like(path, _) => self.paths.push(path),
            Body::Grants(grants) => grants.iter().for_each(|grant| self.add_grant(grant)),
        }
    }

    fn add_condition(&mut self, condition: &'a Condition) {
        match condition {
            Condition::Values(path, _) | Condition::Nodes(Nodes { path, .. }) => self.paths.push(path),
            Condition::Date(bound) => self.paths.extend(bound.paths()),
            Condition::Is(classes) => self.classes.extend(classes),
            Condition::All(parts) | Condition::Any(parts) => parts.iter().for_each(|part| self.add_condition(part)),
            Condition::Not(inner) => self.add_condition(inner),
        }
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Grant {
    pub(crate) name: String,
    pub(crate) position: Option<Position>,
    pub(crate) each: Option<Path>,
    pub(crate) when: Option<Condition>,
    pub(crate) bounds: Vec<Bound>,
    pub(crate) except: Vec<Who>,
    pub(crate) body: Body,
}

impl Grant {
    fn has_a_like(&self) -> bool {
        match &self.body {
            Body::Gives(..) => false,
            Body::Like(..) => true,
            Body::Grants(grants) => grants.iter().any(Self::has_a_like),
        }
    }
}

#[derive(Debug, Clone)]
pub(crate) enum Body {
    Gives(Mode, Vec<Who>),
    /// With the highest mode that it passes on.
    Like(Path, Mode),
    Grants(Vec<Grant>),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Bound {
    /// The first that has a value counts.
    pub(crate) sources: Vec<DateSource>,
    pub(crate) side: Side,
    /// Whether no value means no bound, if the file says.
    pub(crate) is_optional: Option<bool>,
}

impl Bound {
    pub(crate) fn paths(&self) -> impl Iterator<Item = &Path> {
        self.sources.iter().map(|source| &source.path)
    }

    pub(crate) fn text(&self) -> String {
        Vec::from_iter(self.paths().map(|path| path.text.as_str())).join(" or ")
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct DateSource {
    pub(crate) path: Path,
    pub(crate) reading: Reading,
    /// Only a value with this start counts, and the rest of it is the date.
    pub(crate) strip: Option<String>,
    /// A value that this path reaches too does not count.
    pub(crate) unless_in: Option<Path>,
}

#[derive(Debug, Clone)]
pub(crate) enum Who {
    Fixed(Fixed),
    Reached(Path, Naming),
    /// Those with whom the resource, or one around it, is shared just now.
    Shared,
}

impl Who {
    pub(crate) fn path(&self) -> Option<&Path> {
        match self {
            Self::Fixed(_) | Self::Shared => None,
            Self::Reached(path, _) => Some(path),
        }
    }
}

/// An agent that the policy's author has chosen. Its texts are percent-encoded, but for a login and an account.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Fixed {
    Everyone,
    Authenticated,
    Role(String),
    Login(String),
    Account(String),
    Group(Name),
    One(Name),
}

/// How a value names agents.
#[derive(Debug, Clone)]
pub(crate) enum Naming {
    /// It is the agent's IRI, or with `takes_text` spells it.
    Under {
        starts: Vec<Start>,
        takes_text: bool,
    },
    /// It fills the `{}` of a template, once `after` is cut off its start.
    As {
        template: Fixed,
        after: Option<Listed>,
    },
    Map(Vec<(Listed, Vec<Fixed>)>),
}

#[derive(Debug, Clone)]
pub(crate) enum Start {
    Anywhere,
    Container(ResourcePath),
    Iri(Iri),
}

/// A value in the file, and the IRI that it spells or abbreviates.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Listed {
    pub(crate) text: String,
    pub(crate) name: Option<Name>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Condition {
    Values(Path, Test),
    Is(BTreeSet<Iri>),
    All(Vec<Self>),
    Any(Vec<Self>),
    Not(Box<Self>),
    Nodes(Nodes),
    /// It is never under a `Not`, so a date that starts something only ever opens.
    Date(Bound),
}

/// A condition on the nodes that a path reaches.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Nodes {
    pub(crate) path: Path,
    pub(crate) quantifier: Quantifier,
    pub(crate) condition: Box<Condition>,
    /// Whether values that are not of this repository are passed over.
    pub(crate) is_local: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Quantifier {
    Every,
    Some,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Test {
    In(Vec<Listed>),
    Only(Vec<Listed>),
    Has(Vec<Listed>),
    Exists(bool),
}

impl Test {
    pub(crate) fn listed(&self) -> &[Listed] {
        match self {
            Self::In(list) | Self::Only(list) | Self::Has(list) => list,
            Self::Exists(_) => &[],
        }
    }
}

/// The policy's own words for a state, in place of a list of grants.
#[derive(Debug, Clone)]
pub(crate) struct StatedReason {
    pub(crate) when: Option<Condition>,
    pub(crate) text: String,
    /// What fills the `{}` in the text.
    pub(crate) of: Option<Path>,
    pub(crate) warning: Option<String>,
}

pub(crate) type Holders<T> = BTreeMap<webac::Agent, T>;
