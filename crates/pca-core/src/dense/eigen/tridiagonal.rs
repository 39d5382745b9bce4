//! Reflecting a real symmetric matrix to tridiagonal form, by the blocked method of Dongarra, Hammarling and Sorensen.
//!
//! Within a panel of columns the matrix stays as it is, and stands for `A − V Wᵀ − W Vᵀ`. Each column needs one product
//! of `A` with a vector, which is shared out by strips of the lower triangle. `A` is brought up to date after the panel.

use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, aview1, s};
use pca_ops::internal::{lines, memory, normalizer, split, vectorized};
use pca_ops::{Result, Scalar};

use crate::dense::reflectors::{BLOCK, Reflectors};
use crate::dense::{Breakdown, column_norms};

/// With fewer rows left, one column's work is too little to share.
const SHARED_ROWS: usize = 320;
/// The rows of a vector, and the vectors of a panel, that are one thread's work.
const ROWS: usize = 256;
const VECTORS: usize = 12;
/// An odd number of cache lines keeps the columns from falling into the same sets of the cache.
const SPARE: usize = 16;

/// `factor · A = Q T Qᵀ`
pub struct Tridiagonal<R> {
    /// The diagonal of `T`, and the entries beside it.
    pub diagonal: Vec<f64>,
    pub beside: Vec<f64>,
    /// `Q`
    pub reflectors: Vec<Reflectors<R>>,
    /// The power of two that brings the longest column to about one.
    pub factor: f64,
}

/// Every array holds a column in each of its rows, and is padded with zeros to whole strips.
struct Reduction<R> {
    /// The lower triangle, with whole diagonal blocks.
    matrix: Array2<R>,
    /// The columns of `V` and `W` in turn.
    panel: Array2<R>,
    /// Each strip's share of a product.
    shares: Array2<R>,
    /// A product, and the column that is to be reflected next.
    current: Array2<R>,
    /// The first column of the panel.
    first: usize,
}

impl<R: Scalar> Tridiagonal<R> {
    pub fn of(upper: ArrayView2<'_, R>) -> Result<Self> {
        let side = upper.nrows();
        let (mut reduction, factor) = Reduction::new(upper)?;
        let (mut diagonal, mut beside, mut reflectors) = (Vec::new(), Vec::new(), Vec::new());
        for columns in split::ranges(side - 1, BLOCK) {
            reduction.first = columns.start;
            let mut taus = Vec::new();
            for column in columns.clone() {
                diagonal.push(reduction.current[[1, column]].convert());
                let (tau, image) = reduction.reflect(column);
                reduction.multiply(column);
                reduction.finish(column, tau);
                beside.push(image);
                taus.push(R::real(tau));
            }
            let vectors = reduction.panel.slice(s![..2 * taus.len();2, columns.start..side]);
            let (matrix, panel) = (reduction.matrix.view_mut(), reduction.panel.view());
            let (block, ()) = split::join(
                || Reflectors::new(columns.start, vectors.t(), &taus),
                || update(matrix, panel, columns.start + BLOCK),
            );
            reflectors.push(block?);
        }
        diagonal.push(reduction.current[[1, side - 1]].convert());
        Ok(Self { diagonal, beside, reflectors, factor })
    }
}

impl<R: Scalar> Reduction<R> {
    fn new(upper: ArrayView2<'_, R>) -> Result<(Self, f64)> {
        let (side, padded) = (upper.nrows(), upper.nrows().next_multiple_of(BLOCK));
        let zeros = |count| memory::row_major::<R>(count, padded + SPARE).map(|it| it.slice_move(s![.., ..padded]));
        let mut matrix = zeros(padded)?;
        let lower_part = |(strip, first): (ArrayViewMut2<'_, R>, usize)| {
            let count = BLOCK.min(side - first);
            let mut strip = strip.slice_move(s![..count, first..side]);
            split::assign_here(strip.view_mut(), upper.slice(s![first..first + count, first..]));
            (0..count).for_each(|i| (0..i).for_each(|j| strip[[i, j]] = strip[[j, i]]));
            column_norms(strip.t())
        };
        let norms = split::map_each(strips(matrix.view_mut()), lower_part).concat();
        if !norms.iter().all(|norm| norm.is_finite()) {
            return Err(Breakdown::NotFinite.into());
        }
        let factor = normalizer(norms.into_iter().fold(0.0, f64::max));
        split::map_each(strips(matrix.view_mut()), |(strip, first)| {
            split::map(strip.slice_move(s![.., first..]), |_, _, entry| entry.times(factor));
        });
        let mut current = zeros(2)?;
        current.row_mut(1).assign(&matrix.row(0));
        Ok((Self { matrix, panel: zeros(2 * BLOCK)?, shares: zeros(padded / BLOCK)?, current, first: 0 }, factor))
    }

    /// Puts into the panel the `v` that clears this column under its first entry off the diagonal.
    /// Returns `τ` and what that entry becomes.
    fn reflect(&mut self, column: usize) -> (f64, f64) {
        let (head, tail) = line(&self.current, 1)[column + 1..].split_first().expect("it is not the last column");
        let (head, tail_norm) = (head.convert::<f64>(), dot(tail, tail).sqrt());
        let v = line_mut(&mut self.panel, 2 * (column - self.first));
        v[self.first..].fill(R::zero());
        v[column + 1] = R::one();
        // A tail this far below round-off could only lead to underflow.
        if tail_norm <= R::ROUNDING * R::ROUNDING {
            return (0.0, head);
        }
        let image = -head.hypot(tail_norm).copysign(head);
        let scale = R::real((head - image).recip());
        v[column + 2..].iter_mut().zip(tail).for_each(|(v, &entry)| *v = entry * scale);
        ((image - head) / image, image)
    }

    /// Forms the product of the matrix with the newest `v`, and the next column. Both lack only this column's reflection.
    fn multiply(&mut self, column: usize) {
        let Self { matrix, panel, shares, current, first } = self;
        let (first, earlier, is_shared) = (*first, 2 * (column - *first), matrix.nrows() - *first >= SHARED_ROWS);
        let v = line(panel, earlier);
        let mut overlaps = vec![R::zero(); earlier];

        let of_strips = shares.outer_iter_mut().zip((0..).step_by(BLOCK)).skip(first / BLOCK);
        let mut tasks: Vec<_> = of_strips.map(|(share, top)| Task::Strip(top, share.into_slice())).collect();
        // Going back and forth finds the strips that were read last still in cache.
        if column % 2 == 1 {
            tasks.reverse();
        }
        tasks.extend(
            overlaps.chunks_mut(VECTORS).zip((0..).step_by(VECTORS)).map(|(out, top)| Task::Overlaps(top, out)),
        );
        for_each(is_shared, &mut tasks, &|_, task| match *task {
            Task::Strip(top, ref mut share) => {
                let share = &mut share.as_mut().expect("a line is contiguous")[top..];
                lines::write_symmetric_share(matrix.slice(s![top..top + BLOCK, top..]), &v[top..], share);
            }
            Task::Overlaps(top, ref mut out) => {
                let v = aview1(&v[first..]).insert_axis(Axis(0));
                lines::add_dots(panel.slice(s![top..top + out.len(), first..]), v, out);
            }
        });

        // Each v goes with its w, and each w with its v.
        let pair = |number: usize| [-overlaps[number ^ 1], -panel[[number ^ 1, column + 1]]];
        let coefficients: Vec<R> = (0..earlier).flat_map(pair).collect();
        let ones = vec![R::one(); shares.nrows()];
        line_mut(current, 0).fill(R::zero());
        line_mut(current, 1)[first..].copy_from_slice(&line(matrix, column + 1)[first..]);
        let mut parts: Vec<_> = current.slice_mut(s![.., first..]).into_axis_chunks_iter_mut(Axis(1), ROWS).collect();
        for_each(is_shared, &mut parts, &|number, part| {
            let rows = first + number * ROWS..first + number * ROWS + part.ncols();
            let shares = shares.slice(s![first / BLOCK..rows.end / BLOCK, rows.clone()]);
            lines::add_combinations(shares, &ones[..shares.nrows()], part.slice_mut(s![..1, ..]));
            lines::add_combinations(panel.slice(s![..earlier, rows]), &coefficients, part.view_mut());
        });
    }

    /// With the product `y`, `w` is `τ y − ½ τ² (yᵀv) v`. Puts that into the panel, and completes the next column.
    fn finish(&mut self, column: usize, tau: f64) {
        let (earlier, top) = (2 * (column - self.first), column + 1);
        let (v, w) = self.panel.multi_slice_mut((s![earlier, top..], s![earlier + 1, self.first..]));
        let (y, next) = self.current.multi_slice_mut((s![0, top..], s![1, top..]));
        let [v, w, y, next] = [v, w, y, next].map(|line| line.into_slice().expect("a line is contiguous"));
        let (above, w) = w.split_at_mut(top - self.first);
        above.fill(R::zero());
        let (along_v, tau) = (R::real(-0.5 * tau * tau * dot(y, v)), R::real(tau));
        let first_of_w = tau * y[0] + along_v;
        vectorized(
            #[inline(always)]
            || {
                for (((w, next), &v), &y) in w.iter_mut().zip(next).zip(&*v).zip(&*y) {
                    *w = tau * y + along_v * v;
                    *next -= first_of_w * v + *w;
                }
            },
        );
    }
}

/// A thread's part in a product with `v`, and where its result goes.
enum Task<'a, R> {
    /// The strip from this column on.
    Strip(usize, Option<&'a mut [R]>),
    /// The inner products with the panel's vectors from this one on.
    Overlaps(usize, &'a mut [R]),
}

/// Subtracts `V Wᵀ + W Vᵀ` from the columns from `first` on.
fn update<R: Scalar>(matrix: ArrayViewMut2<'_, R>, panel: ArrayView2<'_, R>, first: usize) {
    split::map_each(strips(matrix).skip(first / BLOCK), |(strip, top)| {
        let partners = Array2::from_shape_fn((2 * BLOCK, BLOCK), |(number, i)| -panel[[number ^ 1, top + i]]);
        lines::add_product(partners.t(), panel.slice(s![.., top..]), strip.slice_move(s![.., top..]));
    });
}

/// Each strip, with its first column.
fn strips<R>(matrix: ArrayViewMut2<'_, R>) -> impl Iterator<Item = (ArrayViewMut2<'_, R>, usize)> {
    matrix.into_axis_chunks_iter_mut(Axis(0), BLOCK).zip((0..).step_by(BLOCK))
}

fn for_each<I: Send>(is_shared: bool, items: &mut [I], work: &(dyn Fn(usize, &mut I) + Sync)) {
    if is_shared {
        return split::for_each(items, work);
    }
    items.iter_mut().enumerate().for_each(|(number, item)| work(number, item));
}

fn line<R>(lines: &Array2<R>, number: usize) -> &[R] {
    lines.row(number).to_slice().expect("a line is contiguous")
}

fn line_mut<R>(lines: &mut Array2<R>, number: usize) -> &mut [R] {
    lines.row_mut(number).into_slice().expect("a line is contiguous")
}

/// In double precision.
fn dot<R: Scalar>(x: &[R], y: &[R]) -> f64 {
    const LANES: usize = 32;
    let product = |x: &R, y: &R| x.convert::<f64>() * y.convert::<f64>();
    let (x, y) = (x.as_chunks::<LANES>(), y.as_chunks::<LANES>());
    let sums = vectorized(
        #[inline(always)]
        || {
            let mut sums = [0.0; LANES];
            for (x, y) in x.0.iter().zip(y.0) {
                (0..LANES).for_each(|lane| sums[lane] += product(&x[lane], &y[lane]));
            }
            sums
        },
    );
    sums.into_iter().chain(x.1.iter().zip(y.1).map(|(x, y)| product(x, y))).sum()
}
