//! `pca_core._native`, on which the Python package is built. It imports only what this crate exports,
//! and holds no mathematics.

mod errors;
mod file;
mod fit;
mod incremental;
mod matrix;
mod model;
mod options;
mod svd;
mod threads;

use pyo3::prelude::*;

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    // A shared OpenBLAS may be NumPy's too.
    if cfg!(own_blas) {
        crate::blas::hold_to_one_thread();
    }
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<file::File>()?;
    module.add_class::<incremental::Incremental>()?;
    module.add_class::<model::Model>()?;
    module.add_function(wrap_pyfunction!(errors::all_advice, module)?)?;
    module.add_function(wrap_pyfunction!(fit::fit, module)?)?;
    module.add_function(wrap_pyfunction!(svd::svd, module)?)?;
    module.add_function(wrap_pyfunction!(matrix::column_deviations, module)?)
}
