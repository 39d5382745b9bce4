//! Fitting a model to all rows at once.

use ndarray::Array2;
use numpy::prelude::*;
use numpy::{Element, PyReadonlyArray1};
use pyo3::prelude::*;

use super::matrix::Matrix;
use super::model::{Model, filled_up, with_all_rows};
use super::options::{Options, with_shortfall};
use crate::{Operator, Pca, PcaModel, Result, Scalar};

/// A model, its scores if they were asked for, and the reason if it has not converged.
type Fitted<M, S> = (M, Option<S>, Option<String>);

struct Job {
    pca: Pca,
    /// Null components fill the model up to this.
    least_rank: usize,
    with_scores: bool,
    /// Rows of weight zero, and dropped or filled ones, can have a part along the null components.
    is_plain: bool,
}

#[pyfunction]
pub fn fit<'py>(
    py: Python<'py>,
    matrix: Matrix<'py>,
    options: Options,
    weights: Option<PyReadonlyArray1<'py, f64>>,
    least_rank: usize,
    with_scores: bool,
    threads: usize,
) -> PyResult<Fitted<Model, Bound<'py, PyAny>>> {
    let is_plain = weights.is_none() && options.missing == "error";
    let pca = weights.iter().fold(options.pca()?, |pca, weights| pca.weights(weights.as_array().iter().copied()));
    let job = Job { pca, least_rank, with_scores, is_plain };
    if options.single { job.run::<f32>(py, &matrix, threads) } else { job.run::<f64>(py, &matrix, threads) }
}

impl Job {
    fn run<'py, T: Scalar + Element + From<f32>>(
        self,
        py: Python<'py>,
        matrix: &Matrix<'py>,
        threads: usize,
    ) -> PyResult<Fitted<Model, Bound<'py, PyAny>>>
    where
        Model: From<PcaModel<T>>,
    {
        let (model, scores, shortfall) = matrix.run::<T, _>(py, threads, |rows, caller| {
            Self { pca: self.pca.progress(caller.watcher()), ..self }.fit(rows)
        })?;
        Ok((model.into(), scores.map(|scores| scores.into_pyarray(py).into_any()), shortfall))
    }

    fn fit<T: Scalar + From<f32>>(&self, rows: &dyn Operator<Scalar = T>) -> Result<Fitted<PcaModel<T>, Array2<T>>> {
        if self.with_scores && self.is_plain {
            let ((model, scores), shortfall) = with_shortfall(self.pca.fit_transform(rows))?;
            return Ok((filled_up(model, self.least_rank)?, Some(scores), shortfall));
        }
        let (model, shortfall) = with_shortfall(self.pca.fit(rows))?;
        let model = filled_up(model, self.least_rank)?;
        let scores = self.with_scores.then(|| with_all_rows(&model, rows, model.transform(rows)?)).transpose()?;
        Ok((model, scores, shortfall))
    }
}
