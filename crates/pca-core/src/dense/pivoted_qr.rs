//! QR with column pivoting: geqp3 for all columns, laqps to stop after k.

use std::ffi::c_void;

use lapack_sys::{cgeqp3_, dgeqp3_, sgeqp3_, zgeqp3_};
use ndarray::{Array2, ArrayView2, s};
use pca_ops::internal::{Element, Turn, memory, normalizer, split, to_dense};
use pca_ops::{Error, Operator, Result, Scalar};

use super::column_norms;
use super::householder::unpack;
use super::lapack::{call, check, check_finite, int, sides, with_workspace};

macro_rules! declare {
    ($($routine:ident),*) => {
        unsafe extern "C" {$(
            fn $routine(
                m: &i32, n: &i32, offset: &i32, nb: &i32, kb: &mut i32, a: *mut c_void, lda: &i32, jpvt: *mut i32,
                tau: *mut c_void, vn1: *mut c_void, vn2: *mut c_void, auxv: *mut c_void, f: *mut c_void, ldf: &i32,
            );
        )*}
    };
}
declare!(slaqps_, dlaqps_, claqps_, zlaqps_);

/// laqps keeps the numbers of columns in its real type, and single precision counts no further than this.
const MOST_SINGLE_COLUMNS: usize = 1 << 24;

/// The `Q` of `A P = Q R`, for a small square `A`.
pub fn pivoted_basis<T: Scalar>(a: ArrayView2<'_, T>) -> Result<Array2<T>> {
    let mut a = memory::copy(a)?;
    check_finite(&a)?;
    let ((m, n, lda), mut tau) = (sides(&a)?, vec![T::zero(); a.nrows().min(a.ncols())]);
    // A zero marks a column as free to move.
    let (mut pivots, mut reals) = (vec![0; a.ncols()], vec![T::Part::real(0.0); 2 * a.ncols()]);
    let (pa, jpvt, ptau, rwork) = (a.as_mut_ptr(), pivots.as_mut_ptr(), tau.as_mut_ptr(), reals.as_mut_ptr());
    let info = with_workspace::<T>(a.ncols(), |work, lwork| {
        let mut info = 0;
        // SAFETY: every array has the routine's type and the size that its documentation asks for.
        unsafe {
            call!(
                T,
                [sgeqp3_, dgeqp3_](&m, &n, pa.cast(), &lda, jpvt, ptau.cast(), work.cast(), lwork, &mut info),
                [cgeqp3_, zgeqp3_](
                    &m,
                    &n,
                    pa.cast(),
                    &lda,
                    jpvt,
                    ptau.cast(),
                    work.cast(),
                    lwork,
                    rwork.cast(),
                    &mut info
                )
            );
        }
        info
    })?;
    check("geqp3", info)?;
    unpack(&mut a, &tau)?;
    Ok(a)
}

/// `A ≈ Q R` from k steps of Householder QR with column pivoting: the classical method of the
/// paper's Table 6.
///
/// It works on a dense copy of the matrix, in O(rows · columns · k) operations, and has no useful
/// error bound. `Q R` matches the k pivot columns exactly.
///
/// ```
/// let a = ndarray::array![[1.0, 0.0, 2.0], [0.0, 5.0, 0.0], [1.0, 0.0, 2.0]];
/// let qr = pca_core::PivotedQr::new(&a, 2)?;
/// assert_eq!(qr.pivots(), [1, 2]);
/// assert!((qr.q().dot(&qr.r()) - &a).iter().all(|x: &f64| x.abs() < 1e-14));
/// # Ok::<(), pca_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct PivotedQr<T> {
    q: Array2<T>,
    r: Array2<T>,
    pivots: Vec<usize>,
}

impl<T: Scalar> PivotedQr<T> {
    /// Takes `rank` steps on a matrix of rows × columns.
    ///
    /// # Errors
    /// [`Error::Rank`], [`Error::Empty`], [`Error::NotFinite`], [`Error::TooLarge`] if the copy
    /// cannot be made, and [`Error::Parameter`] for a matrix that is spread over processes.
    pub fn new(matrix: &(impl Operator<Scalar = T> + ?Sized), rank: usize) -> Result<Self> {
        if matrix.processes().count() > 1 {
            return Err(Error::Parameter("pivoted QR needs the whole matrix in one process".into()));
        }
        let shape = matrix.shape();
        super::check_rank(shape, Some(rank))?;
        int(shape.0.max(shape.1))?;
        let a = to_dense(&matrix, shape)?;
        if !T::TYPE.is_single() || shape.1 <= MOST_SINGLE_COLUMNS {
            return Self::factor(a, rank);
        }
        let wide = memory::converted::<T, T::Double>(a.view())?;
        drop(a);
        let PivotedQr { q, r, pivots } = PivotedQr::factor(wide, rank)?;
        let (q, r) = (memory::converted(q.view())?, memory::converted(r.view())?);
        check_finite(&r).map(|()| Self { q, r, pivots })
    }

    /// `a` lies by columns, and has at least `rank` rows and columns.
    fn factor(mut a: Array2<T>, rank: usize) -> Result<Self> {
        let ((rows, columns), (m, n, _)) = (a.dim(), sides(&a)?);
        assert!(rank <= rows.min(columns));
        let lengths = column_norms(a.view());
        if let Some(column) = lengths.iter().position(|length| !length.is_finite()) {
            let row = a.column(column).iter().position(|value| !value.finite());
            return Err(row.map_or_else(
                || Error::Data("a column's norm overflows".into()),
                |row| Error::NotFinite { row, column },
            ));
        }
        let unit = normalizer(lengths.iter().copied().fold(0.0, f64::max));
        let unit = if (1e-9..1e9).contains(&unit) { 1.0 } else { unit };
        if unit != 1.0 {
            split::map(a.view_mut(), |_, _, value| value.times(unit));
        }
        let mut partial: Vec<T::Part> = lengths.iter().map(|length| T::Part::real(length * unit)).collect();
        let (mut exact, mut order, mut tau) = (partial.clone(), (0..n).collect::<Vec<i32>>(), vec![T::zero(); rank]);
        const PANEL: usize = 32;
        let (mut auxiliary, mut update) = ([T::zero(); PANEL], memory::block::<T>(columns, PANEL.min(rank))?);
        let mut done = 0;
        while done < rank {
            let (offset, steps, mut taken) = (int(done)?, int(PANEL.min(rank - done))?, 0);
            let _turn = Turn::take()?;
            // SAFETY: as geqp3 calls it: each array starts at column `done`, and `update` is columns × `steps` or more.
            unsafe {
                call!(
                    T,
                    [slaqps_, dlaqps_, claqps_, zlaqps_](
                        &m,
                        &(n - offset),
                        &offset,
                        &steps,
                        &mut taken,
                        a.as_mut_ptr().add(done * rows).cast(),
                        &m,
                        order[done..].as_mut_ptr(),
                        tau[done..].as_mut_ptr().cast(),
                        partial[done..].as_mut_ptr().cast(),
                        exact[done..].as_mut_ptr().cast(),
                        auxiliary.as_mut_ptr().cast(),
                        update.as_mut_ptr().cast(),
                        &(n - offset)
                    )
                );
            }
            done += taken as usize;
        }
        let (permuted, mut r) = (unpack(&mut a, &tau)?, memory::block(rank, columns)?);
        for (column, &home) in permuted.columns().into_iter().zip(&order) {
            r.column_mut(home as usize).zip_mut_with(&column, |to, value| *to = value.times(unit.recip()));
        }
        check_finite(&r)?;
        let pivots = order[..rank].iter().map(|&column| column as usize).collect();
        Ok(Self { q: memory::copy(a.slice(s![.., ..rank]))?, r, pivots })
    }

    /// `Q`, of rows × k, with orthonormal columns.
    pub fn q(&self) -> ArrayView2<'_, T> {
        self.q.view()
    }

    /// `R`, of k × columns, in the matrix's own order of columns. Its pivot columns form a triangle.
    pub fn r(&self) -> ArrayView2<'_, T> {
        self.r.view()
    }

    /// The k columns chosen, counted from 0, in the order of the steps.
    pub fn pivots(&self) -> &[usize] {
        &self.pivots
    }
}
