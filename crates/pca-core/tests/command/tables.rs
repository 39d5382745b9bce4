//! Tables with gaps and with columns that are no measurements, and the habits of the command.

use std::os::unix::fs::PermissionsExt;

use crate::support::*;

#[test]
fn without_a_size_all_components_up_to_fifty_are_taken() {
    let place = Place::new();
    place.write("t.csv", cube_table());
    place.save("a.npy", &decaying::<f64>(80, 70));
    place.fails("$PCA fit t.csv", 0, "taking all 3 components");
    assert_eq!(figures(&place.report("$PCA fit a.npy"), "singular_values").len(), 50);
}

#[test]
fn dropped_rows_are_named_and_the_scores_are_numbered() {
    let place = Place::new();
    place.write("t.csv", cube_table().replacen("s2,", "gap,1,-999,0,odd\ns2,", 1));
    place.fails("$PCA fit t.csv -k 2 --na -999", 1, "--missing");
    let report = place.report("$PCA fit t.csv -k 2 --na -999 --missing drop-rows --out m");
    assert_near(&figures(&report, "singular_values"), &[128_f64.sqrt(), 32_f64.sqrt()], 1e-12);
    assert!(report["missing"] == 1 && report["warnings"][0].as_str().unwrap().starts_with("row 3 lacks"));
    assert!(
        place.text("m/scores.csv").starts_with("row,site,kind,PC1,PC2\n1,s0,")
            && place.text("m/scores.csv").contains("\n4,s2,")
    );
    place.fails("$PCA transform m t.csv --na -999 --out s.npy", 0, "1 of 9 rows");
    for name in ["m/rows.npy", "s.rows.npy"] {
        assert_eq!(place.load::<f64>(name).column(0).to_vec(), [1.0, 2.0, 4.0, 5.0, 6.0, 7.0, 8.0, 9.0]);
    }
}

#[test]
fn every_way_with_gaps_gives_the_same_streamed() {
    let (place, mut a) = (Place::new(), decaying::<f64>(4000, 40));
    (0..600).for_each(|draw| a[[draw * 7919 % 4000, draw % 20]] = f64::NAN);
    place.save("a.npy", &a);
    for way in ["mean", "mean --no-center", "drop-rows", "drop-columns", "iterate"] {
        let line = format!("$PCA fit a.npy -k 2 --tolerance 1e-7 --missing {way}");
        let known = figures(&place.report(&line), "singular_values");
        assert_near(&figures(&place.report(&format!("{line} --memory 2400K")), "singular_values"), &known, 1e-6);
    }
    place.succeeds("$PCA fit a.npy -k 2 --missing iterate --out m --completed");
    let completed = place.load::<f64>("m/completed.npy");
    assert!(completed.iter().zip(&a).all(|(filled, given)| filled == given || (given.is_nan() && filled.is_finite())));
}

#[test]
fn a_column_that_holds_nearly_all_the_variance_is_named() {
    let place = Place::new();
    place.write("t.csv", "mass,pH\n5200.5,6.1\n900.5,7.3\n3100.5,6.6\n");
    place.fails("$PCA fit t.csv", 0, "warning: column \"mass\" holds 100.0% of the variance");
    assert_eq!(place.report("$PCA fit t.csv --scale")["warnings"], serde_json::json!([]));
}

#[test]
fn the_chosen_components_are_drawn_with_names() {
    let place = Place::new();
    place.write("t.csv", cube_table());
    place.succeeds("$PCA fit t.csv --plot 3,1 --out m");
    for plot in ["scores", "biplot", "loadings"].map(|name| place.text(&format!("m/{name}.svg"))) {
        assert!(plot.contains("PC3 (4.8%") && plot.contains("PC1 (76.2%") && !plot.contains("PC2"));
    }
    assert!(place.text("m/scores.svg").contains("s7"));
    // Each corner of the cube lies √(7/8) deviations out along each of the three axes.
    assert_near(&place.load::<f64>("m/outliers.npy").column(0).to_vec(), &[21.0 / 8.0; 8], 1e-12);
}

#[test]
fn output_goes_through_a_link_and_keeps_its_mode() {
    let place = Place::new();
    place.write("t.csv", cube_table());
    place.succeeds(
        "$PCA fit t.csv --out m && touch kept.csv && chmod 640 kept.csv m/scores.csv && ln -s kept.csv link.csv",
    );
    place.succeeds("$PCA fit t.csv --out m && $PCA transform m t.csv --out link.csv");
    assert!(place.path("link.csv").is_symlink() && place.text("kept.csv").starts_with("site,"));
    for name in ["kept.csv", "m/scores.csv"] {
        assert_eq!(place.path(name).metadata().unwrap().permissions().mode() & 0o777, 0o640);
    }
}
