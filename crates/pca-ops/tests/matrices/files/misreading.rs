//! Tables that could be misread: every line is a row or is in a note, and what is doubtful gets a warning.

use ndarray::{Array2, array};
use pca_ops::internal::Random;
use pca_ops::io::Reader;

use super::support::*;

fn values(rows: usize) -> Array2<f64> {
    Random::new(1).gaussian::<f64>(rows, 4).unwrap().mapv(|value| (2000.0 * value).round() / 1000.0 + 5.0)
}

/// The rows of [`values`], each after its own first cell, if that is not empty.
fn body(rows: usize, separator: &str, first: impl Fn(usize) -> String) -> String {
    let line = |(i, row): (usize, ndarray::ArrayView1<f64>)| {
        let cells = Some(first(i)).filter(|cell| !cell.is_empty()).into_iter().chain(row.iter().map(f64::to_string));
        cells.collect::<Vec<_>>().join(separator) + "\n"
    };
    values(rows).rows().into_iter().enumerate().map(line).collect()
}

fn plain(separator: &str) -> String {
    body(30, separator, |_| String::new())
}

fn warnings(text: &str) -> String {
    read_as::<f64>(&Reader::new(), text).unwrap().warnings().join("\n")
}

#[test]
fn a_quote_in_a_word_swallows_no_rows() {
    for separator in [" ", ",", "\t"] {
        for (rows, period) in [(30, 7), (40_000, 997), (40_000, 2)] {
            let word = |i: usize| {
                if i.is_multiple_of(period) {
                    ["\"", "\"the", "end\"", "%", "!", "\"a"][i / period % 6].into()
                } else {
                    format!("w{i}")
                }
            };
            assert_eq!(matrix(body(rows, separator, word)), values(rows), "{separator:?}");
        }
    }
}

#[test]
fn preambles_and_footers_are_passed_over_with_a_note() {
    let named = |separator| body(30, separator, |i| format!("p{i}"));
    for (text, note) in [
        (format!("a,b,c,d\n{}\nCopyright 2020, all rights reserved\n", plain(",")), "footer, from line 33"),
        (format!("n,a,b,c,d\n{}Source: a survey,,,,\nRevised\n", named(",")), "2 line(s) of footer"),
        (format!("{}Made by a script\n", plain(" ")), "footer"),
        (format!("30 4\n{}", named(" ")), "word2vec"),
        (
            format!(
                "!Series_title\tx\n!Sample_taxid\t1\t1\t1\t1\n!series_matrix_table_begin\nID\ta\tb\tc\td\n{}!series_matrix_table_end\n",
                named("\t")
            ),
            "GEO",
        ),
        (
            format!(
                "% 1 2 3\n@relation r\n@attribute a real\n@attribute 'b c' real\n@attribute d real\n@ATTRIBUTE e real\n@data\n{}%\n",
                plain(",")
            ),
            "ARFF",
        ),
        (
            format!(
                "# run 7\n@    title \"E\"\n@TYPE xy\n@ view 0.15, 0.15, 0.75, 0.85\n@ s0 legend \"Bond\"\n{}",
                plain("  ")
            ),
            "comment",
        ),
        (format!("% 3 of 4 runs\n{}", plain(" ").replacen('\n', "\n! pause\n\n", 1)), "2 comment"),
    ] {
        for reader in [Reader::new(), Reader::new().allow_missing(true)] {
            let data = read_as::<f64>(&reader, &text).unwrap_or_else(|error| panic!("{note}: {error}"));
            assert_eq!(entries(&data), values(30), "{note}");
            assert!(
                data.notes().concat().contains(note) && data.warnings().is_empty(),
                "{:?}",
                (data.notes(), data.warnings())
            );
        }
    }
}

#[test]
fn reading_stops_at_the_limit_on_rows_whatever_follows() {
    for rows in [3, 30, 20_000] {
        let text = format!("a,b,c,d\n{}\nYearly\nx,y\n{}", body(rows, ",", |_| String::new()), "1,2\n".repeat(99));
        for part in 0..2 {
            let data = read_as::<f64>(&Reader::new().max_rows(rows).share(part, 2), &text).unwrap();
            assert_eq!(entries(&data), values(rows).slice(ndarray::s![part * rows / 2..(part + 1) * rows / 2, ..]));
        }
    }
}

#[test]
fn what_is_no_measurement_gets_a_warning() {
    let with = |name: &str, first: &dyn Fn(usize) -> usize| {
        format!("{name},a,b,c,d\n{}", body(30, ",", |i| first(i).to_string()))
    };
    for (text, words) in [
        (with("step", &|i| 5 * i), "\"step\" moves in even steps"),
        (with("PatientId", &|i| i * 7919 % 1009), "looks like an ID"),
        (with("when", &|i| 20_200_101 + 100 * (i % 12) + i % 7), "a date"),
        (with("time (s)", &|i| i * i), "a time"),
        (with("Length", &|i| 300 + i * 7919 % 9000), "a position or a length"),
        (format!("1100.4,1102.1,1103.9,1105.5\n{}", plain(",")), "Reader::header(true)"),
        (format!("date,1,2,5,7\n{}", body(30, ",", |i| format!("2020-01-{i}"))), "Reader::header(true)"),
        (format!("g,a,b,c,d\n{}__no_feature,900,800,700,900\n", body(30, ",", |i| format!("g{i}"))), "__no_feature"),
        ((0..30).map(|i| format!("{} {} 0.{i}\n", i / 4, i % 4)).collect(), "triplets"),
        (format!("31 4\n{}", body(30, " ", |i| format!("w{i}"))), "announces 31"),
    ] {
        assert!(warnings(&text).contains(words), "{words}: {}", warnings(&text));
    }
    for text in [
        plain(","),
        with("Sepal.Length", &|i| 300 + i * 7 % 11),
        with("Area", &|i| 1000 + i * 7919 % 9000),
        with("acid", &|i| i % 3),
    ] {
        assert_eq!(warnings(&text), "");
    }
    refused("1 1:0.5 7:2\n0 3:1\n", &["LIBSVM"]);
}

#[test]
fn missing_cells_are_nan_when_allowed_and_bad_ones_are_still_errors() {
    let reader = Reader::new().allow_missing(true).missing_markers(["-999", "n.d."]);
    let read =
        |cell: &str| read_as::<f64>(&reader, format!("a,b\n1.5,2\n3,{cell}\n4,7\n")).map(|data| entries(&data)[[1, 1]]);
    assert!(
        ["", "NA", "NaN", "#N/A", "null", "?", ".", "-999.0", "n.d.", "\"\""]
            .iter()
            .all(|cell| read(cell).unwrap().is_nan())
    );
    assert!(["1O", "inf", "1e999", "#DIV/0!", "True"].iter().all(|cell| read(cell).is_err()));
    assert!(read_as::<f64>(&reader, "a,b\n1,2\n4,7\n3\n").is_err(), "a row that is cut short");
}

#[test]
fn columns_are_chosen_by_range_and_never_paired_by_guess() {
    let read = |reader: Reader| {
        read_as::<f64>(&reader, "a,g,b,g,wet\n1,2,3,4,TRUE\n7,5,9,1,false\n").map(|data| entries(&data))
    };
    assert_eq!(read(Reader::new().columns(["3-", "a"])).unwrap(), array![[3.0, 4.0, 1.0, 1.0], [9.0, 1.0, 0.0, 7.0]]);
    assert_eq!(read(Reader::new().drop(["a-b"])).unwrap(), array![[4.0], [1.0]]);
    assert_eq!(read(Reader::new().matching(["a", "g", "g"])).unwrap().row(0), array![1.0, 2.0, 4.0]);
    for names in [&["g", "g", "a"][..], &["a", "g"]] {
        assert!(read(Reader::new().matching(names.to_vec())).unwrap_err().to_string().contains("named \"g\""));
    }
}
