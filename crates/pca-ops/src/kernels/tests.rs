//! Every kernel that this processor can run, against plain loops, at odd sizes.

use ndarray::{Array2, s};
use num_complex::Complex64;

use super::dense::{Ahead, Dots, PATTERN, Shift, Sums, add_dots, add_sums};
use super::processor::available;
use super::real::Real;
use super::rounded::{Rounded, noise};
use super::sparse::{Indices, Pattern, Sweep, Values, WIDTHS, sweep};

/// Small whole numbers, whose sums and products are exact in any order.
fn whole<R: Real>(rows: usize, columns: usize, salt: usize) -> Array2<R> {
    Array2::from_shape_fn((rows, columns), |(i, j)| R::real(((i * 31 + j * j * 7 + salt) % 13) as f64 - 6.0))
}

fn plain_product<R: Real>(a: &Array2<R>, b: &Array2<R>) -> Array2<R> {
    Array2::from_shape_fn((a.nrows(), b.ncols()), |(i, j)| {
        (0..a.ncols()).fold(R::zero(), |sum, k| sum + a[[i, k]] * b[[k, j]])
    })
}

fn dense<R: Real>() {
    for (name, arch) in available() {
        for (count, length, width) in [(1, 1, 1), (5, 7, 2), (7, 33, 3), (13, 67, 4), (6, 129, 7), (3, 16, 9)] {
            let padded = whole::<R>(count, length + 3, 0);
            let lines = padded.slice(s![.., 1..=length]);
            let along = whole::<R>(1, length, 1);
            let patterns: Vec<[R; PATTERN]> =
                (0..count).map(|r| std::array::from_fn(|j| R::real((r + 5 * (j % 2)) as f64))).collect();
            let per_line = Array2::from_shape_fn((count, length), |(r, j)| patterns[r][j % 2]);
            for (shift, shifted) in [
                (Shift::None, lines.to_owned()),
                (Shift::Along(along.as_slice().unwrap()), &lines - &along),
                (Shift::PerLine(&patterns), &lines - &per_line),
            ] {
                let (x, y) = (whole::<R>(width, length, 2), whole::<R>(count, width, 3));
                let (mut out, mut z, ahead) = (y.clone(), x.clone(), Ahead::all(4096));
                add_dots(arch, Dots { lines, shift, x: x.view(), out: out.as_slice_mut().unwrap(), ahead });
                add_sums(arch, Sums { lines, shift, y: y.as_slice().unwrap(), z: z.view_mut(), ahead });
                assert_eq!(out, &y + plain_product(&shifted, &x.t().to_owned()), "{name}");
                assert_eq!(z, &x + plain_product(&y.t().to_owned(), &shifted), "{name}");
            }
        }
    }
}

#[test]
fn dense_kernels_match_plain_loops() {
    dense::<f32>();
    dense::<f64>();
}

#[test]
fn rounded_outer_products_are_within_their_noise_at_any_magnitude() {
    for (name, kernel) in available().into_iter().filter_map(|(name, arch)| Some((name, Rounded::new(arch)?))) {
        for (side, count) in [(1, 1), (7, 2), (33, 5), (70, 383), (129, 384)] {
            let mut panel = crate::base::random::Random::new(3).gaussian::<f32>(side, count).unwrap();
            for (i, mut row) in panel.rows_mut().into_iter().enumerate() {
                // Rows of zeros, with one entry, and with equal entries push the integers to their limits.
                match i % 7 {
                    1 => row.fill(0.0),
                    2 => row.slice_mut(s![1..]).fill(0.0),
                    3 => row.fill(-1.0),
                    _ => row *= 1e-6_f32.powi(i as i32 % 5 - 2),
                }
            }
            let mut gram = crate::base::memory::small::<f32>(side, side);
            kernel.add_outer_products(panel.view(), &mut gram).unwrap();
            kernel.add_outer_products(panel.view(), &mut gram).unwrap();
            let panel = panel.mapv(f64::from);
            let known = 2.0 * plain_product(&panel, &panel.t().to_owned());
            for ((i, j), &found) in gram.indexed_iter().filter(|((i, j), _)| i <= j) {
                // Each row's errors have at most √3 times the norm that the noise gives them.
                let allowed = 3.5 * noise(count) * (known[[i, i]] * known[[j, j]]).sqrt();
                assert!((f64::from(found) - known[[i, j]]).abs() <= allowed, "{name}: {side} × {count} at {i}, {j}");
            }
        }
    }
}

fn sparse<R: Real>(complex: bool, width: usize) {
    let starts = [3_u64, 3, 4, 11, 16, 16, 25];
    let narrow: Vec<u32> = (0..22).map(|i| i * 5 % 7).collect();
    let wide: Vec<u64> = narrow.iter().map(|&i| i.into()).collect();
    let parts = 1 + usize::from(complex);
    let (values, doubles, x) = (whole::<R>(22, parts, 1), whole::<f64>(22, parts, 1), whole::<R>(7, width, 2));
    let numbers = |a: &Array2<R>| {
        Array2::from_shape_fn((a.nrows(), a.ncols() / parts), |(i, j)| {
            a[[i, j * parts]].widen() + if complex { a[[i, 2 * j + 1]].widen() * Complex64::I } else { 0.0.into() }
        })
    };
    let mut a = Array2::<Complex64>::zeros((6, 7));
    for line in 0..6 {
        for at in starts[line] as usize - 3..starts[line + 1] as usize - 3 {
            a[[line, narrow[at] as usize]] += numbers(&values)[[at, 0]];
        }
    }
    for (name, arch) in available() {
        for (indices, values) in [
            (Indices::Narrow(&narrow), Values::Same(values.as_slice().unwrap())),
            (Indices::Wide(&wide), Values::Double(doubles.as_slice().unwrap())),
        ] {
            let (mut y, mut z) = (Array2::zeros((6, width)), Array2::zeros((7, width)));
            let job = Sweep {
                pattern: Pattern { starts: Indices::Wide(&starts), indices },
                values,
                complex,
                lines: 0..6,
                width,
                x: x.as_slice(),
                y: y.as_slice_mut().unwrap(),
                between: None,
                z: z.as_slice_mut(),
            };
            sweep(arch, job);
            assert_eq!(numbers(&y), a.dot(&numbers(&x)), "{name}");
            assert_eq!(numbers(&z), a.t().dot(&numbers(&y)), "{name}");
        }
    }
}

#[test]
fn sparse_kernels_match_the_dense_product() {
    for width in WIDTHS {
        for complex in [false, true] {
            sparse::<f32>(complex, width);
            sparse::<f64>(complex, width);
        }
    }
}
