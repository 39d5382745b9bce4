//! What is known of a problem before any pass. It is all that the plan depends on.

use pca_ops::{Error, Result, Scalar, ScalarType};

use super::method::Method;
use super::settings::Settings;
use super::sizes::Budget;
use crate::matrix::{Descriptor, Passes};

/// The largest Gram matrix: beyond it LAPACK's workspace nears the end of its 32-bit integers.
const LARGEST_GRAM: usize = 16_384;
/// Columns of the identity per pass, for the Gram matrix of one that is known by its products.
pub const PROBES: usize = 64;
/// A Gram matrix in double precision, its copy, and the eigensolver's workspace or the threads' sums.
const GRAM_COPIES: usize = 5;

/// How many components are asked for.
#[derive(Clone, Copy, Debug)]
pub enum Request {
    Rank(usize),
    /// The fewest that explain this share of the squared Frobenius norm.
    Fraction(f64),
}

/// What is wanted on the row side.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum RowSide {
    /// Orthonormal left singular vectors.
    Vectors,
    /// `A V`, by a pass of the caller's if the solver has not formed it.
    Scores,
    Nothing,
}

#[derive(Clone, Copy)]
pub struct Facts<'a> {
    pub descriptor: Descriptor<'a>,
    pub passes: &'a Passes,
    pub settings: &'a Settings,
    pub budget: Budget,
    pub scalar: ScalarType,
    pub request: Request,
    pub row_side: RowSide,
    /// Whether single precision has been tried, and fell short.
    pub promoted: bool,
}

/// The side whose Gram matrix is formed.
#[derive(Clone, Copy)]
pub struct Side {
    pub length: usize,
    /// Whether it is the row side.
    pub transposed: bool,
    /// The passes that give the right singular vectors.
    pub passes: usize,
}

impl<'a> Facts<'a> {
    pub fn new<T: Scalar>(
        (descriptor, passes, settings): (Descriptor<'a>, &'a Passes, &'a Settings),
        request: Request,
        row_side: RowSide,
    ) -> Result<Self> {
        let budget = Budget::new::<T>(descriptor, settings.memory)?;
        Ok(Self { descriptor, passes, settings, budget, scalar: T::TYPE, request, row_side, promoted: false })
    }

    pub fn rank(&self) -> Option<usize> {
        if let Request::Rank(rank) = self.request { Some(rank) } else { None }
    }

    pub fn method(&self) -> Method {
        self.settings.method
    }

    /// The side to work on, if its Gram matrix is within the limits.
    pub fn gram_side(&self) -> Result<Side> {
        let ((rows, columns), dense) = (self.descriptor.shape(), self.descriptor.layout.dense);
        let transposed = rows < columns && self.descriptor.can_transpose();
        let length = if transposed { rows } else { columns };
        if length > LARGEST_GRAM {
            return Err(Error::TooLarge(format!(
                "the exact route takes a side of up to {LARGEST_GRAM}, not {length}: use lanczos"
            )));
        }
        let vectors_per_double = if self.scalar.is_single() { 2 } else { 1 };
        let squares = length * GRAM_COPIES * vectors_per_double;
        let probes = if dense { 0 } else { PROBES.min(length) };
        let check = |rank: usize| match transposed {
            true => self.budget.check(squares.max(4 * rank), probes.max(4 * rank)),
            false => self.budget.check(rank, squares.max(4 * rank)),
        };
        // A refusal asks for enough for any rank that a fraction may need.
        let greatest_rank = match self.request {
            Request::Rank(rank) => rank,
            Request::Fraction(fraction) => (fraction * self.descriptor.short_side() as f64).ceil() as usize,
        };
        check(self.rank().unwrap_or(1)).or_else(|refusal| check(greatest_rank).and(Err(refusal)))?;
        let forming = if dense { 1 } else { length.div_ceil(PROBES) };
        Ok(Side { length, transposed, passes: forming + usize::from(transposed) })
    }
}
