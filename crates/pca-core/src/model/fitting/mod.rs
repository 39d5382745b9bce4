//! From the options and all rows to a model. Each file imports only those before it in this list:
//! `weights` and `columns`, `builder`, `complete`, `cutoff`, `choice`, `imputation`, `gaps`, `limits`, `fit`.

mod builder;
mod choice;
pub mod columns;
mod complete;
mod cutoff;
mod fit;
mod gaps;
mod imputation;
pub mod limits;
mod unmeasured;
pub mod weights;

pub use builder::{Pca, Sample};
