//! What happens to an entry on its way to a product.

use num_complex::Complex64;

use crate::base::Scalar;
use crate::base::scalar::normalizer;
use crate::blocks::gram::Vectors;
use crate::blocks::row_map::RowFactors;

/// The steps that make `A` into `R (A − 1 μᵀ) C`, in their order: filling what is missing, centring by `μ`, a factor `C` for each
/// column, and a factor `R` for each row. They are applied in cache, and never to the caller's data.
#[derive(Clone, Debug, PartialEq)]
pub struct Preparation {
    /// Whether a missing entry is read as its column's `μ`.
    pub(crate) gaps: bool,
    pub(crate) mean: Option<Vec<Complex64>>,
    /// The columns whose means are known to be too large to be taken off after a product.
    pub(crate) far_columns: Vec<usize>,
    /// Whether there are no others. If there may be, each sparse block is searched for them.
    pub(crate) others_are_near: bool,
    pub(crate) column_factors: Option<Vec<f64>>,
    row_factors: Option<Vec<f64>>,
    /// A power of two that multiplies every row's factor.
    gain: f64,
}

impl Default for Preparation {
    fn default() -> Self {
        Self {
            gaps: false,
            mean: None,
            far_columns: Vec::new(),
            others_are_near: false,
            column_factors: None,
            row_factors: None,
            gain: 1.0,
        }
    }
}

impl Preparation {
    /// Subtracts `mean` from every row.
    #[must_use]
    pub fn center<T: Scalar>(self, mean: &[T]) -> Self {
        Self { mean: Some(mean.iter().map(|mean| mean.widen()).collect()), ..self }
    }

    /// Names columns of a sparse matrix that are to be centred entry by entry, and says whether they are all.
    #[must_use]
    pub fn with_far_columns(self, far_columns: Vec<usize>, others_are_near: bool) -> Self {
        Self { far_columns, others_are_near, ..self }
    }

    /// Reads each missing entry of a matrix of so many columns as what centring subtracts, or else as zero.
    #[must_use]
    pub fn fill_gaps(mut self, columns: usize) -> Self {
        self.mean.get_or_insert_with(|| vec![Complex64::default(); columns]);
        Self { gaps: true, ..self }
    }

    /// The later steps alone, for a matrix that is filled and centred already.
    #[must_use]
    pub fn after_centring(self) -> Self {
        Self { gaps: false, mean: None, far_columns: Vec::new(), ..self }
    }

    /// Divides each column by its `scale`.
    #[must_use]
    pub fn scale(self, scale: &[f64]) -> Self {
        Self { column_factors: Some(scale.iter().map(|scale| scale.recip()).collect()), ..self }
    }

    /// Takes these columns, of a matrix that is scaled, as zero.
    #[must_use]
    pub fn ignore(mut self, columns: &[usize]) -> Self {
        if let Some(factors) = &mut self.column_factors {
            columns.iter().for_each(|&column| factors[column] = 0.0);
        }
        self
    }

    /// Multiplies each row by the root of its weight.
    #[must_use]
    pub fn weigh(self, weights: &[f64]) -> Self {
        Self { row_factors: Some(weights.iter().map(|weight| weight.sqrt()).collect()), ..self }
    }

    /// Multiplies a matrix of so many columns by a power of two. Half goes on each side, so that no
    /// step leaves the range.
    #[must_use]
    pub fn magnify(mut self, factor: f64, columns: usize) -> Self {
        if factor != 1.0 {
            let gain = normalizer(factor.sqrt()).recip();
            self.gain *= gain;
            self.column_factors.get_or_insert_with(|| vec![1.0; columns]).iter_mut().for_each(|f| *f *= factor / gain);
        }
        self
    }

    pub(crate) fn row_factors(&self) -> RowFactors<'_> {
        RowFactors { roots: self.row_factors.as_deref(), gain: self.gain }
    }

    /// The vectors of a dense block that begins at row `first`, after these steps.
    pub(crate) fn applied_to<'a>(&'a self, vectors: Vectors<'a>, first: usize) -> Vectors<'a> {
        let centred = self.mean.iter().fold(vectors, |vectors, mean| vectors.less(mean));
        centred.times(self.row_factors().from(first), self.column_factors.as_deref()).with_gaps(self.gaps)
    }

    /// These steps and then those of `next`, as one preparation. There is none if `next` centres rows
    /// that have been weighted, or columns that are ignored, or if either fills gaps.
    pub(crate) fn then(&self, next: &Self) -> Option<Self> {
        if self.gaps || next.gaps {
            return None;
        }
        let mut mean = self.mean.clone();
        if let Some(later) = &next.mean {
            let factor = |column: usize| self.gain * self.column_factors.as_ref().map_or(1.0, |all| all[column]);
            let sum = mean.get_or_insert_with(|| vec![Complex64::default(); later.len()]);
            sum.iter_mut().zip(later).enumerate().for_each(|(column, (sum, later))| *sum += later / factor(column));
            if self.row_factors.is_some() || !sum.iter().all(|mean| mean.is_finite()) {
                return None;
            }
        }
        let product = |first: &Option<Vec<f64>>, second: &Option<Vec<f64>>| match (first, second) {
            (Some(first), Some(second)) => Some(first.iter().zip(second).map(|(a, b)| a * b).collect()),
            _ => first.as_ref().or(second.as_ref()).cloned(),
        };
        Some(Self {
            gaps: false,
            mean,
            far_columns: next.far_columns.clone(),
            others_are_near: next.others_are_near && self.mean.is_none(),
            column_factors: product(&self.column_factors, &next.column_factors),
            row_factors: product(&self.row_factors, &next.row_factors),
            gain: self.gain * next.gain,
        })
    }
}
