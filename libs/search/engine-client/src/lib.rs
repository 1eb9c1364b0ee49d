//! A client of OpenSearch and Elasticsearch, for the part of their API that is the same.

mod engine;
mod settings;

pub use engine::{Answer, Call, Engine, Error, Version};
pub use settings::{Hosts, Place, Settings};
