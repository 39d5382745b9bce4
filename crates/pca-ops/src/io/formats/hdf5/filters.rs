//! The filters that h5py and anndata write, where hdf5-reader has none or a slow one.

use std::sync::LazyLock;

use hdf5_reader::FilterRegistry;
use hdf5_reader::error::Error;
use hdf5_reader::filters::FILTER_SHUFFLE;

use crate::io::formats::codecs::{unpack_lzf, unshuffle};

/// The number that h5py has registered.
const LZF: u16 = 32_000;

pub static REGISTRY: LazyLock<FilterRegistry> = LazyLock::new(registry);

pub fn registry() -> FilterRegistry {
    let mut filters = FilterRegistry::new();
    filters.register(
        LZF,
        Box::new(|filter, bytes, _| {
            let expected = filter.client_data.get(2).map_or(0, |&length| length as usize);
            unpack_lzf(bytes, expected).ok_or_else(|| Error::DecompressionError("a chunk is not LZF".into()))
        }),
    );
    filters.register(
        FILTER_SHUFFLE,
        Box::new(|filter, bytes, value_bytes| {
            Ok(unshuffle(bytes, filter.client_data.first().map_or(value_bytes, |&size| size as usize)))
        }),
    );
    filters
}
