//! A matrix made ready for a solver.

use pca_ops::internal::{Preparation, Prepared, Random, norm, normalizer};
use pca_ops::{ColumnStatistics, Error, Operator, Result, Scalar, Variates};

use super::settings::Settings;
use super::sizes::Budget;
use crate::accuracy::{ColumnSizes, Goal, Wanted};
use crate::matrix::{Frame, Matrix, Passes};

/// Norms whose squares, and fourth powers at a pinch, fit single precision.
const MODERATE: std::ops::Range<f64> = 1e-7..1e9;

/// What is known of a matrix's size before it is decomposed.
pub struct Size {
    /// The Frobenius norm. Without `columns` it is only an estimate.
    pub norm: f64,
    pub columns: Option<ColumnSizes>,
    /// The norm of a mean that is subtracted after each product.
    pub cancelled: f64,
}

impl Size {
    /// Measures a stored matrix, whose entries are checked on the way. Any other is estimated from one
    /// product if `probe` allows it.
    pub fn of<T: Scalar>(a: &dyn Operator<Scalar = T>, matrix: Matrix<'_, T>, probe: bool) -> Result<Self> {
        let estimated = |norm| Self { norm, columns: None, cancelled: 0.0 };
        if matrix.frame.layout.entries.is_none() && !probe {
            return Ok(estimated(1.0));
        }
        matrix.passes.enter("statistics");
        if matrix.frame.layout.entries.is_none() {
            let x = matrix.domain().random::<T>(&mut Random::new(0), Variates::Uniform, 1)?;
            return matrix.range().norm(matrix.forward(x.view())?.view()).map(estimated);
        }
        let statistics = ColumnStatistics::measure(a, None)?;
        matrix.passes.count_one()?;
        let root = statistics.rows().sqrt();
        let mut norms: Vec<f64> = statistics.moments().iter().map(|column| root * column.root_mean_square()).collect();
        a.processes().agree(&mut norms)?;
        let norm = norm(norms.iter().copied());
        Ok(Self { norm, columns: Some(ColumnSizes::uncentred(norms, matrix.frame.layout.precision)), cancelled: 0.0 })
    }
}

pub struct Problem<'a, T: Scalar> {
    pub operator: Prepared<'a, T>,
    pub frame: Frame<'a>,
    pub passes: &'a Passes,
    pub settings: &'a Settings,
    pub goal: Goal,
    pub budget: Budget,
    pub columns: Option<ColumnSizes>,
    /// The power of two that the matrix was multiplied by, to make its norm moderate.
    pub factor: f64,
    /// Whether single precision has been tried, and fell short.
    pub promoted: bool,
}

impl<'a, T: Scalar> Problem<'a, T> {
    /// For `rank` components.
    pub fn new(
        matrix: &'a dyn Operator<Scalar = T>,
        preparation: Preparation,
        (frame, passes, settings): (Frame<'a>, &'a Passes, &'a Settings),
        size: Size,
        rank: usize,
    ) -> Result<Self> {
        if !size.norm.is_finite() {
            return Err(Error::Data("the matrix's norm overflows double precision: rescale the data".into()));
        }
        let factor = if MODERATE.contains(&size.norm) { 1.0 } else { normalizer(size.norm) };
        let goal = Goal {
            wanted: Wanted::Count(rank),
            tolerance: settings.tolerance,
            cancelled: (size.cancelled * factor).min(1e100),
            negligible: 0.0,
            norm: size.columns.is_some().then_some(size.norm * factor),
            most: frame.short_side(),
        };
        let budget = Budget::new::<T>(frame, settings.memory)?;
        let columns = size.columns.map(|columns| columns.times(factor));
        let operator = Prepared::new(matrix, preparation.magnify(factor, frame.columns.dimension));
        Ok(Self { operator, frame, passes, settings, goal, budget, columns, factor, promoted: false })
    }

    /// Asks instead for the fewest components whose singular values have this norm.
    pub fn reaching(mut self, norm: f64) -> Self {
        self.goal.wanted = Wanted::Squares((norm * self.factor).powi(2));
        self
    }

    pub fn matrix(&self) -> Matrix<'_, T> {
        Matrix::new(&self.operator, self.frame, self.passes)
    }
}
