//! Dense matrices in any layout and stored type. It imports `base`, `blas` and `kernels`.

mod entries;
mod fused;
mod lattice;
pub mod lines;
mod product;
mod row_pairs;
mod shifted;
mod thin;
mod wide;

pub use entries::Dense;
pub use fused::{fuses, normal};
pub use lattice::Lattice;
pub use product::{add_product, adjoint_product, inner_products, product, shifted_product, transform_in_place};
pub use row_pairs::RowPairs;
pub use shifted::Shifted;
