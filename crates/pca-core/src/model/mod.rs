//! Principal component analysis: fitting, using and keeping a model.

mod fitted;
mod folder;
mod pca;
mod record;
mod store;

pub use fitted::PcaModel;
pub use folder::Staging;
pub use pca::Pca;
pub use store::saved_scalar_type;
