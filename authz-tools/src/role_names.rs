//! What a role's name in `containers.yml` stands for.

use pass::{RoleBase, RoleSettings};
use rdf::Iri;

/// The settings' roles and the base of the rest, which must not hand the containers to another institution.
#[derive(Debug, Clone)]
pub(crate) struct RoleNames<'a> {
    settings: &'a RoleSettings,
    /// The base that a setting or the file chooses. The Java tool's file names the default, which is no choice.
    chosen: Option<RoleBase>,
}

impl<'a> RoleNames<'a> {
    pub(crate) fn new(settings: &'a RoleSettings, in_file: Option<RoleBase>) -> Self {
        Self { settings, chosen: settings.role_base.clone().or(in_file.filter(|base| *base != RoleBase::default())) }
    }

    /// The base of a name that has no setting, unless the settings leave that open.
    pub(crate) fn base(&self) -> Option<RoleBase> {
        let mut bases = self.set().map(|(name, _, role)| {
            let base: RoleBase = role.as_str().strip_suffix(name)?.parse().ok()?;
            (base.role(name) == *role).then_some(base)
        });
        match (&self.chosen, bases.next()) {
            (Some(base), _) => Some(base.clone()),
            (None, None) => Some(RoleBase::default()),
            (None, Some(first)) => first.filter(|first| bases.all(|other| other.as_ref() == Some(first))),
        }
    }

    pub(crate) fn role(&self, name: &str) -> Option<Iri> {
        let own = self.set().find(|(usual, ..)| self.chosen.is_none() && *usual == name);
        own.map(|(.., role)| role.clone()).or_else(|| Some(self.base()?.role(name)))
    }

    /// Where submissions would name another role than their containers.
    pub(crate) fn disagreements(&self) -> Vec<String> {
        let differs = |(name, setting, role): (&str, &str, &Iri)| {
            let other = self.role(name).filter(|other| other != role)?;
            Some(format!("{setting} is {role}, but by PASS_AUTHZ_ROLEBASE or role-base, containers get {other}"))
        };
        self.set().filter_map(differs).collect()
    }

    fn set(&self) -> impl Iterator<Item = (&'static str, &'static str, &'a Iri)> + use<'a> {
        self.settings.by_name().into_iter().filter_map(|(name, setting, role)| Some((name, setting, role?)))
    }
}
