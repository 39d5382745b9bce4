//! Matrix Market.

use ndarray::array;
use num_complex::Complex64;
use pca_ops::io::Reader;

use super::support::*;

#[test]
fn float_is_another_word_for_real() {
    assert_eq!(matrix("%%MatrixMarket matrix coordinate float general\n1 1 1\n1 1 2.5\n")[[0, 0]], 2.5);
}

fn file(kind: &str, body: &str) -> String {
    format!("%%MatrixMarket matrix {kind}\n% a comment\n{body}")
}

#[test]
fn every_format_field_and_symmetry_is_read() {
    for (kind, body, known) in [
        ("coordinate real general", "2 2 3\n2 1 1.5\n1 2 2D+00\n\n2 1 1e0", array![[0.0, 2.0], [2.5, 0.0]]),
        ("Coordinate Integer Symmetric", " 2 2 2\r\n1 1 3\r\n2\t1 -4\r\n", array![[3.0, -4.0], [-4.0, 0.0]]),
        ("coordinate pattern general", "2 2 1\n1 2\n", array![[0.0, 1.0], [0.0, 0.0]]),
        ("coordinate real skew-symmetric", "2 2 1\n2 1 5\n", array![[0.0, -5.0], [5.0, 0.0]]),
        ("coordinate real general", "2 2 0\n", array![[0.0, 0.0], [0.0, 0.0]]),
        ("array real general", "2 2\n1\n2\n3\n4\n", array![[1.0, 3.0], [2.0, 4.0]]),
        ("array real symmetric", "2 2\n1\n2\n3\n", array![[1.0, 2.0], [2.0, 3.0]]),
        ("array integer skew-symmetric", "2 2\n7\n", array![[0.0, -7.0], [7.0, 0.0]]),
    ] {
        assert_eq!(matrix(file(kind, body)), known, "{kind}");
    }
    let known = array![[(1.0, 0.0), (2.0, -3.0)], [(2.0, 3.0), (0.0, 0.0)]].mapv(|(re, im)| Complex64::new(re, im));
    for text in [
        file("coordinate complex hermitian", "2 2 2\n1 1 1 0\n2 1 2 3\n"),
        file("array complex hermitian", "2 2\n1 0\n2 3\n0 0\n"),
    ] {
        assert_eq!(entries(&read_as::<Complex64>(&Reader::new(), text).unwrap()), known);
    }
}

#[test]
fn a_fault_is_named_with_its_line() {
    for (body, words) in [
        ("2 2 2\n1 1 1\n3 1 1\n", ["line 5", "row \"3\""]),
        ("2 2 1\n1 0 1\n", ["line 4", "column \"0\""]),
        ("2 2 1\n1 1 nan\n", ["line 4", "finite"]),
        ("2 2 1\n1 1\n", ["line 4", "ends before"]),
        ("2 2 1\n1 1 1 1\n", ["line 4", "field"]),
        ("2 2 1\n1 1 1\n\n2 2 1\n", ["line 6", "more entries"]),
        ("2 2 999999999999999\n1 1 1\n", ["cut short", "there are 1"]),
        ("2 -2 1\n", ["line 3", "whole numbers"]),
        ("3000000000 2 1\n1 1 1\n", ["3000000000", "32-bit"]),
        ("", ["cut short", "sizes"]),
    ] {
        refused(file("coordinate real general", body), &words);
    }
    refused(file("coordinate real symmetric", "2 2 2\n1 2 1\n2 1 1\n"), &["both sides"]);
    refused(file("coordinate real symmetric", "2 3 0\n"), &["square"]);
    refused(file("coordinate decimal general", "2 2 0\n"), &["line 1", "decimal"]);
    refused(file("coordinate real general", &format!("9 9 200001\n{}x", "1 2 3\n".repeat(200_000))), &["line 200004"]);
}

#[test]
fn nan_is_a_missing_value_when_allowed() {
    let (reader, top) =
        (pca_ops::io::Reader::new().allow_missing(true), "%%MatrixMarket matrix array real general\n1 1\n");
    assert!(entries(&read_as::<f64>(&reader, format!("{top}nan\n")).unwrap())[[0, 0]].is_nan());
    assert!(read_as::<f64>(&reader, format!("{top}inf\n")).is_err());
}
