//! What a model does with data, and the models that are made of another's parts.

mod doubts;
mod gaps;
mod null_space;
mod parts;
mod projection;

pub use parts::ModelParts;
