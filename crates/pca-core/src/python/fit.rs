//! Fitting a model to all rows at once.

use ndarray::Array2;
use numpy::prelude::*;
use numpy::{Element, PyReadonlyArray1};
use pyo3::prelude::*;

use super::chunks::Anywhere;
use super::model::{Model, filled_up, named, with_all_rows};
use super::options::{from_json, with_shortfall};
use super::threads::Bar;
use crate::{Missing, Operator, Pca, PcaModel, Result, Scalar};

/// A model, its scores if they were asked for, and the reason if it has not converged.
type Fitted<M, S> = (M, Option<S>, Option<String>);

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Job {
    options: String,
    single: bool,
    /// Null components fill the model up to this.
    least_rank: usize,
    with_scores: bool,
    names: Option<Vec<String>>,
    alleles: Option<String>,
}

#[pyfunction]
pub fn fit<'py>(
    py: Python<'py>,
    rows: Anywhere<'py>,
    weights: Option<PyReadonlyArray1<'py, f64>>,
    job: Job,
    bar: Bar,
    threads: usize,
) -> PyResult<Fitted<Model, Bound<'py, PyAny>>> {
    let weights = weights.as_ref().map(|weights| weights.as_slice()).transpose()?;
    match job.single {
        true => job.run::<f32>(py, rows, weights, bar, threads),
        false => job.run::<f64>(py, rows, weights, bar, threads),
    }
}

impl Job {
    fn run<'py, T: Scalar<Double = f64> + Element + From<f32>>(
        self,
        py: Python<'py>,
        rows: Anywhere<'py>,
        weights: Option<&[f64]>,
        bar: Bar,
        threads: usize,
    ) -> PyResult<Fitted<Model, Bound<'py, PyAny>>>
    where
        Model: From<PcaModel<T>>,
    {
        let mut options = from_json(&self.options)?;
        if let Anywhere::Here(matrix) = &rows {
            options = matrix.suit::<T>(options)?;
        }
        let pca = match weights.map(<[f64]>::to_vec) {
            Some(weights) if options.relative_weights => Pca::from(options).relative_weights(weights),
            Some(weights) => Pca::from(options).weights(weights),
            None => Pca::from(options),
        };
        let (model, scores, shortfall) = match rows {
            Anywhere::Here(matrix) => matrix.run::<T, _>(py, threads, |rows, caller| {
                self.fit(&pca.progress(caller.watcher(bar)), rows, weights.is_some())
            })?,
            Anywhere::OnWorkers(chunks) => chunks.run(py, threads, |workers, caller| {
                let (model, shortfall) = with_shortfall(pca.progress(caller.watcher(bar)).fit_on(workers))?;
                Ok((self.finished(model)?, None, shortfall))
            })?,
        };
        Ok((model.into(), scores.map(|scores| scores.into_pyarray(py).into_any()), shortfall))
    }

    fn finished<T: Scalar>(self, model: PcaModel<T>) -> Result<PcaModel<T>> {
        named(filled_up(model, self.least_rank)?, self.names, self.alleles)
    }

    fn fit<T: Scalar + From<f32>>(
        self,
        pca: &Pca,
        rows: &dyn Operator<Scalar = T>,
        is_weighted: bool,
    ) -> Result<Fitted<PcaModel<T>, Array2<T>>> {
        if !self.with_scores {
            let (model, shortfall) = with_shortfall(pca.fit(rows))?;
            return Ok((self.finished(model)?, None, shortfall));
        }
        let ((model, mut scores), shortfall) = with_shortfall(pca.fit_transform(rows))?;
        let model = self.finished(model)?;
        // Rows of weight zero, and dropped or filled ones, can have a part along the null components.
        let last = model.rank() - 1;
        let may_have_null =
            last >= scores.ncols() || model.singular_values()[last] <= model.report().error_bounds()[last];
        if model.missing() == Missing::Iterate || (may_have_null && (is_weighted || model.missing() != Missing::Error))
        {
            scores = model.transform(rows)?;
        }
        let scores = with_all_rows(&model, rows, scores)?;
        Ok((model, Some(scores), shortfall))
    }
}
