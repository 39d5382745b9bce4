//! Matrices for benchmarks, named for their kind.

use ndarray::Array2;
use pca_core::{Result, Scalar};
use pca_ops::internal::{Random, memory, split};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use sprs::{CsMatI, TriMatI};

/// A dense matrix, by rows, whose singular values fall about as `1/√j`.
///
/// # Errors
/// If it cannot be allocated.
pub fn slowly_decaying<T: Scalar>(rows: usize, columns: usize) -> Result<Array2<T>> {
    decaying(rows, columns, 0.5)
}

/// A dense matrix, by rows, whose singular values fall about as `j` to the power `−decay`.
///
/// # Errors
/// If it cannot be allocated.
pub fn decaying<T: Scalar>(rows: usize, columns: usize, decay: f64) -> Result<Array2<T>> {
    let mut a = Random::new(1).gaussian::<T>(columns, rows)?.reversed_axes();
    split::map(a.view_mut(), |i, j, value| value.times((if rows < columns { i } else { j } as f64 + 1.0).powf(-decay)));
    Ok(a)
}

/// The same matrix by columns.
///
/// # Errors
/// If it cannot be allocated.
pub fn by_columns<T: Scalar>(a: &Array2<T>) -> Result<Array2<T>> {
    memory::copy(a.view())
}

/// A CSR matrix like word counts: up to `per_row` entries in a row, in columns of very unequal popularity.
pub fn word_counts<T: Scalar>(rows: usize, columns: usize, per_row: usize) -> CsMatI<T, u32> {
    let (mut random, mut entries) = (Xoshiro256PlusPlus::seed_from_u64(2), TriMatI::<T, u32>::new((rows, columns)));
    for row in (0..rows).flat_map(|row| std::iter::repeat_n(row, per_row)) {
        let popularity = (random.random::<f64>().powi(3) * columns as f64) as usize;
        entries.add_triplet(row, popularity * 7919 % columns, T::real(random.random_range(0.5..1.5)));
    }
    entries.to_csr()
}
