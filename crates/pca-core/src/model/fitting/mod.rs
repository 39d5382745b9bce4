//! From the options and all rows to a model. Each file imports only those before it in this list:
//! `weights` and `columns`, `builder`, `complete`, `cutoff`, `choice`, `imputation`, `gaps`, `limits`, `fit`, `tasks`, `workers`.

mod builder;
mod choice;
pub mod columns;
mod complete;
mod cutoff;
mod fit;
mod gaps;
mod imputation;
pub mod limits;
#[cfg(feature = "python")]
pub mod tasks;
mod unmeasured;
pub mod weights;
#[cfg(feature = "python")]
pub mod workers;

pub use builder::{Pca, Sample};
