//! Looking for NetCDF's default fill value among integers, without converting them.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::base::{Error, Result};
use crate::npy::{Dtype, Kind};

pub struct Watch {
    bytes: Vec<u8>,
    /// Whether finding it ends the reading.
    stops: bool,
    has_seen: AtomicBool,
}

impl Watch {
    pub fn new(default_fill: f64, dtype: Dtype, stops: bool) -> Self {
        // Those of 64 bits are one nearer to zero than the rule for the others has it.
        let integer = match (dtype.kind, dtype.size) {
            (Kind::Signed, 8) => i128::from(i64::MIN + 2),
            (_, 8) => i128::from(u64::MAX - 1),
            _ => default_fill as i128,
        };
        Self { bytes: dtype.encode_integer(integer), stops, has_seen: AtomicBool::new(false) }
    }

    pub fn has_seen(&self) -> bool {
        self.has_seen.load(Relaxed)
    }

    pub fn look(&self, values: &[u8]) -> Result<()> {
        let (size, mut start) = (self.bytes.len(), 0);
        let finder = memchr::memmem::Finder::new(&self.bytes);
        while let Some(place) = finder.find(&values[start..]) {
            if place % size == 0 {
                self.has_seen.store(true, Relaxed);
                return if self.stops { Err(Error::Cancelled) } else { Ok(()) };
            }
            start += place.next_multiple_of(size);
        }
        Ok(())
    }
}
