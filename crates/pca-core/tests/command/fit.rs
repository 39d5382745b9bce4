//! Reports, options and exit statuses.

use crate::support::*;

#[test]
fn a_table_is_fitted_from_a_file_or_a_pipe() {
    let place = Place::new();
    place.write("t.csv", cube_table());
    for line in ["$PCA fit t.csv -k 2", "gzip < t.csv | $PCA fit - --variance 0.9 --method lanczos"] {
        let report = place.report(line);
        assert_near(&figures(&report, "singular_values"), &[128_f64.sqrt(), 32_f64.sqrt()], 1e-12);
        assert_near(&figures(&report, "explained_variance"), &[128.0 / 7.0, 32.0 / 7.0], 1e-12);
        assert_near(&figures(&report, "explained_variance_ratio"), &[16.0 / 21.0, 4.0 / 21.0], 1e-12);
        assert!(
            report["rows"] == 8
                && report["columns"] == 3
                && report["converged"] == true
                && report["kernel"] == pca_core::kernel()
        );
    }
    assert!(place.succeeds("$PCA fit t.csv -k 2").contains("11.31371"));
    let notes = place.fails("$PCA fit t.csv -k 2", 0, "columns used: \"a\", \"b\", \"c\"; labels: \"site\", \"kind\"");
    assert_eq!(notes.lines().count(), 1, "a pipe gets no progress bar");
}

#[test]
fn streaming_weights_and_precision_leave_the_answer_alone() {
    let place = Place::new();
    place.save("a.npy", &decaying::<f64>(3000, 200));
    place.write("w.txt", "weight\n".to_string() + &"4\n".repeat(3000));
    let known = figures(&place.report("$PCA fit a.npy -k 4 --tolerance 1e-10"), "singular_values");
    for (flags, factor) in [
        ("--memory 1M", 1.0),
        ("--memory 3M --method blanczos --iterations 4", 1.0),
        ("--precision single", 1.0),
        ("--weights w.txt", 2.0),
    ] {
        let found = figures(&place.report(&format!("$PCA fit a.npy -k 4 {flags}")), "singular_values");
        assert_near(&found, &known.iter().map(|value| value * factor).collect::<Vec<_>>(), 1e-5);
    }
    assert_eq!(place.list(""), ["a.npy", "w.txt"]);
    let message = place.fails("$PCA fit a.npy -k 90 --memory 100K", 1, "the least that would do is ");
    place.succeeds(&format!("$PCA fit a.npy -k 90 --memory {}", message.split_whitespace().last().unwrap()));
}

#[test]
fn a_fit_that_runs_out_of_memory_halfway_still_has_the_leading_value() {
    let place = Place::new();
    place.save("a.npy", &ndarray::Array2::from_shape_fn((4099, 65), |(_, j)| j as f64));
    let known = (4099.0 * (0..65).map(|j| f64::from(j * j)).sum::<f64>()).sqrt();
    let output = place.run("$PCA fit a.npy -k 17 --no-center --method lanczos --memory 1M --json");
    assert!(String::from_utf8_lossy(&output.stderr).contains("going on takes a memory budget"));
    assert_near(&figures(&serde_json::from_slice(&output.stdout).unwrap(), "singular_values")[..1], &[known], 1e-10);
}

#[test]
fn the_exit_status_tells_bad_data_from_bad_usage() {
    let (place, mut a) = (Place::new(), decaying::<f64>(300, 100));
    place.save("a.npy", &a);
    a[[6, 1]] = f64::NAN;
    place.save("nan.npy", &a);
    place.write("w.txt", "1\n".repeat(299) + "-1\n");
    for (flags, status, words) in [
        ("nan.npy -k 2", 1, "nan.npy: the value in row 7, column 2"),
        ("missing.csv -k 2", 1, "missing.csv"),
        (". -k 2", 1, "directory"),
        ("a.npy -k 2 --weights w.txt", 1, "row 300"),
        ("a.npy -k 2 --weights w.txt --transpose", 1, "one column of 100"),
        ("a.npy -k 0", 2, "1 to 100"),
        ("a.npy -k 101", 2, "1 to 100"),
        ("a.npy -k 2 --variance 0.5", 2, "--variance"),
        ("a.npy --missing iterate", 2, "-k"),
        ("a.npy -k 2 --plot 1,3 --out m", 2, "component 3"),
        ("nan.npy -k 2", 1, "--missing"),
        ("a.npy --variance 1.5", 2, "at most 1"),
        ("a.npy -k 2 --iterations 3", 2, "paper's methods"),
        ("a.npy -k 2 --method five-step --oversample 99", 2, "1 to 96"),
        ("a.npy -k 2 --drop x", 2, "text tables and Parquet only"),
        ("a.npy -k 9 --method lanczos --max-passes 4 --out partial", 3, "not converged"),
    ] {
        place.fails(&format!("$PCA fit {flags}"), status, words);
    }
    assert_eq!(place.load::<f64>("partial/scores.npy").dim(), (300, 9));
}

#[test]
fn a_figure_that_overflows_is_null() {
    let place = Place::new();
    place.save("a.npy", &(decaying::<f64>(30, 10) * 1e200));
    let report = place.report("$PCA fit a.npy -k 2 --method five-step --out model");
    assert!(
        report["explained_variance"][0].is_null()
            && report["converged"].is_null()
            && report["singular_values"][0].is_f64()
    );
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let (place, (reader, writer)) = (Place::new(), std::io::pipe().unwrap());
    place.write("t.csv", "1,7\n3,2\n4,4\n");
    drop(reader);
    let output = place.shell("$PCA fit t.csv -k 1").stdout(writer).output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty());
}

#[test]
fn help_has_examples_and_completions_know_the_flags() {
    assert!(Place::new().succeeds("$PCA --help").contains("Examples:"));
    assert!(Place::new().succeeds("$PCA completions bash").contains("--no-center"));
}

#[cfg(not(feature = "mpi"))]
#[test]
fn a_build_without_mpi_says_how_to_get_it() {
    Place::new().fails("$PCA fit a.npy -k 1 --mpi", 2, "--features cli,mpi");
}
