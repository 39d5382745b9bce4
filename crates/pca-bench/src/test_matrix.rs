//! The test matrix of the paper's section 5.

use ndarray::{ArrayView1, ArrayView2, ArrayViewMut1, ArrayViewMut2, Axis, Zip, aview1, s};
use pca_core::{Error, Operator, Result};
use pca_ops::internal::{check_blocks, memory};
use rayon::prelude::*;

use crate::walsh::sandwich;

/// `A = U Σ Vᵀ`, of m × 2m, where `U` and `V` are orthogonal Hadamard matrices. It is never formed.
///
/// The k leading singular values fall in pairs from 1 to `σₖ₊₁`, and the rest in a line from there to 0.
pub struct TestMatrix {
    /// The singular values over the norms of the two Hadamard matrices of ±1.
    diagonal: Vec<f64>,
    rank: usize,
    floor: f64,
}

impl TestMatrix {
    /// The matrix with `m` rows whose singular value number `rank + 1` is `floor`. The paper has k = 10.
    ///
    /// # Errors
    /// Unless `m` is a power of two from 8 to 2²⁶, `0 < rank < m − 1` and `0 < floor < 1`.
    pub fn new(m: usize, rank: usize, floor: f64) -> Result<Self> {
        if !m.is_power_of_two() || !(8..=1 << 26).contains(&m) {
            return Err(Error::Parameter(format!("m must be a power of two from 8 to 67108864, not {m}")));
        }
        if !(1..m - 1).contains(&rank) {
            return Err(Error::Parameter(format!("k must be from 1 to {} when m is {m}, not {rank}", m - 2)));
        }
        if !(floor > 0.0 && floor < 1.0) {
            return Err(Error::Parameter(format!("sigma must be above 0 and below 1, not {floor}")));
        }
        let mut this = Self { diagonal: vec![0.0; m], rank, floor };
        let norm = m as f64 * 2.0_f64.sqrt();
        this.diagonal = (1..=m).map(|j| this.singular_value(j) / norm).collect();
        Ok(this)
    }

    /// `σⱼ`, for j from 1 to m.
    pub fn singular_value(&self, j: usize) -> f64 {
        let (m, k) = (self.diagonal.len(), self.rank);
        if j <= k {
            self.floor.powf((j / 2 * 2) as f64 / k as f64)
        } else {
            self.floor * (m - j) as f64 / (m - k - 1) as f64
        }
    }
}

/// Runs `work` on each pair of columns, with the output contiguous.
fn by_columns(
    from: ArrayView2<'_, f64>,
    mut to: ArrayViewMut2<'_, f64>,
    work: impl Fn(ArrayView1<'_, f64>, &mut [f64]) + Sync,
) -> Result<()> {
    let pairs: Vec<(_, ArrayViewMut1<'_, f64>)> = from.axis_iter(Axis(1)).zip(to.axis_iter_mut(Axis(1))).collect();
    pairs.into_par_iter().try_for_each(|(from, mut to)| {
        if let Some(to) = to.as_slice_mut() {
            work(from, to);
            return Ok(());
        }
        let mut buffer = memory::block(to.len(), 1)?;
        work(from, buffer.as_slice_memory_order_mut().expect("a new array is contiguous"));
        to.assign(&buffer.column(0));
        Ok(())
    })
}

/// The first m rows of the Hadamard matrix of size 2m are `[H H]`, and `Σ` keeps only those.
impl Operator for TestMatrix {
    type Scalar = f64;

    fn shape(&self) -> (usize, usize) {
        (self.diagonal.len(), 2 * self.diagonal.len())
    }

    fn apply(&self, x: ArrayView2<'_, f64>, y: ArrayViewMut2<'_, f64>) -> Result<()> {
        check_blocks(self.shape(), x.dim(), y.dim())?;
        by_columns(x, y, |x, y| {
            let m = y.len();
            Zip::from(&mut *y).and(x.slice(s![..m])).and(x.slice(s![m..])).for_each(|y, top, bottom| *y = top + bottom);
            sandwich(y, &self.diagonal);
        })
    }

    fn apply_adjoint(&self, y: ArrayView2<'_, f64>, x: ArrayViewMut2<'_, f64>) -> Result<()> {
        check_blocks(self.shape(), x.dim(), y.dim())?;
        by_columns(y, x, |y, x| {
            let (top, bottom) = x.split_at_mut(y.len());
            y.assign_to(&mut *top);
            sandwich(top, &self.diagonal);
            aview1(top).assign_to(bottom);
        })
    }
}
