//! What a stage hands on to be measured.

use ndarray::Array2;
use pca_ops::{Result, Scalar};

use crate::accuracy::Products;
use crate::matrix::Matrix;

/// Vectors that are still to be measured.
pub struct Estimate<T> {
    pub vectors: Array2<T>,
    pub values: Vec<f64>,
    /// Whether they are left singular vectors.
    pub transposed: bool,
    /// Their products, where the stage has made them already.
    pub products: Option<Products<T>>,
    pub rest: Rest,
    /// The leading components whose round-off was kept from those after them. `usize::MAX` for all.
    pub deflated: usize,
}

/// What a stage knows of the norm of the matrix outside its vectors.
#[derive(Clone, Copy, Debug)]
pub enum Rest {
    Unknown,
    AtMost(f64),
    /// This, for a Gram matrix whose errors the measured residuals will show.
    OfGram(f64),
}

impl<T: Scalar> Estimate<T> {
    /// Right singular vectors.
    pub fn new(vectors: Array2<T>, values: Vec<f64>, rest: Rest) -> Self {
        Self { vectors, values, transposed: false, products: None, rest, deflated: 0 }
    }

    /// With right singular vectors, of any length.
    pub fn on_the_right(self, a: Matrix<'_, T>) -> Result<Self> {
        if self.transposed {
            Ok(Self { vectors: a.backward(self.vectors.view())?, transposed: false, products: None, ..self })
        } else {
            Ok(self)
        }
    }
}

/// How a stage ends.
pub enum Outcome<T> {
    Finished(Estimate<T>),
    OutOfPasses(Estimate<T>),
    /// It cannot resolve the least of these values in its precision.
    TooIllConditioned(Vec<f64>),
    /// Going on would cost more than the Gram matrix.
    TooSlow,
}

impl<T> Outcome<T> {
    pub fn map<U>(self, change: impl FnOnce(Estimate<T>) -> Result<Estimate<U>>) -> Result<Outcome<U>> {
        Ok(match self {
            Self::Finished(estimate) => Outcome::Finished(change(estimate)?),
            Self::OutOfPasses(estimate) => Outcome::OutOfPasses(change(estimate)?),
            Self::TooIllConditioned(values) => Outcome::TooIllConditioned(values),
            Self::TooSlow => Outcome::TooSlow,
        })
    }
}
