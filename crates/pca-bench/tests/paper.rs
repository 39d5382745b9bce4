//! The test matrix, and the small rows of the paper's tables.

use std::process::{Command, Output};

use ndarray::Array2;
use pca_bench::{TestMatrix, paper_rows};
use pca_core::{Operator, check_adjoint};

fn bench(line: &str) -> Output {
    Command::new(env!("CARGO_BIN_EXE_pca-bench")).args(line.split(' ')).output().unwrap()
}

fn cells(output: &Output) -> Vec<Vec<String>> {
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8_lossy(&output.stdout)
        .lines()
        .skip(1)
        .map(|line| line.split(',').map(String::from).collect())
        .collect()
}

#[test]
fn the_test_matrix_is_the_papers_product_of_hadamard_matrices() {
    let hadamard = |size: usize| {
        Array2::from_shape_fn((size, size), |(i, j)| {
            (1.0 - 2.0 * f64::from((i & j).count_ones() % 2)) / (size as f64).sqrt()
        })
    };
    let value = |j: usize| if j <= 10 { 1e-3_f64.powf((j / 2) as f64 / 5.0) } else { 1e-3 * (32 - j) as f64 / 21.0 };
    let sigma = Array2::from_shape_fn((32, 64), |(i, j)| if i == j { value(i + 1) } else { 0.0 });
    let (matrix, mut found) = (TestMatrix::new(32, 10, 1e-3).unwrap(), Array2::zeros((32, 64)));
    matrix.apply(Array2::eye(64).view(), found.view_mut()).unwrap();
    assert!(
        (found - hadamard(32).dot(&sigma).dot(&hadamard(64).t())).iter().all(|difference| difference.abs() < 1e-15)
    );
    check_adjoint(&matrix).unwrap();
}

#[test]
fn the_small_rows_are_within_their_bands_and_can_be_drawn() {
    let (output, folder) = (bench("tables --max-m 8192 --check"), tempfile::tempdir().unwrap());
    assert_eq!((cells(&output).len(), paper_rows().len()), (10, 37));
    std::fs::write(folder.path().join("t.csv"), output.stdout).unwrap();
    assert!(bench(&format!("figures --tables {0}/t.csv --out {0}", folder.path().display())).status.success());
    assert!(std::fs::read_to_string(folder.path().join("deltas.svg")).unwrap().contains("Table 6"));
}

#[test]
fn a_band_refuses_what_is_too_far_off_or_too_good_to_be_true() {
    let rows = paper_rows();
    for (row, inside, outside) in [
        (5, 0.011, [0.012, 0.0012]),
        (0, 0.00091, [0.0034, 0.00089]),
        (24, 1e-12, [5.2e-8, 8e-14]),
        (33, 0.00465, [0.0048, 0.0046]),
    ] {
        assert!(
            rows[row].band().contains(&inside) && !outside.iter().any(|delta| rows[row].band().contains(delta)),
            "{:?}",
            rows[row]
        );
    }
}

#[test]
fn the_default_solver_reaches_the_least_possible_error_where_the_paper_does_not() {
    let rows = cells(&bench("sweep --method auto --m 4096 --sigma 1e-3,1e-7,1e-13 --trials 1"));
    let ratios: Vec<f64> =
        rows.iter().map(|row| row[9].parse::<f64>().unwrap() / row[5].parse::<f64>().unwrap()).collect();
    assert!(ratios.len() == 3 && ratios.iter().all(|ratio| (0.9..1.05).contains(ratio)), "{ratios:?}");
}

#[test]
fn bad_parameters_are_usage_errors() {
    for line in [
        "sweep --m 1000",
        "sweep -l 10",
        "sweep --sigma 2",
        "tables --table 7",
        "tables --max-m 5",
        "tables --trials 0",
    ] {
        assert_eq!(bench(line).status.code(), Some(2), "{line}");
    }
}

#[test]
fn a_sweep_skips_what_cannot_be_and_has_a_row_for_each_seed() {
    let output = bench("sweep --method five-step,modified,lanczos -m 64,100 -l 12,200 -i 0 --seed 1,2 --trials 1");
    assert_eq!(String::from_utf8_lossy(&output.stderr).matches("note: skipping").count(), 8);
    let rows = cells(&output);
    let named: Vec<_> = rows.iter().map(|row| [&*row[1], &*row[13], &*row[16]].join(" ")).collect();
    assert_eq!(named, ["five-step 1 ", "five-step 2 ", "lanczos 1 true", "lanczos 2 true"]);
    // With i = 0 the paper applies the adjoint to l vectors, and the matrix to k.
    assert_eq!(rows[0][14..16], ["2", "22"]);
    assert_ne!(rows[0][9], rows[1][9]);
}
