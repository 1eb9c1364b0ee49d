//! A naive model of the resource policy, and random policies and data to hold the product to it.
#![allow(missing_docs, reason = "its names are those of the policy's language")]

pub mod generate;
pub mod model;

/// An agent as the product prints it, in the policy's words. Roles and Users keep their URLs.
pub fn in_words(agent: &str) -> String {
    match agent.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        Some(account) => format!("account:{account}"),
        None => agent.replace("everyone logged in", "authenticated"),
    }
}
