//! Every solver against a full LAPACK SVD, over types, shapes, layouts, spectra and options.

use ndarray::{Array1, Array2, Axis, ShapeBuilder, s};
use num_complex::{Complex32, Complex64};
use pca_core::{
    Blanczos, FiveStep, MatrixFree, Method, Modified, Operator, Pca, Scalar, SixStep, TruncatedEigen, TruncatedSvd,
};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::oracle::*;

#[derive(Clone, Debug)]
struct Case {
    rows: usize,
    columns: usize,
    rank: usize,
    spectrum: usize,
    layout: usize,
    method: usize,
    flags: [bool; 4],
    seed: u64,
}

fn cases() -> impl Strategy<Value = Case> {
    let side = || prop_oneof![2..12_usize, 12..150_usize];
    (side(), side(), 0.0..1.0_f64, 0..7_usize, 0..7_usize, 0..5_usize, any::<[bool; 4]>(), 0..1000_u64).prop_map(
        |(rows, columns, share, spectrum, layout, method, flags, seed)| {
            let rank = 1 + (share.powi(3) * rows.min(columns) as f64) as usize;
            Case { rows, columns, rank, spectrum, layout, method, flags, seed }
        },
    )
}

impl Case {
    fn matrix<T: Scalar>(&self) -> Array2<T> {
        let short = self.rows.min(self.columns);
        let value = |j: usize| match self.spectrum {
            0 => 0.7_f64.powi(j as i32),
            1 => 1.0 / (1.0 + j as f64).sqrt(),
            2 => 2.0 - j as f64 / short as f64,
            3 => 0.5_f64.powi(j as i32 / 9),
            4 => 0.03_f64.powi(j as i32),
            5 => f64::from(j < 3),
            _ => {
                if j == 0 {
                    1e4
                } else {
                    1.0 / j as f64
                }
            }
        };
        with_spectrum(self.rows, self.columns, &(0..short).map(value).collect::<Vec<_>>(), self.seed)
    }

    fn adaptive_method(&self) -> Method {
        [Method::Auto, Method::Exact].get(self.method).copied().unwrap_or(Method::Lanczos)
    }

    fn tolerance<T: Scalar>(&self) -> f64 {
        if self.flags[3] { 1e-4 } else { 1e3 * T::ROUNDING }
    }

    fn in_layout<T: Scalar>(&self, a: &Array2<T>, work: impl FnOnce(&dyn Operator<Scalar = T>)) {
        let mut padded = Array2::zeros((2 * self.rows, 3 * self.columns).set_f(self.flags[0]));
        let mut view = match self.layout {
            0 => return work(a),
            1 => padded.slice_mut(s![1..=self.rows, ..self.columns]),
            2 => padded.slice_mut(s![..;2, ..;3]),
            3 => padded.slice_mut(s![..self.rows;-1, ..self.columns;-1]),
            4 => return work(&sparse(a)),
            5 => return work(&sparse(a).to_csc()),
            _ => return work(&MatrixFree::new(a.dim(), |x| a.dot(&x), |y| a.t().mapv(T::conjugate).dot(&y))),
        };
        view.assign(a);
        work(&view);
    }

    fn adaptive_svd<T: Scalar>(&self) {
        let (a, tolerance) = (self.matrix::<T>(), self.tolerance::<T>());
        let known = all_singular_values(&wide(a.view()));
        self.in_layout(&a, |operator| {
            let svd = TruncatedSvd::new(self.rank)
                .method(self.adaptive_method())
                .tolerance(tolerance)
                .seed(self.seed)
                .fit(operator)
                .unwrap();
            assert_honest(&wide(a.view()), &svd, known[0]);
            for ((found, known_value), residual) in
                svd.singular_values().iter().zip(&known).zip(svd.report().residuals())
            {
                let allowed = tolerance * found + 50.001 * T::ROUNDING * known[0];
                assert!(*residual <= allowed && (found - known_value).abs() <= allowed, "{found} for {known_value}");
            }
        });
    }

    fn paper_svd<T: Scalar>(&self) {
        let (a, short) = (self.matrix::<T>(), self.rows.min(self.columns));
        let (known, rank) = (all_singular_values(&wide(a.view())), self.rank.min(short / 8).max(1));
        let method: Method = match self.method {
            0 => FiveStep::new().iterations(1).into(),
            1 => SixStep::new().iterations(1).into(),
            2 => Blanczos::new().iterations(1).into(),
            other => Modified::new().iterations(1).six_step(other == 4).into(),
        };
        self.in_layout(&a, |operator| match TruncatedSvd::new(rank).method(method).seed(self.seed).fit(operator) {
            Ok(svd) => {
                assert_honest(&wide(a.view()), &svd, known[0]);
                let left_out = wide(a.view()) - wide(a.view()).dot(&wide(svd.v())).dot(&adjoint(&wide(svd.v())));
                // The theorem's bound without its constant factor of hundreds, and the round-off of a cube.
                let bound = 4.0 * (short as f64).powf(0.25) * known[rank] + 10.0 * T::ROUNDING.cbrt() * known[0];
                assert!(all_singular_values(&left_out)[0] <= bound);
                assert_eq!(svd.report().converged(), None);
            }
            Err(error) => assert!(short < 5, "{error}"),
        });
    }

    fn pca<T: Scalar>(&self) {
        let [center, scale, weighted, _] = self.flags;
        let a = self.matrix::<T>() + gaussian::<T>(1, self.columns, self.seed).mapv(|value| value.times(0.1));
        let weights = Array1::from_shape_fn(self.rows, |i| if weighted { [1.5, 3.0, 0.0, 0.25][i % 4] } else { 1.0 });
        let (mut b, factors) = (wide(a.view()), weights.mapv(Complex64::from).insert_axis(Axis(1)));
        if center {
            b -= &((&b * &factors).sum_axis(Axis(0)) / weights.sum());
        }
        b *= &factors.mapv(Complex64::sqrt);
        if scale {
            b /= &b
                .mapv(|z| z.norm_sqr() / (weights.sum() - 1.0))
                .sum_axis(Axis(0))
                .mapv(|variance| Complex64::from(variance.sqrt()));
        }
        let (known, tolerance) = (all_singular_values(&b), self.tolerance::<T>());
        self.in_layout(&a, |operator| {
            let pca =
                Pca::new(self.rank).center(center).scale(scale).method(self.adaptive_method()).tolerance(tolerance);
            let (model, scores) =
                if weighted { pca.weights(weights.clone()) } else { pca }.fit_transform(operator).unwrap();
            // Products alone cannot centre or scale a column whose spread is lost beside its mean.
            let noise =
                if self.layout == 6 { largest(&(a.mapv(T::magnitude) / model.scale())) / known[0] * 20.0 } else { 0.0 };
            let slack = 200.0 * T::ROUNDING * (1.0 + noise);
            assert_close(model.singular_values(), &known[..self.rank], tolerance + slack);
            let shares =
                known[..self.rank].iter().map(|value| value * value / b.iter().map(Complex64::norm_sqr).sum::<f64>());
            assert_close(&model.explained_variance_ratio(), &shares.collect::<Vec<_>>(), 2.0 * (tolerance + slack));
            assert_close(&scores, &model.transform(&a).unwrap(), 5.0 * slack);
        });
    }

    fn eigen<T: Scalar>(&self) {
        let case = Self { rows: self.columns, rank: self.rank.min(self.columns), ..self.clone() };
        let half = wide(case.matrix::<T>().view());
        let a = adjoint(&half).dot(&half).mapv(T::narrow);
        let (known, tolerance) = (all_singular_values(&wide(a.view())), self.tolerance::<T>());
        case.in_layout(&a, |operator| {
            let pairs = TruncatedEigen::new(case.rank).tolerance(tolerance).fit(operator).unwrap();
            assert_close(pairs.values(), &known[..case.rank], tolerance + 100.0 * T::ROUNDING);
            let v = wide(pairs.vectors());
            assert_close(&adjoint(&v).dot(&v), &Array2::<f64>::eye(case.rank), 300.0 * T::ROUNDING);
            let residuals = (wide(a.view()).dot(&v) - &v * &pairs.values().mapv(Complex64::from))
                .mapv(|z| z.norm_sqr())
                .sum_axis(Axis(0));
            assert!(largest(&(residuals.sqrt() - pairs.report().residuals())) <= 50.0 * T::ROUNDING * known[0]);
        });
    }
}

macro_rules! for_every_type {
    ($($name:ident: $check:ident;)*) => {
        proptest! {
            #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, max_shrink_iters: 50, ..Config::default() })]
            $(
                #[test]
                fn $name(case in cases(), scalar in 0..4_usize) {
                    [Case::$check::<f32>, Case::$check::<f64>, Case::$check::<Complex32>, Case::$check::<Complex64>][scalar](&case);
                }
            )*
        }
    };
}

for_every_type! {
    adaptive_solvers_match_lapack_and_report_true_residuals: adaptive_svd;
    the_papers_methods_stay_within_their_bound_and_report_true_residuals: paper_svd;
    centring_scaling_and_weights_combine_on_every_kind_of_matrix: pca;
    eigenpairs_match_lapack: eigen;
}
