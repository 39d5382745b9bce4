//! What a stage hands on, and what measuring makes of it.

use ndarray::Array2;
use pca_ops::{Result, Scalar};

use super::stop::Shortfall;
use crate::accuracy::{Products, Triplets};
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

impl Rest {
    /// With the knowledge that the whole matrix has at most the norm `ceiling`.
    pub fn below(self, ceiling: f64) -> Self {
        match self {
            Self::Unknown => Self::AtMost(ceiling),
            Self::AtMost(rest) => Self::AtMost(rest.min(ceiling)),
            Self::OfGram(_) => self,
        }
    }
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

/// Measured components, and how good they are. Eigenpairs have no left vectors.
pub struct Assessed<T> {
    pub triplets: Triplets<T>,
    pub accuracy: Accuracy,
}

pub struct Accuracy {
    /// How far each value may be from the truth.
    pub bounds: Vec<f64>,
    /// The residual that round-off alone may give each component.
    pub round_off: Vec<f64>,
    /// The precision of the arithmetic.
    pub rounding: f64,
    /// A size that is lost in the rounding of the data.
    pub negligible: f64,
    pub shortfall: Option<Shortfall>,
    /// Whether the tolerance is met with no allowance for round-off.
    pub precise: bool,
    /// What would make the later components more precise.
    pub next_deflation: Option<Deflation>,
}

/// Projecting out so many leading components, after which round-off follows a norm of `scale`.
#[derive(Clone, Copy)]
pub struct Deflation {
    pub count: usize,
    pub scale: f64,
}

/// How a stage ends.
pub enum Outcome<T> {
    Finished(Estimate<T>),
    OutOfPasses(Estimate<T>),
    /// It vouches for its result, which need not be measured.
    Certified(Assessed<T>),
    /// It cannot resolve the least of these values in its precision. No true one is above the `ceiling`.
    IllConditioned {
        values: Vec<f64>,
        ceiling: f64,
    },
    /// It cannot run on this matrix.
    Unavailable,
    /// Going on would cost more than a rival.
    GaveWay(Way),
}

/// What a search gives way to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Way {
    Direct,
    /// A search on a cheaper copy of the matrix. The last wanted value is forecast to be this.
    Copy {
        least: f64,
    },
}

impl<T> Outcome<T> {
    /// The outcome of a search, with its estimate changed.
    pub fn map<U>(self, change: impl FnOnce(Estimate<T>) -> Result<Estimate<U>>) -> Result<Outcome<U>> {
        Ok(match self {
            Self::Finished(estimate) => Outcome::Finished(change(estimate)?),
            Self::OutOfPasses(estimate) => Outcome::OutOfPasses(change(estimate)?),
            Self::Certified(_) => unreachable!("a search certifies nothing"),
            Self::IllConditioned { values, ceiling } => Outcome::IllConditioned { values, ceiling },
            Self::Unavailable => Outcome::Unavailable,
            Self::GaveWay(way) => Outcome::GaveWay(way),
        })
    }
}
