//! A client of OpenSearch and Elasticsearch, for the part of their API that is the same.

mod answer;
mod call;
mod engine;
mod error;
mod hosts;
mod settings;
mod version;
mod wholeness;

pub use answer::Answer;
pub use call::{Attempt, Call, Miss};
pub use engine::Engine;
pub use error::Error;
pub use hosts::Hosts;
pub use settings::{Place, Settings};
pub use version::Version;
pub use wholeness::admits_a_gap;
