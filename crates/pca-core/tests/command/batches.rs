//! Several files, one pass, updates and merges.

use std::io::Write;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::time::Duration;

use ndarray::{Axis, s};
use pca_core::{IncrementalPca, PcaModel};

use crate::support::*;

const ONCE: &str = "--method incremental";

/// The table of the cube as `head.csv` and `tail.csv`, the second with its columns in another order.
fn cube_in_two_files() -> Place {
    let (place, table) = (Place::new(), cube_table());
    let lines: Vec<&str> = table.lines().collect();
    let reordered = |line: &&str| {
        let cells: Vec<&str> = line.split(',').collect();
        [0, 3, 1, 2, 4].map(|column| cells[column]).join(",") + "\n"
    };
    place.write("head.csv", lines[..4].join("\n"));
    place.write("tail.csv", lines[..1].iter().chain(&lines[4..]).map(reordered).collect::<String>());
    place.write("all.csv", &table);
    place
}

#[track_caller]
fn assert_cube(report: &serde_json::Value) {
    assert_near(&figures(report, "singular_values"), &[4.0, 2.0, 1.0].map(|side| side * 8_f64.sqrt()), 1e-12);
    assert_eq!(report["rows"], 8);
}

#[test]
fn files_are_stacked_by_the_names_of_their_columns() {
    let place = cube_in_two_files();
    place.succeeds("$PCA fit all.csv -k 3 --out whole");
    for flags in ["", "--memory 1M", ONCE] {
        assert_cube(&place.report(&format!("$PCA fit head.csv tail.csv -k 3 --out parts --color-by kind {flags}")));
        let differences = place.load::<f64>("parts/scores.npy") - place.load::<f64>("whole/scores.npy");
        assert!(differences.iter().all(|difference| difference.abs() < 1e-12));
        assert!(place.text("parts/scores.csv").lines().last().unwrap().starts_with("s7,odd,"));
    }
}

#[test]
fn a_file_that_does_not_fit_is_named() {
    let (place, mut a) = (cube_in_two_files(), decaying::<f64>(9, 3));
    place.write("other.csv", "a,b,d\n1,2,3\n");
    place.save("good.npy", &a);
    place.save("wide.npy", &decaying::<f64>(9, 4));
    a[[4, 1]] = f64::INFINITY;
    place.save("bad.npy", &a);
    for flags in ["", ONCE] {
        place.fails(&format!("$PCA fit head.csv other.csv {flags}"), 1, "other.csv");
        place.fails(&format!("$PCA fit good.npy wide.npy {flags}"), 1, "wide.npy");
        place.fails(&format!("$PCA fit good.npy bad.npy {flags}"), 1, "bad.npy: the value in row 5, column 2");
    }
}

#[test]
fn a_pipe_is_read_without_a_scratch_copy_and_gives_no_scores() {
    let (place, a) = (Place::new(), decaying::<f64>(30_000, 20));
    place.save("a.npy", &a);
    let line = |row: ndarray::ArrayView1<f64>| row.iter().map(f64::to_string).collect::<Vec<_>>().join(",") + "\n";
    place.write("a.csv", a.axis_iter(Axis(0)).map(line).collect::<String>());
    let known = figures(&place.report("$PCA fit a.npy -k 3 --tolerance 1e-10"), "singular_values");
    for file in ["a.npy", "a.csv"] {
        let fit = format!("cat {file} | TMPDIR=/nowhere $PCA fit - -k 3 {ONCE} --memory 1M --out model");
        place.fails(&fit, 0, "no scores are written");
        assert_near(&figures(&place.report(&fit), "singular_values"), &known, 1e-11);
        assert!(!place.list("model").iter().any(|name| name.starts_with("scores")));
    }
}

#[test]
fn dropped_rows_keep_their_numbers_across_files() {
    let place = Place::new();
    place.write("a.csv", "x,y\n1,NA\n2,5\n3,1\n");
    place.write("b.csv", "x,y\nNA,1\nNA,2\n7,7\n");
    for flags in ["", ONCE] {
        place.succeeds(&format!("$PCA fit a.csv b.csv -k 1 --missing drop-rows --out model {flags}"));
        assert_eq!(place.load::<f64>("model/rows.npy").column(0).to_vec(), [2.0, 3.0, 6.0]);
    }
}

#[test]
fn an_update_leaves_nothing_of_the_earlier_model() {
    let place = cube_in_two_files();
    place.succeeds(&format!("$PCA fit head.csv -k 3 {ONCE} --out model && echo ours > model/notes.txt"));
    let scree = place.text("model/scree.svg");
    assert_cube(&place.report("$PCA update model tail.csv"));
    assert_ne!(place.text("model/scree.svg"), scree);
    let expected = "column_norms.npy components.npy contributions.csv correlations.csv correlations.npy incremental.bin loadings.csv \
         loadings.svg mean.npy model.json notes.txt report.html scale.npy scree.svg squared_cosines.csv";
    assert_eq!(place.list("model").join(" "), expected);
}

#[test]
fn a_model_without_names_takes_the_first_that_it_is_given() {
    let place = cube_in_two_files();
    place.succeeds("sed -n 2,3p all.csv | cut -d, -f2-4 > bare.csv && sed -n '1p;4p' all.csv > named.csv");
    place.succeeds(&format!("$PCA fit bare.csv -k 3 {ONCE} --out bare"));
    place.succeeds(&format!("$PCA fit named.csv tail.csv -k 3 {ONCE} --out named"));
    for steps in [
        "$PCA update model named.csv && $PCA update model tail.csv",
        "$PCA merge model named --out model",
        "$PCA merge named bare --out model",
    ] {
        place.succeeds(&format!("rm -rf model && cp -r bare model && {steps}"));
        let model = PcaModel::<f64>::load(place.path("model")).unwrap();
        assert_eq!(model.column_names().unwrap(), ["a", "b", "c"], "{steps}");
        assert_near(&model.mean().to_vec(), &[10.0, 5.0, 1.0], 1e-14);
    }
}

#[test]
fn a_failed_update_leaves_the_model_whole() {
    let (place, a) = (Place::new(), decaying::<f64>(400, 60));
    place.save("a.npy", &a);
    place.save("narrow.npy", &a.slice(s![.., 1..]).to_owned());
    place.write("w.txt", "1\n2\n");
    place.succeeds(&format!(
        "$PCA fit a.npy -k 2 {ONCE} --out model && cp -r model copy && $PCA fit a.npy -k 2 --out plain"
    ));
    place.fails("$PCA update model narrow.npy", 1, "narrow.npy");
    place.fails("$PCA update model a.npy --weights w.txt", 1, "2 weights for 400 rows");
    assert!(!place.run("trap '' XFSZ; ulimit -f 8; $PCA update model a.npy").status.success());
    place.succeeds("diff -r model copy");
    place.fails("$PCA update plain a.npy", 1, "--method incremental");
}

fn saved_rows(place: &Place) -> usize {
    IncrementalPca::<f64>::load(place.path("model")).unwrap().rows()
}

#[test]
fn rows_that_were_added_are_a_success_though_the_report_is_lost() {
    let place = cube_in_two_files();
    place.succeeds(&format!("$PCA fit all.csv {ONCE} --out model && cp -r model other"));
    place.write("long.log", vec![b'.'; 1 << 20]);
    let commands = [
        "$PCA update model all.csv > /dev/full",
        "$PCA merge model other --out model > /dev/full",
        "ulimit -f 512; $PCA update model all.csv >> long.log",
    ];
    for (command, rows) in commands.into_iter().zip([16, 24, 32]) {
        place.fails(command, 0, "the model is saved, but the report is lost");
        assert_eq!(saved_rows(&place), rows);
    }
}

#[test]
fn a_signal_after_the_rows_were_added_is_no_failure() {
    let place = cube_in_two_files();
    place.succeeds(&format!("$PCA fit all.csv {ONCE} --out model"));
    // The report has to wait, as standard output is full and nobody reads it.
    let (_unread, mut output) = UnixStream::pair().unwrap();
    output.set_nonblocking(true).unwrap();
    while output.write(&[0; 4096]).is_ok() {}
    output.set_nonblocking(false).unwrap();
    let mut update = place.shell("exec $PCA update model all.csv").stdout(OwnedFd::from(output)).spawn().unwrap();
    while update.try_wait().unwrap().is_none() {
        if saved_rows(&place) == 16 {
            place.succeeds(&format!("kill -TERM {}", update.id()));
        }
        std::thread::sleep(Duration::from_millis(20));
    }
    assert_eq!((update.wait().unwrap().code(), saved_rows(&place)), (Some(0), 16));
}

#[test]
fn updates_at_once_lose_no_rows() {
    let place = cube_in_two_files();
    place.succeeds(&format!("$PCA fit all.csv {ONCE} --out model"));
    place.succeeds("for turn in 1 2 3 4 5 6; do $PCA update model all.csv & done; wait");
    assert_eq!(place.report("$PCA update model all.csv")["rows"], 64);
}

#[test]
fn models_merge_unless_they_differ() {
    let place = cube_in_two_files();
    place.succeeds("(head -1 all.csv; tail -5 all.csv) > rest.csv");
    for (model, flags) in
        [("head", "head.csv"), ("rest", "rest.csv"), ("turned", "tail.csv"), ("scaled", "rest.csv --scale")]
    {
        place.succeeds(&format!("$PCA fit {flags} -k 3 {ONCE} --out {model}"));
    }
    assert_cube(&place.report("$PCA merge rest head --out all"));
    place.fails(
        "$PCA merge head scaled --out none",
        1,
        "head and scaled: the models cannot be merged: they differ in scaling",
    );
    place.fails("$PCA merge head turned --out none", 1, "column 1 is \"a\" in one and \"c\"");
    place.fails("$PCA merge head ./head --out none", 2, "twice");
    assert!(!place.path("none").exists());
    assert_cube(&place.report("$PCA merge head rest --out head"));
}
