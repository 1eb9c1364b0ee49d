//! `authz-search` on a real OpenSearch.

mod filters;
mod native;
mod personal;
mod records;
mod repository;
pub mod scene;
