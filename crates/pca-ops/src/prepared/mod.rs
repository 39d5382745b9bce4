//! Statistics and preparation.

pub mod centring;
pub mod distance;
pub mod statistics;
pub mod tile;
