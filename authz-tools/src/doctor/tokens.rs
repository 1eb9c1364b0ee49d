//! Whether the bearer tokens for Fedora are secret, and will last.

use fedora::{Repository, Token};
use jiff::{SignedDuration, Timestamp};

use super::finding::Verdict;
use crate::session::Session;

/// `JWT_ADMIN_TOKEN` in the images of ISLE, Islandora's usual deployment.
const ISLE_DEFAULT: &str = "islandora";

/// A token is read at start-up only, and those that Drupal makes last two hours.
const NOTICE: SignedDuration = SignedDuration::from_hours(14 * 24);

pub(super) fn examine(session: &Session<Repository>) -> Vec<Verdict> {
    let accounts = [
        ("AUTHZ_FEDORA_TOKEN", Some(session.repository())),
        ("AUTHZ_UPSTREAM_TOKEN", session.visitors.account.as_ref().ok()),
    ];
    let now = Timestamp::now();
    let tokens = accounts.into_iter().filter_map(|(setting, account)| Some((setting, account?.login().token()?)));
    tokens.filter_map(|(setting, token)| verdict(setting, token, now)).collect()
}

/// Gives none for a fixed token of the site's own, of which nothing can be told.
fn verdict(setting: &str, token: &Token, now: Timestamp) -> Option<Verdict> {
    if token.is(ISLE_DEFAULT) {
        let what = format!("{setting} is ISLE's default, so anyone who can reach Fedora can be its administrator");
        return Some(Verdict::finding(what, "Give the secret JWT_ADMIN_TOKEN a long random value, and restart Fedora"));
    }
    let expiry = token.expiry()?;
    let what = format!("{setting} {} at {expiry}", if expiry <= now { "expired" } else { "expires" });
    Some(match now.duration_until(expiry) < NOTICE {
        true => Verdict::finding(what, "Sign one that lasts longer, and restart the programs, which do not renew it"),
        false => Verdict::sound(what),
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::doctor::Status;

    #[test]
    fn a_token_is_a_finding_from_two_weeks_before_its_end() {
        // Its only claim is an exp of 2027-01-15T08:00:00Z.
        let token = "e30.eyJleHAiOjE4MDAwMDAwMDB9.c2ln".parse().unwrap();
        for (now, status, word) in [
            ("2027-01-01T08:00:00Z", Status::Sound, "expires"),
            ("2027-01-01T08:00:01Z", Status::Finding, "expires"),
            ("2027-01-15T08:00:00Z", Status::Finding, "expired"),
        ] {
            let verdict = verdict("T", &token, now.parse().unwrap()).unwrap();
            assert_eq!((verdict.status, verdict.what), (status, format!("T {word} at 2027-01-15T08:00:00Z")));
        }
    }
}
