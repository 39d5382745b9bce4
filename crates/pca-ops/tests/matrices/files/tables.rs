//! Text tables as people save them.

use ndarray::{Array2, array};
use pca_ops::io::Reader;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::support::*;

const BODY: &str = "1.5,20,3\n2.25,10,5\n4,30,4\n8.5,50,9\n";

fn table() -> Array2<f64> {
    array![[1.5, 20.0, 3.0], [2.25, 10.0, 5.0], [4.0, 30.0, 4.0], [8.5, 50.0, 9.0]]
}

fn with_first(first: impl Fn(usize) -> String) -> String {
    BODY.lines().enumerate().map(|(i, line)| format!("{},{line}\n", first(i))).collect()
}

fn labels(reader: &Reader, text: &str) -> Vec<Vec<String>> {
    read_as::<f64>(reader, text).unwrap().labels().rows().map(Result::unwrap).collect()
}

proptest! {
    #![proptest_config(Config { cases: 1500, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]
    #[test]
    fn the_usual_ways_of_saving_combine(
        separator in prop::sample::select(vec![",", ", ", ";", "\t", "|", " ", "   "]),
        top in prop::sample::select(vec!["", "Soil survey of the northern valley, 2019\n\n", "# made by a script\n# version 2\n", "\n\n"]),
        end in prop::sample::select(vec!["\n", "\r\n", "\r", "\r\r\n"]),
        encoding in 0..5,
        [comma, header, names, quotes, gaps, trailing] in any::<[bool; 6]>(),
    ) {
        let blanks = separator.trim_matches(' ').is_empty();
        let comma = comma && !separator.contains(',');
        let quoted = |cell: &str| if quotes || (cell.contains(' ') && blanks) { format!("\"{cell}\"") } else { cell.into() };
        let line = |cells: Vec<&str>| cells[usize::from(!names)..].iter().map(|cell| quoted(cell)).collect::<Vec<_>>().join(separator) + if trailing { separator } else { "" } + "\n";
        let mut text = top.to_string() + &if header { line(vec!["site", "pH", "Zn ppm", "Größe"]) } else { String::new() };
        for (i, row) in BODY.replace(',', " ").replace('.', if comma { "," } else { "." }).lines().enumerate() {
            text += &line([["Ås", "Bø east", "C3", "#4"][i]].into_iter().chain(row.split(' ')).collect());
            text += &if gaps { separator.repeat(2) + "\n" } else { String::new() };
        }
        let text = text.replace('\n', end);
        let bytes = match encoding {
            0 => text.clone().into_bytes(),
            1 => format!("\u{feff}{text}").into_bytes(),
            2 => format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
            3 => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            _ => text.chars().map(|c| c as u8).collect(),
        };
        let data = read_as::<f64>(&Reader::new(), bytes).map_err(|error| TestCaseError::fail(format!("{text:?}: {error}")))?;
        prop_assert_eq!(entries(&data), table(), "{:?}", text);
        prop_assert_eq!(data.column_names().map(<[String]>::to_vec), header.then(|| ["pH", "Zn ppm", "Größe"].map(String::from).to_vec()), "{:?}", text);
    }
}

#[test]
fn row_names_and_indexes_are_not_data() {
    for text in [
        format!(",a,b,c\n{}", with_first(|i| i.to_string())),
        format!(",0,1,2\n{}", with_first(|i| i.to_string())),
        format!("Unnamed: 0,a,b,c\n{}", with_first(|i| (7 * i).to_string())),
        format!("\"\",\"a\",\"b\",\"c\"\n{}", with_first(|i| format!("\"{}\"", i + 1))),
        format!("\"a\",\"b\",\"c\"\n{}", with_first(|i| format!("\"{}\"", 3 * i + 1))).replace(',', " "),
        format!("a,b,c\n{}", with_first(|i| format!("gene{i}"))).replace(',', "\t"),
        format!("date,a,b,c\n{}", with_first(|i| format!("2024-01-0{}", i + 1))),
        format!("#,a,b,c\n{}", with_first(|i| (i + 1).to_string())),
        format!("name,a,b,c\n{}", with_first(|i| format!("\"two\nlines, \"\"{i}\"\"\""))),
        format!("size,a,b,c\n{}", with_first(|i| format!("{i}\" pipe"))),
        format!("sep=;\nSurvey;;\n;;\na;b;c\n{}", BODY.replace(',', ";")),
        format!("Year,2020\nPlace,Oslo\na,b,c\n{BODY}"),
        format!("Soil survey\n{}", BODY.replace(',', " ")),
    ] {
        assert_eq!(matrix(&text), table(), "{text}");
    }
    assert_eq!(labels(&Reader::new(), "n,a,kind\n\"x \"\"y\"\"\",1,b\nz,3,\n"), [["x \"y\"", "b"], ["z", ""]]);
}

#[test]
fn numbers_are_read_however_they_are_spelled() {
    let known = array![[1234.5, -2.0], [0.125, 1000.0]];
    for body in [
        "\"1,234.5\",(2)\n12.5%,1e3",
        "1.234,5;\u{2212}2\n0,125;1.000",
        "1\u{a0}234,5 €\t-2\n,125\t1 000",
        "$1'234.50|-$2\n1.25E-01|+1D+03",
    ] {
        assert_eq!(matrix(body), known);
    }
    assert_eq!(matrix("1.234,5.678\n2.500,1.000"), array![[1.234, 5.678], [2.5, 1.0]]);
    assert_eq!(matrix("weight\n1,5\n".replace(',', ".")), array![[1.5]]);
}

#[test]
fn a_bad_or_missing_cell_is_an_error_with_its_line_and_column() {
    for cell in ["", "NA", "nan", "1O", "inf", "#N/A", "1e999", "<0.5"] {
        refused(format!("pH,Zn,Cu\n{}", BODY.replace(",10,", &format!(",{cell},"))), &["line 3", "\"Zn\""]);
        refused(format!("pH,Zn,Cu\n{}", BODY.replace("1.5,", &format!("{cell},"))), &["line 2", "\"pH\""]);
        refused(BODY.replace(",20,", &format!(",{cell},")), &["line 1", "column 2"]);
        refused(BODY.replace("1.5,", &format!("{cell},")), &["line 1", "column 1"]);
    }
    refused(format!("a,b,c\n{BODY}1,2\n"), &["line 6", "\"c\"", "2 cells"]);
    refused(format!("1,2\n{BODY}"), &["line 1", "2 cells"]);
    refused(format!("a,b,c\n{BODY}1,2,3,4\n"), &["line 6", "4 cells"]);
    refused(format!("a,b,c\nmg,kg,m\n{BODY}"), &["line 2", "second header"]);
    refused(format!("a,b,c\n{BODY}Second half\n{BODY}"), &["line 6", "pass 4 to Reader::max_rows"]);
    refused(format!("a,b,c\n{BODY}x,y,z\n"), &["line 6", "\"x\""]);
    refused("a,b\n1,NA\n2,NA\n", &["line 2", "\"b\""]);
    refused(format!("a,b,c\n{}1,x,2\n", BODY.repeat(60_000)), &["line 240002", "\"b\""]);
    refused("a,b\n", &["no row"]);
    refused("1,,7\n3,,2\n", &["line 1", "column 2"]);
    refused("name,a\nx,1\ny,5\nTotal,6\n", &["row of totals"]);
}

#[test]
fn an_ambiguous_table_is_refused_with_its_cause_and_a_flag_settles_it() {
    let (thousands, years) = ("a\tb\n1,234\t5\n2,500\t7\n", "2019,2020,2021\n5,7,1\n3,8,2\n");
    refused(thousands, &["line 2", "ambiguous", "Reader::decimal"]);
    assert_eq!(
        entries(&read_as::<f64>(&Reader::new().decimal('.'), thousands).unwrap()),
        array![[1234.0, 5.0], [2500.0, 7.0]]
    );
    assert_eq!(
        entries(&read_as::<f64>(&Reader::new().decimal(','), thousands).unwrap()),
        array![[1.234, 5.0], [2.5, 7.0]]
    );
    refused(years, &["line 1", "Reader::header(true)"]);
    refused("0,1\n1.5,2.5\n0.5,7.5\n", &["line 1", "Reader::header(true)"]);
    assert_eq!(entries(&read_as::<f64>(&Reader::new().header(true), years).unwrap()).nrows(), 2);
    assert_eq!(entries(&read_as::<f64>(&Reader::new().header(false), years).unwrap()).nrows(), 3);
    refused(format!("a,b\n{BODY}"), &["line 1", "2 names"]);
    refused("a;b\n1.5;2,5\n2.5;3,5\n", &["line 2", "Reader::decimal"]);
}

#[test]
fn options_choose_columns_and_a_model_matches_them_by_name() {
    let text = format!("a,b,c\n{BODY}");
    let read = |reader: Reader| read_as::<f64>(&reader, &text).map(|data| entries(&data).row(0).to_vec());
    assert_eq!(read(Reader::new().columns(["c", "1"])).unwrap(), [3.0, 1.5]);
    assert_eq!(read(Reader::new().drop(["b"])).unwrap(), [1.5, 3.0]);
    assert_eq!(read(Reader::new().skip(2)).unwrap(), [2.25, 10.0, 5.0]);
    assert_eq!(read(Reader::new().matching(["b", "c", "a"])).unwrap(), [20.0, 3.0, 1.5]);
    assert_eq!(labels(&Reader::new().labels(["b"]), &text)[1], ["10"]);
    assert!(read(Reader::new().drop(["d"])).unwrap_err().to_string().contains("no column \"d\""));
    assert!(read(Reader::new().matching(["a", "d"])).unwrap_err().to_string().contains("model has 2 columns"));
    let japanese = read_as::<f64>(&Reader::new().encoding("shift_jis"), b"\x93\xfa,b\n1,5\n").unwrap();
    assert_eq!(japanese.column_names().unwrap(), ["日", "b"]);
}

#[test]
fn a_very_wide_table_is_read() {
    let text = ["1.5,7,", "3,2,", "4,4.5,"].map(|pair| pair.repeat(100_000) + "\n").concat();
    assert_eq!(matrix(text).dim(), (3, 200_000));
}

#[test]
fn transposing_swaps_the_names() {
    let (reader, text) = (Reader::new().transpose(true), "gene,s1,s2\ng1,1,7\ng2,3,4\n");
    assert_eq!(labels(&reader, text), [["s1"], ["s2"]]);
    let data = read_as::<f64>(&reader.matching(["g2", "g1"]), text).unwrap();
    assert_eq!((entries(&data), data.column_names().unwrap()[0].as_str()), (array![[3.0, 1.0], [4.0, 7.0]], "g2"));
}

#[test]
fn quoted_line_ends_survive_the_cuts_between_threads() {
    let text: String = (0..300_000).map(|i| format!("\"row\r\n{i}\",{}.5,7\r\n", i % 10)).collect();
    let data = read_as::<f64>(&Reader::new(), text).unwrap();
    assert_eq!((entries(&data).sum(), data.labels().rows().count()), (300_000.0 * 12.0, 300_000));
    assert!(data.labels().rows().enumerate().all(|(i, row)| row.unwrap()[0].ends_with(&format!("\n{i}"))));
}
