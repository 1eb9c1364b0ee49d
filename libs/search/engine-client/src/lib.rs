//! A client of OpenSearch and Elasticsearch, for the part of their API that is the same.

mod engine;
mod hosts;
mod settings;

pub use engine::{Answer, Call, Engine, Error, Version};
pub use hosts::Hosts;
pub use settings::{Place, Settings};
