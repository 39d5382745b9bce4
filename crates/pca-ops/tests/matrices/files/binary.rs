//! `.npy`, `.npz` and gzip.

use ndarray::array;
use num_complex::Complex32;
use pca_ops::io::Reader;

use super::support::*;

#[test]
fn every_version_order_and_type_of_npy_is_read() {
    macro_rules! each {
        ($($name:literal $convert:expr),*) => {$(
            let values = [1_u8, 2, 3, 4, 5, 6].map($convert);
            for (version, order, bytes) in [(1, '<', values.map(|v| v.to_le_bytes())), (2, '>', values.map(|v| v.to_be_bytes())), (3, '=', values.map(|v| v.to_ne_bytes()))] {
                let dtype = format!("{order}{}", $name);
                assert_eq!(matrix(npy(version, &dtype, false, "(2, 3)", &bytes.concat())), array![[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]]);
                assert_eq!(matrix(npy(version, &dtype, true, "(2L, 3L)", &bytes.concat())), array![[1.0, 3.0, 5.0], [2.0, 4.0, 6.0]]);
            }
        )*};
    }
    each!("u1" u8::from, "i1" u8::cast_signed, "u2" u16::from, "i2" i16::from, "u4" u32::from, "i4" i32::from, "u8" u64::from, "i8" i64::from);
    each!("f2" half::f16::from, "f4" f32::from, "f8" f64::from);
    assert_eq!(matrix(npy(1, "|b1", false, "(2,)", &[1, 0])), array![[1.0], [0.0]]);
    let complex = npy(1, ">c8", false, "(1, 1)", &[1.5_f32, -2.0].map(f32::to_be_bytes).concat());
    assert_eq!(entries(&read_as::<Complex32>(&Reader::new(), &complex).unwrap()), array![[Complex32::new(1.5, -2.0)]]);
    refused(complex, &["complex"]);
}

#[test]
fn a_header_that_does_not_match_its_file_is_refused() {
    refused(doubles("(2, 2)", &[1.0; 3]), &["cut short", "32 bytes"]);
    refused(doubles("(2, 2)", &[1.0; 5]), &["goes on"]);
    refused(doubles("(1000000000, 1000000)", &[1.0]), &["cut short"]);
    refused(doubles("(4294967296, 4294967296)", &[]), &["overflows"]);
    refused(doubles("(0, 9000000000000)", &[]), &["32-bit"]);
    refused(doubles("(1, 1, 1)", &[1.0]), &["reshape"]);
    refused(npy(1, "|O", false, "(1,)", &[0; 8]), &["|O"]);
    refused(&doubles("(1,)", &[1.0])[..20], &["cut short"]);
    refused(b"\x93NUMPY\x02\x00\xff\xff\xff\x7f", &["limit"]);
}

#[test]
fn scipys_formats_are_read_with_unsorted_and_repeated_entries() {
    let known = array![[0.0, 5.0, 1.0], [0.0, 0.0, 4.0]];
    for members in [
        scipy("csr", &[0, 3, 4], &[2, 1, 1, 2], &[1.0, 2.0, 3.0, 4.0]),
        scipy("csc", &[0, 0, 2, 4], &[0, 0, 1, 0], &[2.0, 3.0, 4.0, 1.0]),
        scipy("coo", &[1, 0, 0, 0], &[2, 1, 2, 1], &[4.0, 2.0, 1.0, 3.0]),
    ] {
        let data = read_as::<f64>(&Reader::new(), npz(&members)).unwrap();
        assert_eq!((entries(&data), data.to_sparse().unwrap().to_dense()), (known.clone(), known.clone()));
        let deviations = pca_ops::ColumnStatistics::measure(&data, None).unwrap().standard_deviation();
        assert!((deviations[1] - 12.5_f64.sqrt()).abs() < 1e-14);
    }
    assert_eq!(matrix(npz(&[("arr_0", doubles("(2, 3)", known.as_slice().unwrap()))])), known);
}

#[test]
fn a_damaged_archive_is_refused() {
    refused(npz(&scipy("csr", &[0, 1, 2], &[0, 3], &[1.0, 2.0])), &["indices", "below 3"]);
    refused(npz(&scipy("coo", &[0, -1], &[0, 1], &[1.0, 2.0])), &["row", "-1"]);
    refused(npz(&scipy("csr", &[0, 2, 1], &[0, 1], &[1.0, 2.0])), &["indptr", "must rise"]);
    refused(npz(&scipy("csr", &[0, 2], &[0, 1], &[1.0, 2.0])), &["indptr", "3 are needed"]);
    refused(npz(&scipy("dia", &[0, 1, 2], &[0, 1], &[1.0, 2.0])), &["tocsr"]);
    refused(npz(&[("x", integers(&[1])), ("y", integers(&[2]))]), &["\"x\"", "\"y\""]);
    refused(&npz(&[("x", integers(&[1]))])[..60], &["damaged"]);
}

#[test]
fn gzip_is_undone_however_well_it_compresses() {
    assert_eq!(matrix([gzip(b"1,7\n"), gzip(b"3,2\n")].concat()), array![[1.0, 7.0], [3.0, 2.0]]);
    assert_eq!(matrix(gzip(&doubles("(1,)", &[2.5]))), array![[2.5]]);
    refused(&gzip(b"1,2\n3,4\n5,6\n")[..20], &["gzip", "cut short"]);
    assert_eq!(matrix([gzip(b"1,7\n"), vec![0; 70_000], gzip(b"3,2\n"), vec![0; 512]].concat()).dim(), (2, 2));
    refused([gzip(b"1,7\n"), b"junk".to_vec()].concat(), &["gzip"]);
    let zeros = npz(&[("x", npy(1, "|u1", false, "(8000, 8000)", &vec![0; 64_000_000]))]);
    assert_eq!(pca_ops::Operator::shape(&read_as::<f64>(&pca_ops::io::Reader::new(), zeros).unwrap()), (8000, 8000));
    refused(gzip(&[&b"data.csv"[..], &[0; 249], b"ustar", &[0; 250], b"1,7\n"].concat()), &["tar archive"]);
    refused(gzip(&b"1,".repeat(1 << 19)).repeat(40), &["line 1", "32 MiB"]);
}

#[test]
fn other_formats_are_named() {
    refused(b"\x89HDF\r\n\x1a\n", &[if cfg!(feature = "hdf5") { "cut short" } else { "HDF5" }]);
    refused(b"", &["empty"]);
    refused(b"\x7fELF\x02\x01\x01\0\0\0\0\0\0\0\0\0", &["not text"]);
}

#[test]
fn scipys_blocks_and_pairs_of_coordinates_are_read() {
    let with = |format: &str, outer: &[i32], inner: &[i32], name: &'static str, member: Vec<u8>| {
        let mut members = scipy(format, outer, inner, &[5.0, 7.0]);
        members.retain(|(other, _)| ![name, "row", "col"].contains(other));
        members.push((name, member));
        npz(&members)
    };
    let blocks = |shape| with("bsr", &[0, 2], &[2, 0], "data", doubles(shape, &[1.0, 2.0, 3.0, 4.0]));
    assert_eq!(matrix(blocks("(2, 2, 1)")), array![[3.0, 0.0, 1.0], [4.0, 0.0, 2.0]]);
    refused(blocks("(2, 1, 2)"), &["tile"]);
    let pairs = npy(1, "|u1", false, "(2, 2)", &[0, 1, 2, 0]);
    assert_eq!(matrix(with("coo", &[], &[], "coords", pairs)), array![[0.0, 0.0, 5.0], [7.0, 0.0, 0.0]]);
}
