//! What a matrix is: an operator, a source of rows, and what is done to its entries on the way to a
//! product. It imports `base`, `kernels` and `blocks`.

pub mod genotypes;
pub mod layout;
pub mod operator;
pub mod preparation;
pub mod source;
pub mod storage;

pub use genotypes::Genotypes;
pub use layout::Layout;
pub use operator::Operator;
pub use preparation::Preparation;
pub use source::RowSource;
pub use storage::{Origin, Storage};
