//! The eigenpairs of a real tridiagonal matrix, by Cuppen's divide and conquer.
//!
//! Cut in two, the matrix is its halves plus one of rank one. In the halves' eigenvectors that is `D + ρ z zᵀ`. A pair
//! that this barely moves is *deflated*: it stays as it is. The others come from the secular equation.

use lapack_sys::dsteqr_;
use ndarray::{Array2, ArrayViewMut2, Axis, Zip, s};
use pca_ops::internal::{Turn, lines, memory, split, vectorized};
use pca_ops::{Result, Scalar};

use super::SmallEigen;
use super::secular::{Root, Secular};
use crate::dense::lapack::{check, letter, sides};
use crate::dense::order::falling_order;

/// Up to this side the QR iteration is as fast.
const UNDIVIDED: usize = 16;
/// Below this side the halves are too small to be worth a thread.
const SHARED_SIDE: usize = 64;
/// The vectors that are one thread's work. All registers divide it.
const STRIP: usize = 48;
/// Deflating may change the matrix by so many `ε` of its norm.
const DEFLATION: f64 = 2.0;

/// The `count` greatest pairs of a matrix with a norm of about one. The vectors lie by rows, padded to whole registers.
pub fn leading_eigenpairs<R: Scalar>(diagonal: &mut [f64], beside: &[f64], count: usize) -> Result<SmallEigen<R>> {
    let side = diagonal.len();
    if side <= UNDIVIDED {
        return by_qr_iteration(diagonal, beside, count);
    }
    let half = side / 2;
    let coupling = beside[half - 1];
    diagonal[half - 1] -= coupling.abs();
    diagonal[half] -= coupling.abs();
    let (upper, lower) = diagonal.split_at_mut(half);
    let mut first = || leading_eigenpairs::<R>(upper, &beside[..half - 1], half);
    let mut second = || leading_eigenpairs::<R>(lower, &beside[half..], side - half);
    let (first, second) = if side < SHARED_SIDE { (first(), second()) } else { split::join(first, second) };
    merge([first?, second?], coupling, count)
}

fn vectors_by_rows<R: Scalar>(side: usize, count: usize) -> Result<Array2<R>> {
    // An odd number of registers keeps the rows from falling into the same sets of the cache.
    let (register, registers) = (lines::register::<R>(), count.div_ceil(lines::register::<R>()));
    let mut vectors = memory::row_major(side, (registers | 1) * register)?;
    memory::clear(&mut vectors);
    Ok(vectors.slice_move(s![.., ..registers * register]))
}

fn by_qr_iteration<R: Scalar>(diagonal: &mut [f64], beside: &[f64], count: usize) -> Result<SmallEigen<R>> {
    let side = diagonal.len();
    let (mut rising, mut beside, mut work) = (memory::small::<f64>(side, side), beside.to_vec(), vec![0.0; 2 * side]);
    let ((n, _, lda), mut info) = (sides(&rising)?, 0);
    let (d, e, z) = (diagonal.as_mut_ptr(), beside.as_mut_ptr(), rising.as_mut_ptr());
    assert_eq!(beside.len() + 1, side);
    let turn = Turn::take()?;
    // SAFETY: the arrays have n, n − 1, n × n and 2n entries.
    unsafe { dsteqr_(letter(c"I"), &n, d, e, z, &lda, work.as_mut_ptr(), &mut info) };
    drop(turn);
    check("steqr", info)?;
    let mut vectors = vectors_by_rows(side, count)?;
    let falling = rising.slice(s![.., side - count..;-1]);
    vectors.slice_mut(s![.., ..count]).zip_mut_with(&falling, |to, from| *to = R::real(*from));
    Ok(SmallEigen { values: diagonal.iter().rev().take(count).copied().collect(), vectors })
}

/// A plane rotation of two of the halves' vectors, after which the first has no part in `z`.
struct Rotation {
    places: [usize; 2],
    cosine: f64,
    sine: f64,
}

/// `D + ρ z zᵀ` once it has been deflated. A *place* is the number of one of the halves' vectors.
#[derive(Default)]
struct Deflated {
    rotations: Vec<Rotation>,
    /// The eigenvalues that stay, and their places.
    kept: Vec<(f64, usize)>,
    /// The places of the others, with their rising entries of `D` and those of `z`.
    places: Vec<usize>,
    poles: Vec<f64>,
    z: Vec<f64>,
}

#[derive(Clone, Copy)]
enum Pair {
    Kept(usize),
    Moved(Root),
}

fn merge<R: Scalar>(halves: [SmallEigen<R>; 2], coupling: f64, count: usize) -> Result<SmallEigen<R>> {
    let [upper, lower] = halves.each_ref().map(|half| half.vectors.slice(s![.., ..half.values.len()]));
    let (half, side) = (upper.nrows(), upper.nrows() + lower.nrows());
    let of_upper = upper.row(half - 1).into_iter().map(|entry| entry.convert::<f64>());
    let of_lower = lower.row(0).into_iter().map(|entry| coupling.signum() * entry.convert::<f64>());
    let z: Vec<f64> = of_upper.chain(of_lower).map(|entry| entry * std::f64::consts::FRAC_1_SQRT_2).collect();
    let rho = 2.0 * coupling.abs();
    let deflated = Deflated::of(&[&halves[0].values[..], &halves[1].values[..]].concat(), &z, rho, R::ROUNDING);
    let secular = Secular::solve(&deflated.poles, &deflated.z, rho)?;

    let moved = secular.roots.iter().map(|&root| (root.value(), Pair::Moved(root)));
    let all: Vec<_> = moved.chain(deflated.kept.iter().map(|&(value, place)| (value, Pair::Kept(place)))).collect();
    let order = falling_order(&Vec::from_iter(all.iter().map(|&(value, _)| value)));
    let (values, pairs): (Vec<f64>, Vec<Pair>) = order.into_iter().take(count).map(|place| all[place]).unzip();

    let mut vectors = vectors_by_rows(side, count)?;
    let of_strip = |(out, pairs): (ArrayViewMut2<'_, R>, &[Pair])| {
        let mut mixing = memory::row_major::<R>(side, out.ncols())?;
        deflated.write_vectors(&secular.exact_z, pairs, mixing.view_mut());
        let ((top, bottom), (top_mixing, bottom_mixing)) =
            (out.split_at(Axis(0), half), mixing.view().split_at(Axis(0), half));
        lines::add_product(upper, top_mixing, top);
        lines::add_product(lower, bottom_mixing, bottom);
        Ok(())
    };
    split::try_each(vectors.axis_chunks_iter_mut(Axis(1), STRIP).zip(pairs.chunks(STRIP)), of_strip)?;
    Ok(SmallEigen { values, vectors })
}

impl Deflated {
    /// For vectors with this `rounding`, and a `z` of unit length.
    fn of(diagonal: &[f64], z: &[f64], rho: f64, rounding: f64) -> Self {
        let norm = diagonal.iter().fold(rho.max(rounding), |norm, entry| norm.max(entry.abs()));
        let negligible = DEFLATION * rounding * norm;
        let mut order: Vec<usize> = (0..diagonal.len()).collect();
        order.sort_by(|&i, &j| diagonal[i].total_cmp(&diagonal[j]));
        let mut this = Self::default();
        for place in order {
            if rho * z[place].abs() <= negligible {
                this.kept.push((diagonal[place], place));
            } else {
                this.push(place, diagonal[place], z[place], negligible);
            }
        }
        this
    }

    /// Adds a pole. If the last one is near enough, a rotation gives all of that one's `z` to this.
    fn push(&mut self, place: usize, mut pole: f64, mut z: f64, negligible: f64) {
        if let Some(last) = self.places.len().checked_sub(1) {
            let (last_pole, length) = (self.poles[last], (z * z + self.z[last] * self.z[last]).sqrt());
            let (cosine, sine, gap) = (z / length, self.z[last] / length, pole - last_pole);
            if (gap * cosine * sine).abs() <= negligible {
                self.rotations.push(Rotation { places: [self.places[last], place], cosine, sine });
                self.kept.push((last_pole + gap * sine * sine, self.places[last]));
                (pole, z) = ((pole - gap * sine * sine).max(last_pole), length);
                self.places.pop();
                self.poles.pop();
                self.z.pop();
            }
        }
        self.places.push(place);
        self.poles.push(pole);
        self.z.push(z);
    }

    /// Writes the coordinates of these pairs' vectors in those of the halves, over zeros that lie by rows.
    fn write_vectors<R: Scalar>(&self, exact_z: &[f64], pairs: &[Pair], mut out: ArrayViewMut2<'_, R>) {
        let width = out.ncols();
        // A root at infinity gives zeros.
        let (mut poles, mut offsets) = (vec![0.0; width], vec![f64::INFINITY; width]);
        for (column, pair) in pairs.iter().enumerate() {
            if let &Pair::Moved(Root { pole, offset }) = pair {
                (poles[column], offsets[column]) = (pole, offset);
            }
        }
        let (mut entries, mut squares) = (vec![0.0; self.poles.len() * width], vec![0.0; width]);
        let rows = out.as_slice_mut().expect("the coordinates lie by rows");
        vectorized(
            #[inline(always)]
            || {
                for ((row, &d), &z) in entries.chunks_exact_mut(width).zip(&self.poles).zip(exact_z) {
                    for (((entry, square), &pole), &offset) in
                        row.iter_mut().zip(&mut squares).zip(&poles).zip(&offsets)
                    {
                        *entry = z / Root { pole, offset }.distance_to(d);
                        *square += *entry * *entry;
                    }
                }
                let scales: Vec<f64> =
                    squares.iter().map(|&square| if square > 0.0 { square.sqrt().recip() } else { 0.0 }).collect();
                for (row, &place) in entries.chunks_exact(width).zip(&self.places) {
                    for ((to, entry), scale) in rows[place * width..].iter_mut().zip(row).zip(&scales) {
                        *to = R::real(entry * scale);
                    }
                }
            },
        );
        for (column, pair) in pairs.iter().enumerate() {
            if let &Pair::Kept(place) = pair {
                out[[place, column]] = R::one();
            }
        }
        for &Rotation { places: [first, second], cosine, sine } in self.rotations.iter().rev() {
            let (first, second) = out.multi_slice_mut((s![first, ..], s![second, ..]));
            Zip::from(first).and(second).for_each(|a, b| {
                (*a, *b) = (a.times(cosine) + b.times(sine), b.times(cosine) - a.times(sine));
            });
        }
    }
}
