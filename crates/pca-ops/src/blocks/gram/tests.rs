use ndarray::{Array2, ArrayView2};
use num_complex::Complex64;

use super::*;
use crate::base::random::Random;

/// Of the rows, on this many threads.
fn on_threads<T: Scalar>(a: ArrayView2<'_, T>, arithmetic: Arithmetic, threads: usize) -> Array2<T::Double> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
    pool.install(|| sums::<T::Double>(&Vectors::rows(Dense::new(a)), arithmetic)).unwrap().gram
}

/// It is `AᴴA` to so much of the greatest entry, with the same bits on any threads, in both layouts.
fn holds<T: Scalar<Double = T>>(a: Array2<T>, arithmetic: Arithmetic, error: f64) {
    let known = a.t().mapv(T::conjugate).dot(&a);
    let limit = error * known.fold(0.0, |greatest: f64, entry| greatest.max(entry.magnitude()));
    for a in [a.as_standard_layout().into_owned(), memory::copy(a.view()).unwrap()] {
        let found = on_threads(a.view(), arithmetic, 1);
        let is_right = |((i, j), &known): ((usize, usize), &T)| i > j || (found[[i, j]] - known).magnitude() <= limit;
        assert!(known.indexed_iter().all(is_right), "{:?} {arithmetic:?}", a.dim());
        assert!(found == on_threads(a.view(), arithmetic, 7), "{:?} {arithmetic:?}", a.dim());
    }
}

#[test]
fn floats_are_right_at_any_shape_with_the_same_bits_on_any_threads() {
    for (rows, columns) in [(1, 1), (7, 97), (5003, 30), (333, 200), (170, 1300)] {
        let real = Random::new(1).gaussian::<f64>(rows, columns).unwrap();
        holds(real.clone(), Arithmetic::Double(None), 1e-14);
        holds(real.clone(), Arithmetic::Single, 1e-5);
        holds(real, Arithmetic::Quantized, 2e-4);
        let complex = Random::new(2).gaussian::<Complex64>(rows, columns.div_ceil(2)).unwrap();
        holds(complex.clone(), Arithmetic::Double(None), 1e-14);
        holds(complex, Arithmetic::Single, 1e-5);
    }
}

#[test]
fn whole_numbers_of_any_range_are_exact_whatever_was_expected() {
    for range in [1, 7, 8, 255, 256, 4000, 30_000, 70_000] {
        for (rows, expected) in [(1, Integers::Tiny), (1027, Integers::Bytes), (1538, Integers::Small)] {
            // Each column spans the range, from a least entry of its own.
            let entry = |(i, j): (usize, usize)| ((i * i * 31 + i * j) % (range + 1)) as f64 - (j * range / 100) as f64;
            let mut a = Array2::from_shape_fn((rows, 101), entry);
            holds(a.clone(), Arithmetic::Double(Some(expected)), 0.0);
            a[[rows - 1, 50]] += 0.5;
            holds(a, Arithmetic::Double(Some(expected)), 0.0);
        }
    }
}

#[test]
fn rounding_follows_what_a_dominant_mean_leaves() {
    let noise = Random::new(3).gaussian::<f64>(1000, 70).unwrap();
    let a = &noise + &ndarray::Array1::linspace(-30.0, 50.0, 70);
    let known = a.t().dot(&a);
    for (arithmetic, error) in [(Arithmetic::Single, 5e-5), (Arithmetic::Quantized, 2e-4)] {
        let about_the_mean =
            |a: ArrayView2<'_, f64>| about_a_dominant_mean::<f64>(&Vectors::rows(Dense::new(a)), arithmetic).unwrap();
        for a in [a.as_standard_layout().into_owned(), memory::copy(a.view()).unwrap()] {
            let (found, squares) = about_the_mean(a.view()).unwrap();
            assert!(squares.iter().all(|square| (800.0..1300.0).contains(square)));
            assert!(
                known.indexed_iter().all(|((i, j), known)| i > j || (found[[i, j]] - known).abs() <= error * 1000.0)
            );
        }
        assert!(about_the_mean(noise.view()).is_none());
    }
}
