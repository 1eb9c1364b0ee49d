//! `authz-search` on a real OpenSearch.

mod filters;
mod kept;
mod native;
mod partial;
mod personal;
mod records;
mod repository;
pub mod scene;
