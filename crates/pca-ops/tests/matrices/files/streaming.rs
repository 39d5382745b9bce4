//! Streamed and shared matrices equal those in memory.

use ndarray::{Array2, Axis, concatenate};
use pca_ops::io::Reader;
use pca_ops::{ColumnStatistics, Operator, Standardized};

use super::support::*;

fn files(a: &Array2<f64>) -> Vec<Vec<u8>> {
    let ((rows, columns), shape) = (a.dim(), format!("{:?}", a.dim()));
    let entries = a
        .t()
        .indexed_iter()
        .filter(|(_, value)| **value != 0.0)
        .map(|((j, i), value)| format!("{} {} {value}\n", i + 1, j + 1))
        .collect::<Vec<_>>();
    let lines = |a: ndarray::ArrayView2<f64>, separator: &str| {
        a.rows().into_iter().map(|row| row.map(f64::to_string).to_vec().join(separator) + "\n").collect::<String>()
    };
    vec![
        doubles(&shape, a.as_slice().unwrap()),
        npy(1, ">i2", true, &shape, &a.t().iter().flat_map(|&value| (value as i16).to_be_bytes()).collect::<Vec<_>>()),
        npz(&[("a", doubles(&shape, a.as_slice().unwrap()))]),
        format!(
            "%%MatrixMarket matrix coordinate real general\n{rows} {columns} {}\n{}",
            entries.len(),
            entries.concat()
        )
        .into(),
        format!("%%MatrixMarket matrix array real general\n{rows} {columns}\n{}", lines(a.t(), "\n")).into(),
        gzip(lines(a.view(), ",").as_bytes()),
    ]
}

fn standardized_normal(a: &impl Operator<Scalar = f64>) -> Array2<f64> {
    let (rows, columns) = a.shape();
    let weights: Vec<f64> = (0..rows).map(|i| (i % 3) as f64).collect();
    let statistics = ColumnStatistics::measure(a, Some(&weights)).unwrap();
    let b = Standardized::new(a)
        .center(&statistics.mean())
        .unwrap()
        .scale(&vec![2.0; columns])
        .unwrap()
        .weights(&weights)
        .unwrap();
    let mut z = Array2::zeros((columns, 3));
    b.apply_normal(Array2::from_shape_fn((columns, 3), |(i, j)| ((i * j) % 5) as f64).view(), None, z.view_mut())
        .unwrap();
    z
}

#[test]
fn every_format_streams_and_shares_in_both_orientations() {
    let a = Array2::from_shape_fn((301, 47), |(i, j)| {
        if i % 7 == 3 { 0.0 } else { ((i * i + 3 * j * j + i * j) % 11).saturating_sub(5) as f64 }
    });
    for (file, transpose) in files(&a).iter().flat_map(|file| [(file, false), (file, true)]) {
        let (reader, known) = (Reader::new().transpose(transpose), if transpose { a.t() } else { a.view() });
        let streamed = read_as::<f64>(&reader.clone().memory(50_000), file).unwrap();
        assert!(streamed.is_streamed() && entries(&streamed) == known);
        assert!(
            (standardized_normal(&streamed) - standardized_normal(&known))
                .iter()
                .all(|difference| difference.abs() < 1e-7)
        );
        for (parts, stream) in [(3, false), (4, true), (50, false)] {
            let shares: Vec<_> = (0..parts)
                .map(|part| entries(&read_as::<f64>(&reader.clone().share(part, parts).stream(stream), file).unwrap()))
                .collect();
            assert_eq!(
                concatenate(Axis(0), &shares.iter().map(|share| share.view()).collect::<Vec<_>>()).unwrap(),
                known
            );
        }
    }
}

#[test]
fn a_file_that_shrinks_while_it_is_streamed_is_an_error() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, doubles("(4000, 2)", &[1.0; 8000])).unwrap();
    let data = Reader::new().memory(1000).read::<f64>(&file).unwrap();
    file.as_file().set_len(30_000).unwrap();
    assert!(ColumnStatistics::measure(&data, None).unwrap_err().to_string().contains("cut short"));
}
