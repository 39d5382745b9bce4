//! Principal component analysis: fitting, using and keeping a model.

mod columns;
mod fitted;
mod folder;
mod parts;
mod pca;
mod record;
mod serialized;
mod store;
mod weights;

pub use fitted::PcaModel;
pub use folder::Staging;
pub use parts::ModelParts;
pub use pca::Pca;
pub use store::saved_scalar_type;
