//! `pca_core._native`, on which the Python package is built. It holds no mathematics. Beyond what this crate
//! exports it uses only what Ctrl-C, small queries, pickles, workers and masks need.

mod borrowed;
mod chunks;
mod edits;
mod errors;
mod file;
mod fit;
mod incremental;
mod matrix;
mod meaning;
mod model;
mod options;
mod pools;
mod selection;
mod sliced;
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
    module.add("METHODS", crate::Method::NAMES)?;
    module.add("DEFAULT_OPTIONS", options::to_json(&crate::Options::default()))?;
    module.add("ADVICE", errors::all_advice())?;
    module.add_class::<file::File>()?;
    module.add_class::<incremental::Incremental>()?;
    module.add_class::<meaning::Meaning>()?;
    module.add_class::<model::Model>()?;
    module.add_function(wrap_pyfunction!(chunks::beyond_workers, module)?)?;
    module.add_function(wrap_pyfunction!(chunks::merge_tasks, module)?)?;
    module.add_function(wrap_pyfunction!(chunks::run_task, module)?)?;
    module.add_function(wrap_pyfunction!(chunks::statistics, module)?)?;
    module.add_function(wrap_pyfunction!(fit::fit, module)?)?;
    module.add_function(wrap_pyfunction!(options::parse_size, module)?)?;
    module.add_function(wrap_pyfunction!(pools::use_cores, module)?)?;
    module.add_function(wrap_pyfunction!(selection::select_columns, module)?)?;
    module.add_function(wrap_pyfunction!(svd::svd, module)?)
}
