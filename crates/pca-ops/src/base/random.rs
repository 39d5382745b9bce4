//! Seeded random blocks.

use ndarray::{Array2, Axis};
use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_distr::{ChiSquared, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::base::{Result, Scalar, memory, split};

/// Rows that share a generator. Each stretch has its own, so that threads and processes can draw
/// their rows of one and the same block.
const STRETCH: usize = 4096;

/// The distribution of random entries.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Variates {
    /// Zero mean and unit variance.
    #[default]
    Gaussian,
    /// Uniform from -1 to 1.
    Uniform,
}

/// A source of random blocks.
#[derive(Clone, Debug)]
pub struct Random(Xoshiro256PlusPlus);

impl Random {
    /// The source with this seed.
    pub fn new(seed: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    /// A source of its own for one of many tasks.
    pub fn fork(&mut self) -> Self {
        Self::new(self.0.random())
    }

    /// One Gaussian number.
    pub fn normal(&mut self) -> f64 {
        self.0.sample(StandardNormal)
    }

    /// The length of a Gaussian vector with so many `entries`.
    pub fn chi(&mut self, entries: usize) -> f64 {
        ChiSquared::new(entries as f64).map_or(0.0, |law| self.0.sample::<f64, _>(law).sqrt())
    }

    /// A whole number from a range that is not empty.
    pub fn within(&mut self, range: std::ops::Range<usize>) -> usize {
        self.0.random_range(range)
    }

    /// A Gaussian block.
    pub fn gaussian<T: Scalar>(&mut self, length: usize, count: usize) -> Result<Array2<T>> {
        self.rows(Variates::Gaussian, 0, length, count)
    }

    /// The `length` rows from `first` on of the next block of `count` vectors.
    pub fn rows<T: Scalar>(
        &mut self,
        variates: Variates,
        first: usize,
        length: usize,
        count: usize,
    ) -> Result<Array2<T>> {
        let key: u64 = self.0.random();
        let mut block = memory::block(length, count)?;
        let mut pieces = Vec::new();
        let mut rest = block.view_mut();
        let lead = first % STRETCH;
        for range in split::ranges(lead + length, STRETCH) {
            let skip = lead.saturating_sub(range.start);
            let piece;
            (piece, rest) = rest.split_at(Axis(0), range.len() - skip);
            pieces.push(((first - lead + range.start) / STRETCH, skip, piece));
        }
        split::map_each(pieces, |(stretch, skip, mut piece)| {
            let mut generator = Xoshiro256PlusPlus::seed_from_u64(key.wrapping_add(stretch as u64));
            let mut part = || match variates {
                Variates::Gaussian => generator.sample(StandardNormal),
                Variates::Uniform => generator.random_range(-1.0..1.0),
            };
            let mut draw = || T::narrow(Complex64::new(part(), if T::PARTS == 2 { part() } else { 0.0 }));
            for _ in 0..skip * count {
                draw();
            }
            piece.iter_mut().for_each(|value| *value = draw());
        });
        Ok(block)
    }
}
