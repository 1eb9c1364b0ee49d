#![doc = include_str!("../README.md")]

mod error;
mod factory;
mod key;
mod token;

pub use error::Error;
pub use factory::{ForResource, TokenFactory};
pub use key::Key;
pub use token::{Token, is_in};
