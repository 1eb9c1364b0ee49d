//! Whether Users can be found in the index, and readers kept there.

use fedora::Repository;
use search::query::Mapping;
use search::readers::Readers;

use super::finding::Verdict;
use super::installation::Installation;

pub(super) async fn check(installation: &Installation<'_, Repository>) -> anyhow::Result<Verdict> {
    let Some(place) = installation.index.named()? else {
        return Ok(Verdict::skipped("PASS_ELASTICSEARCH_URL names no index"));
    };
    let name = place.names.join(",");
    let fix = "Set PASS_ELASTICSEARCH_URL to the URL of PASS's index, or to none";
    let mapping = match place.engine.mappings(&name).await {
        Ok(Some(answer)) => Mapping::read(&answer),
        Ok(None) => return Ok(Verdict::finding(format!("there is no index {name}"), fix)),
        Err(error) => return Ok(Verdict::finding(error.to_string(), fix)),
    };
    if let Some(field) = ["@type", "locatorIds"].into_iter().find(|field| mapping.kind(field) != Some("keyword")) {
        let what = format!("the index {name} does not map {field} as a keyword, so no User is found in it");
        return Ok(Verdict::finding(what, "Create the index with PASS's mapping, and index the repository again"));
    }
    let readers = Readers::new(place, installation.session.server().server().clone(), 1);
    Ok(match (readers.obstacle(search::readers::RunMode::Check).await?, mapping.kind("_access.read")) {
        (None, _) => Verdict::sound(format!("the index {name} can hold Users and readers")),
        (Some(_), None) => Verdict::sound(format!("the index {name} can hold Users, and has no place for readers")),
        (Some(why), Some(_)) => Verdict::finding(why, "Map _access.read as a keyword, and index the repository again"),
    })
}
