//! Times fits on more and more threads, and checks that they give the same bits on this BLAS.
//!
//! With the argument `nested`, the BLAS keeps its own threads, to show what that costs.

use std::time::Instant;

use ndarray::Array2;
use num_complex::Complex64;
use pca_core::{FiveStep, Method, Scalar, TruncatedSvd, blas};

type Failure = Box<dyn std::error::Error>;

const RANK: usize = 70;

/// Orthogonal cosines, the j-th of the length `0.9ʲ`, mixed by a reflection.
fn matrix(rows: usize, columns: usize) -> Array2<f64> {
    let cosine = |(i, j): (usize, usize)| {
        let angle = std::f64::consts::PI * (i as f64 + 0.5) * (j + 1) as f64 / rows as f64;
        0.9_f64.powi(j as i32) * (2.0 / rows as f64).sqrt() * angle.cos()
    };
    let mut a = Array2::from_shape_fn((rows, columns), cosine);
    for mut row in a.rows_mut() {
        row -= 2.0 * row.sum() / columns as f64;
    }
    a
}

fn check<T: Scalar>(a: &Array2<T>, method: Method, held: bool) -> Result<(), Failure> {
    let mut first = None;
    for threads in [1, 2, 150] {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build()?;
        let started = Instant::now();
        let svd = pool.install(|| TruncatedSvd::new(RANK).method(method).fit(a))?;
        println!("{:?}, {method}, {threads} threads: {:.2} s", T::TYPE, started.elapsed().as_secs_f64());
        let errors = (0..).zip(svd.singular_values()).map(|(j, value)| (value / 0.9_f64.powi(j) - 1.0).abs());
        // A fixed number of iterations leaves the last values rough.
        if !errors.take(RANK - 20).all(|error| error < 1e-6) {
            return Err("the values are wrong".into());
        }
        if held && first.get_or_insert_with(|| svd.clone()).u() != svd.u() {
            return Err("the bits differ from those of one thread".into());
        }
    }
    Ok(())
}

fn main() -> Result<(), Failure> {
    let held = !std::env::args().any(|word| word == "nested");
    if held {
        blas::hold_to_one_thread();
    }
    println!("{}", blas::name());
    let real = matrix(30_000, 200);
    let complex = real.mapv(|entry| Complex64::new(0.6 * entry, 0.8 * entry));
    for method in [Method::Exact, FiveStep::new().iterations(1).into()] {
        check(&real, method, held)?;
        check(&complex, method, held)?;
    }
    Ok(())
}
