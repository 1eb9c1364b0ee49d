//! A realm's roles, and who holds them.

use std::collections::{BTreeMap, BTreeSet};

use serde::Deserialize;

use super::api::Api;
use super::seen::People;
use crate::drivers::requests::several;

pub(super) struct Realm {
    /// The realm's and every client's, by id: any of them can carry one of ours as a composite.
    pub(super) roles: BTreeMap<String, Role>,
    /// The id of the client whose roles name storage policies.
    pub(super) storage_client: Option<String>,
}

#[derive(Deserialize)]
pub(super) struct Role {
    pub(super) id: String,
    pub(super) name: String,
    pub(super) description: Option<String>,
    #[serde(default)]
    pub(super) attributes: BTreeMap<String, BTreeSet<String>>,
    #[serde(default, rename = "composite")]
    has_composites: bool,
    /// The id of its client, unless it is a realm role.
    #[serde(skip)]
    pub(super) client: Option<String>,
    /// The ids of the roles that come with it.
    #[serde(skip)]
    pub(super) composites: Vec<String>,
}

/// A client, a group, a user or a role.
#[derive(Deserialize)]
struct Entry {
    id: String,
    #[serde(default, rename = "username", alias = "clientId")]
    name: String,
}

impl Realm {
    pub(super) async fn read(api: &Api, storage_client: &str) -> anyhow::Result<Self> {
        let clients: Vec<Entry> = api.list(&["clients"]).await?;
        let owners = clients.iter().map(|client| Some(client.id.as_str())).chain([None]);
        let lists = several(owners.map(|client| roles_of(api, client)).collect()).await?;
        Ok(Self {
            roles: lists.into_iter().flatten().map(|role| (role.id.clone(), role)).collect(),
            storage_client: clients.into_iter().find(|client| client.name == storage_client).map(|client| client.id),
        })
    }

    /// A client's roles, or the realm's.
    pub(super) fn roles_of(&self, client: Option<&str>) -> impl Iterator<Item = &Role> {
        self.roles.values().filter(move |role| role.client.as_deref() == client)
    }

    pub(super) fn composites<'a>(&'a self, role: &'a Role) -> impl Iterator<Item = &'a Role> {
        role.composites.iter().filter_map(|id| self.roles.get(id))
    }

    /// For each of `roles` by id, who holds it: directly, through a group, or through a composite role.
    pub(super) async fn holders(&self, api: &Api, roles: Vec<&Role>) -> anyhow::Result<BTreeMap<String, People>> {
        let carriers = self.carriers(&roles);
        let asked: BTreeSet<&str> = carriers.iter().flatten().copied().collect();
        let given = several(asked.iter().map(|id| given_to(api, &self.roles[*id])).collect()).await?;
        let given: BTreeMap<_, _> = asked.into_iter().zip(given).collect();
        let groups: BTreeSet<&String> = given.values().flat_map(|(_, groups)| groups).collect();
        let members = several(groups.iter().map(|group| members(api, group)).collect()).await?;
        let members: BTreeMap<_, _> = groups.into_iter().zip(members).collect();
        let people = |carriers: BTreeSet<&str>| -> People {
            let lists = carriers.into_iter().map(|id| &given[id]);
            let lists = lists.flat_map(|(users, groups)| groups.iter().map(|group| &members[group]).chain([users]));
            lists.flat_map(People::clone).collect()
        };
        Ok(roles.iter().map(|role| role.id.clone()).zip(carriers.into_iter().map(people)).collect())
    }

    /// For each of `roles`, itself and all that have it as a composite at any depth.
    fn carriers<'a>(&'a self, roles: &[&'a Role]) -> Vec<BTreeSet<&'a str>> {
        let mut parents = BTreeMap::<&str, Vec<&str>>::new();
        for role in self.roles.values() {
            role.composites.iter().for_each(|child| parents.entry(child).or_default().push(&role.id));
        }
        let climb = |role: &&'a Role| {
            let (mut found, mut pending) = (BTreeSet::new(), vec![role.id.as_str()]);
            while let Some(id) = pending.pop() {
                if found.insert(id) {
                    pending.extend(parents.get(id).into_iter().flatten());
                }
            }
            found
        };
        roles.iter().map(climb).collect()
    }
}

pub(super) fn path_to_roles(client: Option<&str>) -> Vec<&str> {
    client.map_or(vec!["roles"], |client| vec!["clients", client, "roles"])
}

async fn roles_of(api: &Api, client: Option<&str>) -> anyhow::Result<Vec<Role>> {
    let mut roles: Vec<Role> = api.list(&path_to_roles(client)).await?;
    several(roles.iter_mut().map(|role| complete(api, role, client)).collect()).await?;
    Ok(roles)
}

async fn complete(api: &Api, role: &mut Role, client: Option<&str>) -> anyhow::Result<()> {
    role.client = client.map(str::to_owned);
    if role.has_composites {
        role.composites = ids(api.list(&["roles-by-id", &role.id, "composites"]).await?);
    }
    Ok(())
}

/// The users and the groups that were given this very role.
async fn given_to(api: &Api, role: &Role) -> anyhow::Result<(People, Vec<String>)> {
    let path = |last| [path_to_roles(role.client.as_deref()), vec![&role.name, last]].concat();
    Ok((people(api.list(&path("users")).await?), ids(api.list(&path("groups")).await?)))
}

/// Subgroups inherit a group's roles.
async fn members(api: &Api, group: &str) -> anyhow::Result<People> {
    let (mut found, mut pending) = (People::new(), vec![group.to_owned()]);
    while let Some(group) = pending.pop() {
        found.extend(people(api.list(&["groups", &group, "members"]).await?));
        pending.extend(ids(api.list(&["groups", &group, "children"]).await?));
    }
    Ok(found)
}

fn ids(entries: Vec<Entry>) -> Vec<String> {
    entries.into_iter().map(|entry| entry.id).collect()
}

fn people(entries: Vec<Entry>) -> People {
    entries.into_iter().map(|user| (user.id, user.name)).collect()
}
