//! The plots, as SVG. plotters escapes the text.
//! They are given figures and names, and write no files.

mod canvas;
mod components;
mod loadings;
mod names;
mod scatter;
mod scree;

pub use components::Components;
pub use loadings::loadings;
pub use scatter::{MOST_NAMES, MOST_POINTS, Point, scatter};
pub use scree::scree;
