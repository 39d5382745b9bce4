//! What a model does with rows that lack cells.

use ndarray::{Array1, Array2, ArrayViewMut1, Axis};
use pca_ops::internal::{
    Completed, Element, Prediction, for_rows_with_gaps, inner_products, memory, product, to_dense,
};
use pca_ops::{Error, Operator, Result, Scalar};

use crate::dense::{adjoint, cholesky};
use crate::model::fitted::PcaModel;
use crate::model::missing::{Missing, shrinkage, whole_rows};

/// Keeps least squares definite when a row has fewer cells than there are components.
const RIDGE: f64 = 1e-11;

impl<T: Scalar> PcaModel<T> {
    /// The rows of `data` that get scores, counted from 0 on each process. With [`Missing::DropRows`]
    /// they are those that lack no cell, found in one pass. Otherwise they are all.
    ///
    /// # Errors
    /// [`Error::Shape`] for another number of columns, and whatever reading meets.
    pub fn scored_rows(&self, data: &(impl Operator<Scalar = T> + ?Sized)) -> Result<Vec<usize>> {
        let rows = || {
            self.check_columns(&data)?;
            let kept =
                if self.missing() == Missing::DropRows { whole_rows(&data, &self.used_columns())? } else { Vec::new() };
            Ok((0..data.shape().0).filter(|&row| kept.get(row) != Some(&false)).collect())
        };
        data.processes().settle(rows())
    }

    /// A dense copy of `data` with its missing cells filled: by their prediction with [`Missing::Iterate`],
    /// and otherwise by the model's means. Those of a column that the model leaves out stay NaN.
    ///
    /// # Errors
    /// As for [`transform`](Self::transform), and [`Error::TooLarge`].
    pub fn complete(&self, data: &(impl Operator<Scalar = T> + ?Sized)) -> Result<Array2<T>> {
        self.on_normalized(&data, |data| {
            let scores = self.project(data)?.0;
            let mut prediction = match self.missing() {
                Missing::Iterate => self.prediction(scores.view(), &self.signal_shares())?,
                _ => Prediction::constant(self.fill.as_ref().unwrap_or(&self.mean).to_vec(), scores.nrows()),
            };
            for (offset, _) in prediction.offset.iter_mut().zip(self.used_columns()).filter(|(_, used)| !used) {
                *offset = Element::real(f64::NAN);
            }
            to_dense(&Completed::<T, _>::new(data, &prediction)?, (scores.nrows(), self.mean.len()))
        })
    }

    /// Whether new rows must have each column. One without weight is needed only where it counts toward a row's total.
    pub fn needed_columns(&self) -> Vec<bool> {
        if self.row_total().is_some() { vec![true; self.mean.len()] } else { self.used_columns() }
    }

    fn used_columns(&self) -> Vec<bool> {
        self.divisors().iter().map(|divisor| divisor.is_finite()).collect()
    }

    fn signal_shares(&self) -> Vec<f64> {
        let level = self.description.noise_level;
        self.singular_values()
            .iter()
            .map(|&value| if value > self.description.round_off { shrinkage(value, level) } else { 0.0 })
            .collect()
    }

    /// Corrects `scores` that took each missing cell as its mean. Returns whether each row is kept, if some may not be.
    pub(in crate::model) fn allow_for_gaps(
        &self,
        data: &dyn Operator<Scalar = T>,
        scores: &mut Array2<T>,
    ) -> Result<Vec<bool>> {
        match self.missing() {
            Missing::DropRows => return whole_rows(data, &self.used_columns()),
            Missing::DropColumns => self.refuse_new_gaps(data)?,
            Missing::Iterate => {
                let vectors = memory::converted::<T, T::Double>(adjoint(self.components())?.view())?;
                let roots: Array1<f64> = self.signal_shares().into_iter().map(f64::sqrt).collect();
                let work = |columns: &[usize], row: ArrayViewMut1<'_, T>| {
                    least_squares(vectors.select(Axis(0), columns), &roots, row)
                };
                for_rows_with_gaps(data, &self.used_columns(), scores.view_mut(), &work)?;
            }
            Missing::Error | Missing::Mean => {}
        }
        Ok(Vec::new())
    }

    /// A column that the fit kept cannot be dropped now.
    fn refuse_new_gaps(&self, data: &dyn Operator<Scalar = T>) -> Result<()> {
        let mut marks = Array2::zeros((data.shape().0, 0));
        for_rows_with_gaps(data, &self.used_columns(), marks.view_mut(), &|columns, _| {
            Err(Error::Data(format!(
                "column {} lacks a value, but the model keeps it: fit with Missing::Mean or Missing::Iterate",
                columns[0] + 1
            )))
        })
    }
}

/// Finds the scores `y` of a row whose missing cells equal their own prediction from `y D`, where `D` holds
/// the squares of `roots`. With `b` the scores as given and `M = VᴴV` over the `missing` rows of `V`, that is
/// `y = b + y D M`. For `D = I` it is least squares on the cells that are there.
fn least_squares<T: Scalar>(
    missing: Array2<T::Double>,
    roots: &Array1<f64>,
    mut scores: ArrayViewMut1<'_, T>,
) -> Result<()> {
    let overlap = inner_products(missing.view(), missing.view())?;
    let rank = roots.len();
    let diagonal = 1.0 + RIDGE.max(4.0 * T::ROUNDING * rank as f64);
    let entry = |(i, j): (usize, usize)| {
        T::Double::real(if i == j { diagonal } else { 0.0 }) - overlap[[i, j]].times(roots[i] * roots[j])
    };
    let inverse = cholesky(Array2::from_shape_fn((rank, rank), entry).view())?.inverse;
    let given = Array2::from_shape_fn((1, rank), |(_, j)| scores[j].convert::<T::Double>().times(roots[j]));
    let mut shrunk = product(product(given.view(), inverse.view())?.view(), adjoint(inverse.view())?.view())?;
    shrunk.iter_mut().zip(roots).for_each(|(score, &root)| *score = score.times(root));
    scores.iter_mut().zip(product(shrunk.view(), overlap.view())?).for_each(|(score, more)| *score += more.convert());
    Ok(())
}
