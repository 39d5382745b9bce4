//! A matrix centred, scaled and weighted, without being changed.

use std::borrow::Cow;

use crate::base::scalar::Element;
use crate::base::{Error, Processes, Result, Scalar};
use crate::prepared::statistics::check_weights;
use crate::prepared::{Kept, Prepared};
use crate::traits::operator::delegate_products;
use crate::traits::{Operator, Preparation, Storage};

/// `√W (A − 1 μᵀ) S⁻¹` for column means `μ`, column scales `S` and row weights `W`, never formed.
///
/// A sparse matrix stays sparse. Stored matrices lose no accuracy when a mean dwarfs its column's
/// spread; a matrix-free one loses the digits that the two share.
///
/// ```
/// use ndarray::{Array2, array};
/// use pca_ops::{Operator, Standardized};
///
/// let a = array![[1.0, 10.0], [3.0, 30.0]];
/// let standardized = Standardized::new(&a).center(&[2.0, 20.0])?.scale(&[1.0, 10.0])?;
/// let mut y = Array2::zeros((2, 2));
/// standardized.apply(Array2::eye(2).view(), y.view_mut())?;
/// assert_eq!(y, array![[-1.0, -1.0], [1.0, 1.0]]);
/// # Ok::<(), pca_ops::Error>(())
/// ```
pub struct Standardized<A: Operator> {
    inner: A,
    own: Preparation,
    /// The steps of `inner` and then its own, if `inner` has some and they combine.
    combined: Option<Preparation>,
    kept: Kept<A::Scalar>,
}

impl<A: Operator> std::fmt::Debug for Standardized<A> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Standardized").field("shape", &self.shape()).finish_non_exhaustive()
    }
}

impl<T: Scalar, A: Operator<Scalar = T>> Standardized<A> {
    /// The matrix as it is.
    pub fn new(matrix: A) -> Self {
        Self::with(matrix, Preparation::default())
    }

    fn with(inner: A, own: Preparation) -> Self {
        let combined = inner.storage().and_then(|storage| storage.preparation?.then(&own));
        Self { inner, own, combined, kept: Kept::default() }
    }

    /// Subtracts `mean` from every row.
    ///
    /// # Errors
    /// Unless there is one finite mean per column.
    pub fn center(self, mean: &[T::Double]) -> Result<Self> {
        self.check_per_column("mean", "finite", mean, |mean| mean.finite())?;
        Ok(Self::with(self.inner, self.own.center(mean)))
    }

    /// Divides each column by its `scale`.
    ///
    /// # Errors
    /// Unless there is one positive, finite scale per column, with a finite reciprocal.
    pub fn scale(self, scale: &[f64]) -> Result<Self> {
        self.check_per_column("scale", "positive and finite", scale, |&scale| {
            scale.is_finite() && scale > 1.0 / f64::MAX
        })?;
        Ok(Self::with(self.inner, self.own.scale(scale)))
    }

    /// Multiplies each row by the root of its weight, so that a weight of 2 counts as two rows.
    ///
    /// # Errors
    /// Unless there is one finite, nonnegative weight per row.
    pub fn weights(self, weights: &[f64]) -> Result<Self> {
        check_weights(weights, self.shape().0, 0)?;
        Ok(Self::with(self.inner, self.own.weigh(weights)))
    }

    fn check_per_column<V>(&self, name: &str, rule: &str, values: &[V], good: impl Fn(&V) -> bool) -> Result<()> {
        self.processes().check_whole_columns()?;
        let columns = self.shape().1;
        if values.len() != columns {
            return Err(Error::Shape(format!("the {name} has {} entries for {columns} columns", values.len())));
        }
        match values.iter().position(|value| !good(value)) {
            Some(column) => Err(Error::Parameter(format!("the {name} of column {} must be {rule}", column + 1))),
            None => Ok(()),
        }
    }
}

impl<T: Scalar, A: Operator<Scalar = T>> Operator for Standardized<A> {
    type Scalar = T;

    fn shape(&self) -> (usize, usize) {
        self.inner.shape()
    }

    delegate_products!(this => Prepared::keeping(&this.inner, Cow::Borrowed(&this.own), Some(this.kept.clone())));

    fn processes(&self) -> Processes<'_> {
        self.inner.processes()
    }

    fn storage(&self) -> Option<Storage<'_>> {
        let Storage { origin, preparation, rounding } = self.inner.storage()?;
        let preparation = if preparation.is_some() { self.combined.as_ref()? } else { &self.own };
        Some(Storage { origin, preparation: Some(preparation), rounding })
    }
}
