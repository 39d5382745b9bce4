//! Bounds, stages and warnings, as the command shows them.

use crate::support::*;

#[test]
fn a_clean_table_has_tight_bounds_and_no_warning() {
    let place = Place::new();
    place.write("t.csv", cube_table());
    let report = place.report("$PCA fit t.csv -k 2");
    assert!(figures(&report, "error_bounds").iter().all(|bound| (1e-17..1e-9).contains(bound)));
    assert_eq!(report["warnings"], serde_json::json!([]));
    let passes = report["stages"].as_array().unwrap().iter().map(|stage| stage["passes"].as_u64().unwrap());
    assert_eq!(report["passes"], passes.sum::<u64>());
    assert!(!place.succeeds("$PCA fit t.csv -k 2").contains('?'));
}

#[test]
fn a_value_that_has_not_converged_is_marked() {
    let place = Place::new();
    place.save("a.npy", &decaying::<f64>(300, 200));
    let output = place.run("$PCA fit a.npy -k 9 --method lanczos --max-passes 4");
    let table = String::from_utf8(output.stdout).unwrap();
    assert_eq!(output.status.code(), Some(3));
    assert!(table.lines().any(|line| line.contains("PC9") && line.contains('?')), "{table}");
}

#[test]
fn shares_are_refused_as_counts_and_taken_as_relative_weights() {
    let place = Place::new();
    place.write("t.csv", cube_table());
    place.write("w.txt", "share\n".to_string() + &"0.125001\n".repeat(8));
    place.fails("$PCA fit t.csv -k 1 --weights w.txt", 1, "--relative-weights");
    let report = place.report("$PCA fit t.csv -k 1 --weights w.txt --relative-weights");
    assert_near(&figures(&report, "explained_variance"), &[128.0 / 7.0], 1e-12);
}

#[test]
fn a_warning_names_its_column() {
    let place = Place::new();
    place.write("t.csv", "a,total\n1.5,1\n2.5,0.9999999999999999\n4.5,1\n");
    place.fails("$PCA fit t.csv -k 1 --scale", 0, "warning: column \"total\" is constant");
    assert_eq!(place.report("$PCA fit t.csv -k 1 --scale")["warnings"].as_array().unwrap().len(), 1);
}

#[test]
fn columns_take_weights_from_a_file() {
    let place = Place::new();
    place.write("t.csv", cube_table());
    place.write("areas.txt", "0\n1\n9\n");
    let report = place.report("$PCA fit t.csv -k 2 --column-weights areas.txt --out m");
    assert_near(&figures(&report, "singular_values"), &[72_f64.sqrt(), 32_f64.sqrt()], 1e-12);
    assert_eq!(place.load::<f64>("m/column_weights.npy").column(0).to_vec(), [0.0, 1.0, 9.0]);
    place.write("areas.txt", "1\n-1\n9\n");
    place.fails("$PCA fit t.csv -k 2 --column-weights areas.txt", 1, "areas.txt: the weight of column 2 is -1");
}
