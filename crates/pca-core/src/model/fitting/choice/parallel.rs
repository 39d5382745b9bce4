//! The random matrices of Horn's parallel analysis ("A rationale and test for the number of factors in factor analysis"),
//! with Glorfeld's 95th percentile in place of his mean. Their columns are independent, and have the norms of the data's.
//!
//! No draw has the size of the data, or reads it. Of a normal matrix only the triangular factor is drawn, by Bartlett's
//! decomposition. Where the data's tails are heavy, as those of sparse counts are, a column has as few entries of ±1
//! as give it the same fourth moment. A matrix too large for either gets fewer entries still, which raises its values a little.

use pca_ops::internal::{Random, memory, norm, split};
use pca_ops::{OrPartial, Processes, Result};

use crate::solvers::TruncatedSvd;

/// The entries of a draw at most, and at least whatever the budget is.
const MOST_ENTRIES: usize = 1 << 24;
const LEAST_ENTRIES: usize = 1 << 16;
/// The bytes of a sparse entry, with its index and the solver's transposed copy.
const ENTRY_BYTES: usize = 16;
/// From this kurtosis on, tails count as heavy: they raise the greatest values above those of a normal matrix.
const HEAVY_KURTOSIS: f64 = 8.0;
/// The draws, by the most entries of one. For each of these numbers, the percentile is one of the draws.
const DRAWS: [(usize, usize); 4] = [(1 << 16, 199), (1 << 18, 99), (1 << 23, 39), (usize::MAX, 19)];

pub struct NullModel {
    rows: usize,
    /// Those that are not zero, over the greatest.
    norms: Vec<f64>,
    greatest: f64,
    /// The entries of each column, if the draws are sparse.
    sparse: Option<Vec<usize>>,
    /// What each row is multiplied by, if the rows are independent and yet differ in weight. Their mean square is 1.
    row_factors: Option<Vec<f32>>,
    /// How many draws are held at a time.
    together: usize,
}

impl NullModel {
    /// For so many independent `rows`, within `room` bytes. `tails` has the sum of the fourth powers of each unit column.
    /// Rows with uneven `shares` of the weight are drawn as they are, however few they amount to.
    pub fn new(rows: f64, shares: Option<Vec<f64>>, norms: &[f64], tails: Option<&[f64]>, room: usize) -> Self {
        let rows = shares.as_ref().map_or(rows.round() as usize, Vec::len).max(1);
        let mean_share = shares.iter().flatten().sum::<f64>() / rows as f64;
        let row_factors =
            shares.map(|shares| Vec::from_iter(shares.iter().map(|share| (share / mean_share).sqrt() as f32)));
        let greatest = norms.iter().copied().fold(0.0, f64::max);
        let used: Vec<usize> = (0..norms.len()).filter(|&column| norms[column] > 0.0).collect();
        let entries_of = |&column: &usize| tails.map_or(rows as f64, |tails| tails[column].recip().min(rows as f64));
        let entries: f64 = used.iter().map(entries_of).sum();
        let most = (room / ENTRY_BYTES).clamp(LEAST_ENTRIES, MOST_ENTRIES);
        let is_heavy = HEAVY_KURTOSIS * entries <= rows as f64 * used.len() as f64 && entries <= most as f64;
        // A sparse draw is multiplied into blocks that are as long as the data.
        let factor_rows = if row_factors.is_some() { rows } else { rows.min(used.len()) };
        let factor_fits = factor_rows * used.len() <= most.max(rows.saturating_mul(8));
        let thinned =
            |column: &usize| ((entries_of(column) * (most as f64 / entries).min(1.0)).round() as usize).max(1);
        let sparse = (!used.is_empty() && (is_heavy || !factor_fits)).then(|| used.iter().map(thinned).collect());
        let norms = used.iter().map(|&column| norms[column] / greatest).collect();
        let mut this = Self { rows, norms, greatest, sparse, row_factors, together: 1 };
        this.together = (most / this.entries().max(rows.min(most)).max(1)).max(1);
        this
    }

    fn entries(&self) -> usize {
        self.sparse.as_ref().map_or(self.dense_rows() * self.norms.len(), |entries| entries.iter().sum())
    }

    fn dense_rows(&self) -> usize {
        if self.row_factors.is_some() { self.rows } else { self.rows.min(self.norms.len()) }
    }

    pub fn draws(&self) -> usize {
        DRAWS.into_iter().find(|&(most, _)| self.entries() <= most).map_or(0, |(_, draws)| draws)
    }

    /// The 95th percentile of each of the first `count` values. The processes share the draws.
    pub fn percentiles(
        &self,
        count: usize,
        draws: usize,
        mut random: Random,
        processes: Processes<'_>,
    ) -> Result<Vec<f64>> {
        let all: Vec<(usize, Random)> = (0..draws).map(|draw| (draw, random.fork())).collect();
        let ours: Vec<_> = all.into_iter().skip(processes.rank()).step_by(processes.count()).collect();
        let mut table = vec![0.0; count * draws];
        let drawn = ours.chunks(self.together).try_for_each(|some| {
            let found = split::try_each(some.to_vec(), |(draw, random)| Ok((draw, self.values(count, random)?)))?;
            for (draw, values) in found {
                values.into_iter().enumerate().for_each(|(j, value)| table[j * draws + draw] = value);
            }
            Ok(())
        });
        processes.settle(drawn)?;
        processes.sum(&mut table)?;
        let percentile = |values: &mut [f64]| {
            values.sort_by(f64::total_cmp);
            self.greatest * values[(19 * (draws + 1) / 20).max(1) - 1]
        };
        Ok(table.chunks_mut(draws).map(percentile).collect())
    }

    /// The leading values of one draw, as far as it has `count`.
    fn values(&self, count: usize, mut random: Random) -> Result<Vec<f64>> {
        let (short, long) = (self.rows.min(self.norms.len()), self.rows.max(self.norms.len()));
        if short == 0 {
            return Ok(Vec::new());
        }
        // By Tracy and Widom, this is about the scatter of the greatest value. The error is far below the residual.
        let tolerance = (0.5 / (long as f64).sqrt() / (short as f64).powf(1.0 / 6.0)).clamp(1e-4, 1e-2);
        let solver = TruncatedSvd::new(count.min(short)).tolerance(tolerance);
        let svd = match &self.sparse {
            Some(entries) => solver.fit(&self.sparse_draw(entries, &mut random)),
            None => solver.fit(&self.normal_factor(&mut random)?),
        };
        Ok(svd.or_partial()?.singular_values().to_vec())
    }

    /// The `R` of a normal matrix's QR, which has its singular values and the norms of its columns. With factors on
    /// its rows, the matrix itself.
    fn normal_factor(&self, random: &mut Random) -> Result<ndarray::Array2<f32>> {
        let mut factor = memory::block::<f32>(self.dense_rows(), self.norms.len())?;
        for (number, (mut column, wanted)) in factor.columns_mut().into_iter().zip(&self.norms).enumerate() {
            let column = column.as_slice_mut().expect("a block lies by columns");
            if let Some(factors) = &self.row_factors {
                column.iter_mut().zip(factors).for_each(|(entry, factor)| *entry = factor * random.normal() as f32);
            } else {
                column.iter_mut().take(number).for_each(|entry| *entry = random.normal() as f32);
                column.get_mut(number).into_iter().for_each(|entry| *entry = random.chi(self.rows - number) as f32);
            }
            self.give_norm(column, *wanted);
        }
        Ok(factor)
    }

    /// Each of a column's `entries` lies somewhere in a stretch of its own.
    fn sparse_draw(&self, entries: &[usize], random: &mut Random) -> sprs::CsMatI<f32, u32, u64> {
        let rows = self.rows.min(crate::dense::LARGEST_SIDE);
        let (mut starts, mut places, mut values) = (vec![0], Vec::new(), Vec::new());
        for (&count, &wanted) in entries.iter().zip(&self.norms) {
            let first = values.len();
            for entry in 0..count {
                let place_and_sign = random.within(2 * (entry * rows / count)..2 * ((entry + 1) * rows / count));
                places.push((place_and_sign / 2) as u32);
                let size = self.row_factors.as_ref().map_or(1.0, |factors| factors[place_and_sign / 2]);
                values.push(if place_and_sign.is_multiple_of(2) { size } else { -size });
            }
            self.give_norm(&mut values[first..], wanted);
            starts.push(places.len() as u64);
        }
        sprs::CsMatI::new_csc((rows, entries.len()), starts, places, values)
    }

    /// With factors on the rows, only on average: a heavy row's own entry sets much of the norm, and must stay free to.
    fn give_norm(&self, column: &mut [f32], wanted: f64) {
        let found =
            if self.row_factors.is_some() { (column.len() as f64).sqrt() } else { norm(column.iter().copied()) };
        let factor = (wanted / found) as f32;
        column.iter_mut().for_each(|entry| *entry *= factor);
    }
}
