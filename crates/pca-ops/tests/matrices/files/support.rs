//! Writing small files, and reading them back.

use std::io::{Cursor, Write};

use ndarray::Array2;
use pca_ops::io::{Data, Reader};
use pca_ops::{Result, Scalar};

pub fn read_as<T: Scalar>(reader: &Reader, bytes: impl AsRef<[u8]>) -> Result<Data<T>> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("data"), bytes).unwrap();
    reader.read(folder.path().join("data"))
}

pub fn entries<T: Scalar>(data: &Data<T>) -> Array2<T> {
    pca_ops::internal::to_dense(data, pca_ops::Operator::shape(data)).unwrap()
}

#[track_caller]
pub fn matrix(bytes: impl AsRef<[u8]>) -> Array2<f64> {
    let shown = String::from_utf8_lossy(bytes.as_ref()).chars().take(200).collect::<String>();
    entries(&read_as(&Reader::new(), bytes).unwrap_or_else(|error| panic!("{shown:?}: {error}")))
}

#[track_caller]
pub fn refused(bytes: impl AsRef<[u8]>, words: &[&str]) {
    let shown = String::from_utf8_lossy(bytes.as_ref()).chars().take(200).collect::<String>();
    let message = read_as::<f64>(&Reader::new(), bytes).map(|data| entries(&data)).expect_err(&shown).to_string();
    assert!(message.contains("data") && words.iter().all(|word| message.contains(word)), "{shown:?}: {message}");
}

pub fn npy(version: u8, dtype: &str, by_columns: bool, shape: &str, values: &[u8]) -> Vec<u8> {
    let text = format!(
        "{{'descr': '{dtype}', 'fortran_order': {}, 'shape': {shape}, }}\n",
        if by_columns { "True" } else { "False" }
    );
    let length = (text.len() as u32).to_le_bytes();
    [b"\x93NUMPY", &[version, 0][..], &length[..if version == 1 { 2 } else { 4 }], text.as_bytes(), values].concat()
}

pub fn doubles(shape: &str, values: &[f64]) -> Vec<u8> {
    npy(1, "<f8", false, shape, &values.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<_>>())
}

pub fn integers(values: &[i32]) -> Vec<u8> {
    npy(
        1,
        "<i4",
        false,
        &format!("({},)", values.len()),
        &values.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<_>>(),
    )
}

pub fn npz(members: &[(&str, Vec<u8>)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in members {
        archive.start_file(format!("{name}.npy"), zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// A 2 × 3 matrix in one of SciPy's formats.
pub fn scipy(format: &str, outer: &[i32], inner: &[i32], values: &[f64]) -> Vec<(&'static str, Vec<u8>)> {
    let names = if format == "coo" { ["row", "col"] } else { ["indptr", "indices"] };
    let (format, values) =
        (npy(1, "|S3", false, "()", format.as_bytes()), doubles(&format!("({},)", values.len()), values));
    vec![
        (names[0], integers(outer)),
        (names[1], integers(inner)),
        ("format", format),
        ("shape", integers(&[2, 3])),
        ("data", values),
    ]
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}
