//! A model in a folder and through serde, in every format version.

pub mod folder;
pub mod record;
mod serialized;
pub mod store;
