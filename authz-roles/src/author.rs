//! Commands for those who write policies. None of them uses the network.

mod cases;
mod offline;

use std::io::Write;

use anyhow::{Context, bail};
use identity::bearer::{Claims, KeySource, Verifier};
use prometheus_client::registry::Registry;
use serde_json::json;
use service::Exit;
use service::files::UserFile;

use self::offline::{Offline, Question};
use crate::choice::Choice;
use crate::command::Command;
use crate::inmanta_enforcer;
use crate::settings::Settings;

pub(crate) async fn run(command: Command, settings: &Settings) -> anyhow::Result<Exit> {
    let (text, is_yes) = match command {
        Command::Check => (check(settings).await?, true),
        Command::Decide { method, target, claims, headers, body, json } => {
            let claims = claims.map(|path| UserFile::read(path)?.json_or_yaml::<Claims>()).transpose()?;
            let pairs = headers
                .iter()
                .map(|line| line.split_once(':').map(|(name, value)| (name.to_owned(), value.trim().to_owned())));
            let headers = pairs.collect::<Option<_>>().context("a header must be written as \"Name: value\"")?;
            let answer = Offline::load(settings, None)?.answer(&Question { method, target, claims, headers, body })?;
            (if json { serde_json::to_string_pretty(&answer)? } else { answer.to_string() }, answer.allowed)
        }
        Command::Test { cases } => cases::run(&UserFile::read(cases)?, &Offline::load(settings, None)?)?,
        Command::PrintEndpointData => {
            let provider = settings.inmanta.recipe(settings.enforcer(), None)?.load()?;
            (serde_json::to_string_pretty(&provider.endpoints().to_json())?, true)
        }
        Command::PrintRoles => (json!(Offline::load(settings, None)?.roles()).to_string(), true),
        Command::PrintDefaultPolicy => {
            let policy = if settings.enforcer() == Choice::Rules {
                arlas::rules::Policy::built_in()
            } else {
                inmanta::Engine::default_policy()
            };
            (policy.text().trim_end().to_owned(), true)
        }
    };
    writeln!(std::io::stdout(), "{text}")?;
    Ok(if is_yes { Exit::Yes } else { Exit::No })
}

/// Reports the first mistake of every file.
async fn check(settings: &Settings) -> anyhow::Result<String> {
    let mut results = vec![settings.check(), check_keys(settings).await];
    if settings.enforcer() == Choice::Webac {
        // The guard of a door sends nothing to Fedora for its visitors, so it needs no account for them.
        if settings.door.doors.is_empty() {
            results.push(settings.webac.upstream.account(&settings.webac.fedora).map(drop).map_err(Into::into));
        }
        results.push(settings.webac.identity.check().map_err(Into::into));
    } else {
        results.push(Offline::load(settings, None).map(drop));
        results.extend(
            settings.shadow_policy.as_ref().map(|candidate| Offline::load(settings, Some(candidate)).map(drop)),
        );
    }
    let mut mistakes: Vec<_> = results.into_iter().filter_map(Result::err).map(|error| format!("{error:#}")).collect();
    mistakes.dedup();
    if !mistakes.is_empty() {
        bail!(mistakes.join("\nerror: "));
    }
    Ok("ok".to_owned())
}

async fn check_keys(settings: &Settings) -> anyhow::Result<()> {
    let mut issuers = match settings.enforcer() {
        Choice::Rules if settings.arlas.tokens.policy_class.is_some() => {
            settings.arlas.tokens.issuers(&settings.bearer)?
        }
        Choice::Rules | Choice::Webac => settings.bearer.issuers(identity::bearer::Expiry::Required)?,
        Choice::Rego | Choice::Legacy => inmanta_enforcer::issuers(&settings.bearer)?,
    };
    issuers.retain(|issuer| !matches!(issuer.keys, KeySource::Url(_)));
    let mut offline = settings.bearer.clone();
    offline.revocations = None;
    Verifier::start(issuers, &offline, &mut Registry::default()).await?;
    Ok(())
}
