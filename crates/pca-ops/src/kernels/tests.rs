//! Every kernel that this processor can run, against plain loops, at odd sizes.

use ndarray::{Array2, ShapeBuilder, s};
use num_complex::Complex64;

use super::dense::{Ahead, Dots, PATTERN, Shift, Sums, add_dots, add_sums};
use super::integer::{IntegerKernel, IntegerProducts, Packing};
use super::outer::{
    OuterProducts, STRIP_REGISTERS, StripProduct, Tile, Upcoming, add_outer_products, add_strip_product, lanes,
};
use super::processor::available;
use super::real::Real;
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
            let holed = lines.mapv(|entry| if entry == R::one() { R::real(f64::NAN) } else { entry });
            for (lines, shift, gaps, shifted) in [
                (lines, Shift::None, false, lines.to_owned()),
                (lines, Shift::Along(along.as_slice().unwrap()), false, &lines - &along),
                (lines, Shift::PerLine(&patterns), false, &lines - &per_line),
                (holed.view(), Shift::Along(along.as_slice().unwrap()), true, (&holed - &along).mapv(R::or_zero)),
                (holed.view(), Shift::PerLine(&patterns), true, (&holed - &per_line).mapv(R::or_zero)),
            ] {
                let (x, y) = (whole::<R>(width, length, 2), whole::<R>(count, width, 3));
                let (mut out, mut z, ahead) = (y.clone(), x.clone(), Ahead::all(4096));
                add_dots(arch, Dots { lines, shift, gaps, x: x.view(), out: out.as_slice_mut().unwrap(), ahead });
                add_sums(arch, Sums { lines, shift, gaps, y: y.as_slice().unwrap(), z: z.view_mut(), ahead });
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

fn outer<R: Real>() {
    for (name, arch) in available() {
        let lanes = lanes::<R>(arch);
        for (rows, terms, registers) in [(1, 1, 1), (5, 7, 2), (13, 66, 3), (9, 3, 3), (17, 9, 1)] {
            let (left, strip) = (whole::<R>(rows, terms, 0), whole::<R>(terms, registers * lanes, 1));
            for left in [left.view(), left.t().to_owned().t()] {
                let (mut out, upcoming) = (whole::<R>(rows, strip.ncols(), 2), &mut Upcoming::new(0..999, 2));
                let known = &out + plain_product(&left.to_owned(), &strip);
                add_strip_product(arch, StripProduct { left, strip: strip.view(), out: out.view_mut(), upcoming });
                assert_eq!(out, known, "{name}");
            }
        }
        for (side, terms) in [(1, 1), (7, 2), (33, 5), (101, 30)] {
            let (panel, width) = (whole::<R>(side, terms, 3), STRIP_REGISTERS * lanes);
            let (strips, mut sum) = (in_strips(&panel, width), Array2::ones((144, 144).f()));
            let upcoming = &mut Upcoming::default();
            add_outer_products(
                arch,
                OuterProducts {
                    strips: &strips,
                    terms,
                    side,
                    tile: Tile { corner: [0, 0], sum: sum.view_mut() },
                    upcoming,
                },
            );
            let known = plain_product(&panel, &panel.t().to_owned());
            assert!(
                known.indexed_iter().all(|((i, j), known)| i > j || sum[[i, j]] == known.convert::<f64>() + 1.0),
                "{name}"
            );
        }
    }
}

/// Each strip of `width` rows in turn, column by column.
fn in_strips<V: Copy + Default>(panel: &Array2<V>, width: usize) -> Vec<V> {
    let places = (0..panel.nrows())
        .step_by(width)
        .flat_map(|top| (0..panel.ncols() * width).map(move |at| (top + at % width, at / width)));
    places.map(|place| panel.get(place).copied().unwrap_or_default()).collect()
}

#[test]
fn wide_kernels_match_plain_loops() {
    outer::<f32>();
    outer::<f64>();
}

#[test]
fn integer_kernels_are_exact_up_to_their_limits() {
    for ((name, arch), packing) in
        available().into_iter().flat_map(|set| [(set, Packing::Pairs), (set, Packing::Quads)])
    {
        let Some(kernel) = IntegerKernel::new(arch, packing) else {
            assert!(name == "portable" || packing == Packing::Quads, "{name} has no integer kernel");
            continue;
        };
        let (terms, greatest) = if packing == Packing::Pairs { (2, -1448) } else { (4, kernel.greatest) };
        for (side, steps) in [(1, 1), (7, 2), (33, 5), (70, 512)] {
            let entry = |(i, k): (usize, usize)| if i % 3 == 0 { greatest } else { ((i * 31 + k * k) % 8) as i32 };
            let panel = Array2::from_shape_fn((side, steps * terms), entry);
            let bits = 32 / terms;
            let word = |(i, step)| {
                (0..terms)
                    .map(|n| (panel[[i, step * terms + n]] & ((1 << bits) - 1)) << (bits * n))
                    .fold(0, |a, b| a | b)
            };
            let strips = in_strips(&Array2::from_shape_fn((side, steps), word), kernel.strip);
            let (mut sum, upcoming) = (Array2::zeros((96, 96).f()), &mut Upcoming::default());
            let (corrections, units) = ([[&[1.5; 96][..], &[1.0; 96]], [&[-4.0; 96], &[3.0; 96]]], &[2.0; 96]);
            let tile = Tile { corner: [0, 0], sum: sum.view_mut() };
            kernel.add(IntegerProducts {
                strips: &strips,
                room: steps,
                steps,
                side,
                corrections,
                units,
                tile,
                upcoming,
            });
            let known = plain_product(&panel.mapv(|entry| f64::from(entry - kernel.bias)), &panel.t().mapv(f64::from));
            assert!(known.indexed_iter().all(|((i, j), known)| i > j || sum[[i, j]] == 4.0 * (known - 3.0)), "{name}");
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
