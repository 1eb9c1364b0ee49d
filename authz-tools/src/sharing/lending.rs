//! `share`: making one.

use std::fmt;

use acl_sync::shares::Prospect;
use acl_sync::{Resource, Server, Snapshot, Walk};
use anyhow::{Context, bail, ensure};
use fedora::Base;
use jiff::Timestamp;
use resource_policy::shares::{self, Share};
use serde::Serialize;
use service::Exit;
use usertoken::TokenFactory;
use webac::ResourcePath;
use webac::rdf::Iri;

use super::{Listed, list, put_in_force};
use crate::backend::Backend;
use crate::output::Output;
use crate::session::Session;
use crate::typed;

/// Of one resource, not counting those that have ended.
const MAX_SHARES: usize = 1000;

const MAX_NOTE: usize = 200;
const MAX_LOGIN: usize = 320;

#[derive(Debug, clap::Args)]
pub(crate) struct Request {
    /// A URL, or a path below the base URL
    pub(crate) resource: String,
    /// The date at whose start the share ends, or a time
    #[arg(long, value_name = "DATE")]
    until: String,
    /// Lend to the person who logs in as login:NAME, in place of printing a guest's link
    #[arg(long, value_name = "AGENT", value_parser = borrower)]
    to: Option<Iri>,
    /// Words to know the share by, such as the guest's name
    #[arg(long, value_parser = note)]
    note: Option<String>,
    /// The keys of guests' links, separated by commas. The first makes them
    #[arg(env = "PASS_USER_TOKEN_KEY")]
    token_keys: Option<TokenFactory>,
}

fn borrower(text: &str) -> Result<Iri, String> {
    let name =
        text.trim().strip_prefix("login:").filter(|name| name.len() <= MAX_LOGIN && !name.contains(char::is_control));
    name.and_then(resource_policy::login)
        .ok_or_else(|| format!("expected login:NAME, such as login:ann@example.edu, with at most {MAX_LOGIN} bytes"))
}

fn note(text: &str) -> Result<String, String> {
    match text.chars().count() <= MAX_NOTE && !text.contains(char::is_control) {
        true => Ok(text.trim().to_owned()),
        false => Err(format!("expected one line of at most {MAX_NOTE} characters")),
    }
}

#[derive(Serialize)]
struct Made {
    #[serde(flatten)]
    share: Listed,
    link: Option<String>,
}

impl fmt::Display for Made {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.link {
            Some(link) => f.write_str(link),
            None => write!(f, "Shared as {}", self.share),
        }
    }
}

/// `gateway` is `AUTHZ_PUBLIC_URL`.
pub(crate) async fn share(
    session: &Session<impl Backend>,
    request: Request,
    gateway: Option<&Base>,
    output: Output,
) -> anyhow::Result<Exit> {
    let repository = list::repository(session)?;
    let now = Timestamp::now();
    let until = session.time("--until", &request.until)?;
    ensure!(until > now, "--until is in the past: the share would end at {until}, since a date means its start");
    let resource = typed::resource(session, &request.resource).await?.owner();
    let id = list::new_id(&resource);
    let guest = shares::guest(&id).context("the id is not valid")?;
    let link = match &request.to {
        None => Some(link(repository.base(), &resource, &guest, gateway, request.token_keys.as_ref())?),
        Some(_) => None,
    };
    let made = Timestamp::from_second(now.as_second()).ok();
    let trial = Share { id, agent: guest, until, made, note: request.note.filter(|note| !note.is_empty()) };
    check_that_it_gives(session, &resource, &trial).await?;
    let share = Share { agent: request.to.unwrap_or(trial.agent), ..trial };

    let others = acl_sync::shares::of(&*repository, &resource).await?.iter().filter(|it| it.until > now).count();
    ensure!(others < MAX_SHARES, "{resource} has {others} shares, and may have {MAX_SHARES}; unshare ends one");
    list::prepare(&session.reconciler, &repository, &resource).await?;
    let add = |shares: &mut Vec<Share>| shares.extend((!shares.contains(&share)).then(|| share.clone()));
    list::edit(&repository, &resource, add).await?;
    let in_force = put_in_force(session, &resource).await;

    let made = Made { share: Listed::new(session, &resource, share), link };
    if made.link.is_some() && !output.is_json {
        service::eprint_line(format!("Shared as {}. Whoever has this link can use it:", made.share));
    }
    output.whole(&made)?;
    in_force.context("the share is stored, but not in every ACL; the listener or individual-permissions adds it")?;
    Ok(Exit::Yes)
}

fn link(
    base: &Base,
    resource: &ResourcePath,
    guest: &Iri,
    gateway: Option<&Base>,
    keys: Option<&TokenFactory>,
) -> anyhow::Result<String> {
    let gateway = gateway.context("a guest's link needs AUTHZ_PUBLIC_URL, the gateway as readers reach it")?;
    let keys =
        keys.context("a guest's link needs the gateway's PASS_USER_TOKEN_KEY; \"usertoken keygen\" makes a key")?;
    let token = keys.for_resource(Base::internal_iri(resource).as_str()).with_reference(guest.as_str())?;
    Ok(token.add_to(gateway.ending_in(base.path()).iri(resource).as_str()))
}

/// A record may be public while its files are not, so all that lies inside the resource counts too.
async fn check_that_it_gives(
    session: &Session<impl Backend>,
    resource: &ResourcePath,
    trial: &Share,
) -> anyhow::Result<()> {
    let server = session.server();
    let policy = session.reconciler.policy();
    ensure!(server.has(resource).await?, "there is no resource at {resource}");
    ensure!(
        policy.current().has_shares(),
        "nothing can be shared, since the resource policy has no grant such as {{ may: read, who: shared }}"
    );
    let mut walk = Walk::default();
    let mut paths = vec![resource.clone()];
    let mut first_cause = None;
    loop {
        for path in paths {
            let Some(snapshot) = server.snapshot(&path, &policy.selection()).await?.found() else { continue };
            match session.reconciler.try_share(resource, trial, &snapshot).await? {
                Prospect::Gives => return Ok(()),
                Prospect::Withheld(cause) => first_cause = first_cause.or(Some(cause)),
                Prospect::NoGrant => {}
            }
            if snapshot.resource().has_children() {
                walk.descend(path);
            }
        }
        let Some(members) = walk.next(server).await else { break };
        paths = members.map_err(|gap| gap.error)?.paths;
    }
    let cause = first_cause.or_else(|| policy.waiting());
    let cause = cause.unwrap_or_else(|| "the policy gives shared nothing there that the public lacks".to_owned());
    bail!("sharing {resource} would give nothing, since {cause}")
}
