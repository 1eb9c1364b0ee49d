//! A resource policy from a file, in every program that applies it.

mod adoption;
mod approval;
pub mod clock;
mod copies;
mod doors;
mod inheritance;
mod links;
mod owed;
mod quick;
mod random;
mod ready;
mod restrictions;
pub mod scene;
mod sizes;
mod tools;
