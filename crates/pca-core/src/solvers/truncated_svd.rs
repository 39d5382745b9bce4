//! The truncated singular value decomposition.

use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayView1, ArrayView2};
use pca_ops::{Operator, Residual, Result, Scalar, compiled};

use super::cost::{Facts, Request, RowSide};
use super::settings::{Settings, method_setter, solver_setters};
use super::solution::{Solution, solve_as_it_is};
use crate::accuracy::{Report, estimate_norm};
use crate::dense::check_rank;
use crate::matrix::Descriptor;

/// Finds the k leading singular triplets of any [`Operator`], with nothing centred or scaled.
///
/// ```
/// use pca_core::TruncatedSvd;
///
/// let a = ndarray::array![[0.0, 3.0, 0.0], [4.0, 0.0, 0.0], [0.0, 0.0, 1.0]];
/// let svd = TruncatedSvd::new(2).tolerance(1e-8).fit(&a)?;
/// assert!((svd.singular_values()[0] - 4.0).abs() < 1e-12);
/// assert!(svd.report().residuals()[1] <= 1e-8 * 3.0);
/// # Ok::<(), pca_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct TruncatedSvd {
    rank: usize,
    settings: Settings,
}

impl TruncatedSvd {
    /// Asks for `rank` triplets: from 1 to the matrix's short side.
    pub fn new(rank: usize) -> Self {
        Self { rank, settings: Settings::default() }
    }

    method_setter!(settings, settings.steering);
    solver_setters!(settings, settings.steering);

    /// Starts from earlier right singular vectors, [`Svd::v`], of columns × any number. It saves
    /// passes when asking for more of them or a tighter tolerance, or when the data has changed a little.
    #[must_use]
    pub fn warm_start<U: Scalar>(mut self, v: ArrayView2<'_, U>) -> Self {
        self.settings.steering.start = Some(Arc::new(v.mapv(U::widen)));
        self
    }

    /// Whether one of the paper's methods ends with the pass that measures its residuals; the
    /// default is true. Without it the cost is exactly the paper's and the report has no residuals.
    /// The other methods always measure.
    #[must_use]
    pub fn measure_residuals(mut self, measure: bool) -> Self {
        self.settings.steering.skip_residuals = !measure;
        self
    }

    /// Decomposes a matrix of rows × columns. `U` and `V` are orthonormal, `A V = U Σ`, and each
    /// residual meets the [`tolerance`](Self::tolerance).
    ///
    /// # Errors
    /// [`Empty`](crate::Error::Empty), [`Rank`](crate::Error::Rank), [`NotFinite`](crate::Error::NotFinite),
    /// [`Parameter`](crate::Error::Parameter), [`TooLarge`](crate::Error::TooLarge), the operator's own,
    /// and [`NotConverged`](crate::Error::NotConverged), which carries an [`Svd`].
    pub fn fit<T: Scalar>(&self, matrix: &(impl Operator<Scalar = T> + ?Sized)) -> Result<Svd<T>> {
        type Solve<T> = fn(&TruncatedSvd, &dyn Operator<Scalar = T>) -> Result<Solution<T>>;
        let solve = compiled!(TruncatedSvd::solve, Solve);
        let Solution { triplets, report, convergence, .. } = matrix.processes().settle(solve(self, &matrix))?;
        let u = triplets.u.expect("the left vectors were asked for");
        convergence.into_result(Svd { u, singular_values: triplets.values.into(), v: triplets.v, report })
    }

    fn solve<T: Scalar>(&self, a: &dyn Operator<Scalar = T>) -> Result<Solution<T>> {
        let descriptor = Descriptor::of_any_split(a)?;
        self.settings.check_alike(&descriptor, format_args!("{}", self.rank))?;
        check_rank(descriptor.shape(), Some(self.rank))?;
        let passes = self.settings.begin(&descriptor)?;
        let facts = Facts::new::<T>(descriptor, &passes, &self.settings, Request::Rank(self.rank))?;
        solve_as_it_is(Facts { row_side: RowSide::Vectors, ..facts }, a, None)
    }
}

/// `A ≈ U Σ Vᴴ`. In each column of `V`, the entry of largest magnitude is real and positive.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Svd<T> {
    u: Array2<T>,
    singular_values: Array1<f64>,
    v: Array2<T>,
    report: Report,
}

impl<T: Scalar> Svd<T> {
    /// The left singular vectors, rows × k. Of a distributed matrix, this process's rows.
    pub fn u(&self) -> ArrayView2<'_, T> {
        self.u.view()
    }

    /// The k singular values, in falling order.
    pub fn singular_values(&self) -> ArrayView1<'_, f64> {
        self.singular_values.view()
    }

    /// The right singular vectors, columns × k. Of a matrix that is split on both sides, this process's rows.
    pub fn v(&self) -> ArrayView2<'_, T> {
        self.v.view()
    }

    /// The error bounds, the warnings and the work done.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// `U`, the singular values and `V`, without a copy.
    pub fn into_parts(self) -> (Array2<T>, Array1<f64>, Array2<T>) {
        (self.u, self.singular_values, self.v)
    }

    /// Estimates `‖A − U Σ Vᴴ‖₂`, the paper's δ, by [`estimate_norm`]. The least possible is `σₖ₊₁`.
    ///
    /// # Errors
    /// [`Error::Shape`](crate::Error::Shape) if `matrix` is not of this shape, and those of [`estimate_norm`].
    pub fn estimate_error(
        &self,
        matrix: &(impl Operator<Scalar = T> + ?Sized),
        iterations: usize,
        seed: u64,
    ) -> Result<f64> {
        let rest = matrix.processes().settle(Residual::new(matrix, self.u(), self.singular_values(), self.v()))?;
        estimate_norm(&rest, iterations, seed)
    }
}
