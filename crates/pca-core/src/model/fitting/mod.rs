//! From the options and all rows to a model. Each file imports only those before it in this list:
//! `weights` and `columns`, `builder`, `complete`, `imputation`, `gaps`, `fit`.

mod builder;
pub mod columns;
mod complete;
mod cutoff;
mod fit;
mod gaps;
mod imputation;
mod unmeasured;
pub mod weights;

pub use builder::Pca;
