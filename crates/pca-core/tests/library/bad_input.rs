//! Bad input gets a typed error that names the cause and the place.

use ndarray::{Array2, ArrayView2, array};
use pca_core::{Error, MatrixFree, Pca, PivotedQr, TruncatedEigen, TruncatedSvd};

use crate::oracle::*;

#[track_caller]
fn says<R: std::fmt::Debug>(result: Result<R, Error>, words: &str) {
    let message = result.unwrap_err().to_string();
    assert!(message.contains(words), "{message}");
}

#[test]
fn a_value_that_is_not_finite_is_named_by_row_and_column() {
    let model = Pca::new(2).fit(&cube(60)).unwrap();
    for value in [f64::NAN, f64::INFINITY] {
        let mut a = cube(60);
        a[[776, 41]] = value;
        assert!(matches!(TruncatedSvd::new(2).fit(&a), Err(Error::NotFinite { row: 776, column: 41 })));
        says(Pca::new(2).fit(&sparse(&a)), "row 777, column 42");
        says(Pca::new(2).fit(&sparse(&a).to_csc()), "row 777, column 42");
        says(Pca::new(2).fit(&a.t()), "row 42, column 777");
        says(model.transform(&a), "row 777, column 42");
        says(model.reconstruction_errors(&a), "row 777, column 42");
        says(PivotedQr::new(&a, 2), "row 777, column 42");
    }
}

#[test]
fn impossible_sizes_are_refused() {
    let a = cube(5);
    assert!(matches!(Pca::new(0).fit(&a), Err(Error::Rank { requested: 0, largest: 5 })));
    assert!(matches!(TruncatedSvd::new(6).fit(&a), Err(Error::Rank { requested: 6, largest: 5 })));
    assert!(matches!(Pca::new(1).fit(&Array2::<f64>::zeros((0, 4))), Err(Error::Empty { rows: 0, columns: 4 })));
    let one = array![[1.0]];
    says(TruncatedSvd::new(1).fit(&one.broadcast((1 << 31, 2)).unwrap()), "32-bit");
    says(TruncatedEigen::new(1).fit(&a), "4096 × 5");
    says(Pca::new(2).fit(&a).unwrap().transform(&cube(7)), "7 columns, but the model was fitted to 5");
    says(Pca::new(2).fit(&a).unwrap().inverse_transform(a.view()), "5 columns, but the model has 2");
}

#[test]
fn settings_outside_their_range_are_refused() {
    let a = array![[1.0, 2.0], [3.0, 5.0], [4.0, 4.0]];
    for fraction in [0.0, -0.5, 1.01, f64::NAN] {
        says(Pca::with_variance(fraction).fit(&a), "above 0 and at most 1");
    }
    for tolerance in [-1.0, 1.0, f64::NAN] {
        says(Pca::new(1).tolerance(tolerance).fit(&a), "tolerance");
    }
    for weight in [-1.0, f64::NAN, f64::INFINITY] {
        says(Pca::new(1).weights([1.0, weight, 1.0]).fit(&a), "weight of row 2");
    }
    says(Pca::new(1).weights([1.0, 1.0]).fit(&a), "2 weights for 3 rows");
    says(Pca::new(1).weights([0.5, 0.25, 0.25]).fit(&a), "sum must be above 1");
    says(Pca::new(1).weights([0.0; 3]).center(false).fit(&a), "sum to 0");
    says(Pca::new(1).max_passes(0).fit(&a), "at least 1");
    says(Pca::new(1).warm_start(a.t()).fit(&a), "for 3 columns");
    says(Pca::new(1).fit(&array![[1.0, 2.0]]), "single row");
    says(Pca::new(1).fit(&array![[1.7e308, 1.7e308], [-1.7e308, -1.7e308]]), "overflows");
}

#[test]
fn a_callers_wrong_products_are_errors() {
    let same = |x: ArrayView2<f64>| x.to_owned();
    for solver in ADAPTIVE.map(|method| TruncatedSvd::new(2).method(method)) {
        says(solver.fit(&MatrixFree::new((50, 40), same, same)), "returned 40 × 1, not 50 × 1");
        says(solver.fit(&MatrixFree::new((50, 50), same, |y| &y * f64::NAN)), "NaN");
    }
    let a = gaussian::<f64>(60, 60, 0);
    let wrong_adjoint = MatrixFree::new((60, 60), |x| a.dot(&x), |y| a.dot(&y));
    assert!(matches!(TruncatedSvd::new(2).max_passes(100).fit(&wrong_adjoint), Err(Error::NotConverged(_))));
    says(TruncatedEigen::new(2).fit(&a), "not symmetric");
    says(TruncatedEigen::new(2).fit(&(-a.t().dot(&a))), "not positive semidefinite");
}
