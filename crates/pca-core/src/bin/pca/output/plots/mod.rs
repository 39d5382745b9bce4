//! The plots, as SVG. plotters escapes the text.
//! They are given figures and names, write no files, and import nothing else of `output`.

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
