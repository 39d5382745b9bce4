//! The files that are written.

use std::time::Duration;

use crate::support::*;

#[test]
fn transform_matches_columns_by_name_and_gives_the_fits_scores() {
    let place = Place::new();
    place.write("t.csv", cube_table());
    place.succeeds("$PCA fit t.csv -k 2 --out m --color-by kind");
    let files = [
        "biplot.svg",
        "column_norms.npy",
        "components.npy",
        "contributions.csv",
        "correlations.csv",
        "correlations.npy",
        "loadings.csv",
        "loadings.svg",
        "mean.npy",
        "model.json",
        "outliers.csv",
        "outliers.npy",
        "outliers.svg",
        "report.html",
        "scale.npy",
        "scores.csv",
        "scores.npy",
        "scores.svg",
        "scree.svg",
        "squared_cosines.csv",
    ];
    assert_eq!(place.list("m"), files);
    assert!(
        place.text("m/scores.csv").starts_with("site,kind,PC1,PC2\ns0,even,-")
            && place.text("m/loadings.csv").starts_with("column,PC1,PC2\na,1.0,")
    );
    assert!(
        place.text("m/scores.svg").contains("PC1 (76.2% of the variance)")
            && place.text("m/scores.svg").contains("odd")
    );
    place.succeeds("$PCA transform m t.csv --out again.npy --memory 1K");
    assert!(
        (place.load::<f64>("again.npy") - place.load::<f64>("m/scores.npy"))
            .iter()
            .all(|difference| difference.abs() < 1e-12)
    );
    place.write("new.csv", "c;name;b;a\n1;x;8;11,5\n");
    assert_eq!(place.succeeds("$PCA transform m new.csv --out -"), "name,PC1,PC2\nx,1.5,3.0\n");
    place.write("two.csv", "1,7\n3,2\n");
    place.fails("$PCA transform m two.csv --out s.csv", 1, "2 columns, but the model was fitted to 3");
    place.fails("$PCA transform m t.csv --out t.csv", 2, "input file");
    place.fails("$PCA transform m - --out t.csv < t.csv", 2, "input file");
    place.fails("$PCA transform nowhere t.csv --out s.csv", 1, "model.json");
    place.succeeds("$PCA fit two.csv -k 1 --out m");
    assert!(!place.path("m/loadings.csv").exists() && !place.path("s.csv").exists());
}

#[test]
fn names_stay_text() {
    let place = Place::new();
    place.write("t.csv", "<g>&,=cmd(),\x1b[31mred\n</text><script>,1,7\n@SUM(1),3,2\n-x;=y,4,4\n");
    let notes = place.fails("$PCA fit t.csv -k 2 --out m --color-by '<g>&'", 0, "red");
    let (svg, scores, loadings) =
        (place.text("m/scores.svg"), place.text("m/scores.csv"), place.text("m/loadings.csv"));
    assert!(svg.contains("&lt;script&gt;") && !svg.contains("<script") && svg.contains("&lt;g&gt;&amp;"));
    assert!(scores.contains("\n'@SUM(1),") && scores.contains("\n'-x;'=y,") && loadings.contains("\n'=cmd(),"));
    let others = ["m/biplot.svg", "m/loadings.svg", "m/outliers.csv"].map(|name| place.text(name));
    assert!(others[..2].iter().all(|svg| svg.contains("=cmd()") && !svg.contains("<script")));
    assert!(![notes, svg, scores, loadings, others.concat()].concat().contains('\x1b'));
}

#[test]
fn a_million_rows_make_a_small_plot_and_an_interrupted_save_leaves_the_earlier_model() {
    let place = Place::new();
    place.write(
        "big.csv",
        "a,b\n".to_string() + &(0..1_000_000).map(|i| format!("{},{}\n", i % 1013, i % 97)).collect::<String>(),
    );
    place.succeeds("$PCA fit big.csv -k 2 --out m");
    assert!(place.text("m/scores.svg").len() < 2_000_000);
    let (files, manifest) = (place.list("m"), place.text("m/model.json"));
    for signal in ["INT", "KILL"] {
        let mut child = place.shell("exec $PCA fit big.csv -k 1 --out m >/dev/null 2>&1").spawn().unwrap();
        while !place.path("m/.pca-staging/scores.npy").exists() && child.try_wait().unwrap().is_none() {
            std::thread::sleep(Duration::from_millis(1));
        }
        place.succeeds(&format!("kill -{signal} {}", child.id()));
        assert!(!child.wait().unwrap().success());
        assert!(place.text("m/model.json") == manifest && (signal == "KILL" || place.list("m") == files));
    }
    // A limit on the size of files acts as a full disk does.
    place.fails("trap '' XFSZ; ulimit -f 100; $PCA fit big.csv -k 1 --out m", 1, "scores.npy");
    assert_eq!((place.list("m"), pca_core::PcaModel::<f64>::load(place.path("m")).unwrap().rank()), (files, 2));
}

#[test]
fn transform_writes_over_no_file_of_its_model() {
    let place = Place::new();
    place.write("t.csv", cube_table());
    place.succeeds("$PCA fit t.csv --missing drop-rows --out m && cp -r m copy && mkdir other");
    place.succeeds("ln -s m alias && ln -s m/model.json link.csv && ln -s m/mean.npy side.rows.npy");
    for out in ["m/components.npy", "m/scores.csv", "other/../m/mean.npy", "alias/scale.npy", "link.csv", "side.npy"] {
        place.fails(&format!("$PCA transform m t.csv --out {out}"), 2, "the model's own m/");
    }
    place.succeeds("diff -r m copy && ln -s t.csv input.rows.npy");
    place.fails("$PCA transform m t.csv --out input.npy", 2, "input file");
    place.succeeds("$PCA transform m t.csv --out m/new.npy && $PCA transform m t.csv --out m/new.npy");
}

#[test]
fn transform_tells_of_row_numbers_that_are_stale_and_of_a_folder_that_is_missing() {
    let place = Place::new();
    place.write("t.csv", cube_table());
    place.succeeds("$PCA fit t.csv --missing drop-rows --out dropping && $PCA fit t.csv --out whole");
    place.fails("$PCA transform dropping t.csv --out nowhere/s.npy", 1, "nowhere/s.npy");
    let warns =
        |model: &str| place.succeeds(&format!("$PCA transform {model} t.csv --out s.npy 2>&1")).contains("is older");
    assert_eq!(["whole", "dropping", "dropping", "whole"].map(warns), [false, false, false, true]);
}
