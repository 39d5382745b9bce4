//! Turning a `.bed` file's bytes, which hold four samples at one variant, into bytes that hold one sample at four variants.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use super::variants::Origin;
use crate::base::{Result, memory};
use crate::blocks::calls::{Calls, GROUP, MISSING};
use crate::io::disk::Disk;
use crate::io::formats::opened::Request;
use crate::io::input::Meter;
use crate::io::loaded::{PackedCalls, Painted};

/// The bytes that a thread turns at a time: they stay in cache.
const PIECE_BYTES: usize = 1 << 18;
/// The samples in one of the file's bytes.
const PER_BYTE: usize = 4;

/// For each byte of the file, its four samples' codes in a byte each. `codes` gives ours for each of PLINK's,
/// which are: two of the first allele, missing, one of each, and two of the second.
const fn spread(codes: [u8; 4]) -> [u32; 256] {
    let (mut table, mut byte) = ([0; 256], 0);
    while byte < 256 {
        table[byte] =
            u32::from_le_bytes([codes[byte & 3], codes[byte >> 2 & 3], codes[byte >> 4 & 3], codes[byte >> 6]]);
        byte += 1;
    }
    table
}

static OF_FIRST: [u32; 256] = spread([2, MISSING, 1, 0]);
static OF_SECOND: [u32; 256] = spread([0, MISSING, 1, 2]);
static ALL_MISSING: [u32; 256] = spread([MISSING; 4]);
static PADDING: [u32; 256] = [0; 256];

/// This process's samples in a file.
struct Share<'a> {
    disk: &'a Disk,
    offset: u64,
    /// The bytes of a variant in the file, and those of them that hold our samples.
    stride: usize,
    bytes: Range<usize>,
    samples: Range<usize>,
}

impl Share<'_> {
    /// Our bytes of each variant in turn. Neighbours in the file come in one read.
    fn read(&self, origins: &[Origin]) -> Result<Vec<u8>> {
        let number = |origin: &Origin| match *origin {
            Origin::First(number) | Origin::Second(number) => Some(u64::from(number)),
            Origin::Absent => None,
        };
        let width = self.bytes.len();
        let follows =
            |a: &Origin, b: &Origin| width == self.stride && number(a).is_some_and(|a| number(b) == Some(a + 1));
        let mut bytes = memory::zeros(origins.len().next_multiple_of(GROUP) * width)?;
        let mut done = 0;
        for run in origins.chunk_by(follows) {
            if let Some(first) = number(&run[0]) {
                let place = self.offset + first * self.stride as u64 + self.bytes.start as u64;
                self.disk.read(place, &mut bytes[done..][..run.len() * width])?;
            }
            done += run.len() * width;
        }
        Ok(bytes)
    }

    /// A line for each group of these variants.
    fn lines(&self, origins: &[Origin]) -> Result<Vec<u8>> {
        let stored = self.read(origins)?;
        let width = self.bytes.len();
        let mut lines = Vec::with_capacity(origins.len().div_ceil(GROUP) * self.samples.len());
        let mut line = vec![[0; PER_BYTE]; width];
        for (origins, stored) in origins.chunks(GROUP).zip(stored.chunks(GROUP * width)) {
            let tables: [_; GROUP] = std::array::from_fn(|variant| match origins.get(variant) {
                Some(Origin::First(_)) => &OF_FIRST,
                Some(Origin::Second(_)) => &OF_SECOND,
                Some(Origin::Absent) => &ALL_MISSING,
                None => &PADDING,
            });
            let variants: [_; GROUP] = std::array::from_fn(|variant| &stored[variant * width..][..width]);
            for (at, samples) in line[..width].iter_mut().enumerate() {
                let codes = |variant: usize| tables[variant][usize::from(variants[variant][at])] << (2 * variant);
                *samples = (codes(0) | codes(1) | codes(2) | codes(3)).to_le_bytes();
            }
            lines.extend(&line.as_flattened()[self.samples.start % PER_BYTE..][..self.samples.len()]);
        }
        Ok(lines)
    }
}

/// Reads this process's share of so many samples, at the variants that the `origins` give. The calls start at `offset`.
pub fn read(
    disk: &Disk,
    offset: u64,
    all_samples: usize,
    origins: &[Origin],
    request: &Request,
) -> Result<PackedCalls> {
    let plan = &request.plan;
    let samples = request.plan.rows(all_samples);
    let shape = (samples.len(), origins.len());
    let groups = origins.len().div_ceil(GROUP);
    request.check_room(groups * all_samples, 1)?;
    let bytes = samples.start / PER_BYTE..samples.end.div_ceil(PER_BYTE);
    let share = Share { disk, offset, stride: all_samples.div_ceil(PER_BYTE), bytes, samples };
    let meter = Meter::new(request.listener.clone(), Some((groups * shape.0) as u64));
    let piece = (PIECE_BYTES / shape.0.max(1)).max(1);
    let pieces: Vec<&[Origin]> = origins.chunks(piece * GROUP).filter(|_| shape.0 > 0).collect();
    // By variant and then by sample.
    let first_missing = Mutex::new(None::<(usize, usize)>);
    let known = || first_missing.lock().unwrap_or_else(PoisonError::into_inner);
    let lines = Painted::new((groups, shape.0), plan, &mut |canvas| {
        plan.for_each_part(pieces.len(), 2 * piece * shape.0, &|number| {
            let lines = share.lines(pieces[number])?;
            let first = number * piece * GROUP;
            if known().is_none_or(|(variant, _)| first < variant) {
                let calls = Calls { bytes: &lines, samples: shape.0, variants: pieces[number].len() };
                let mut found = Vec::new();
                calls.for_each_missing(0..calls.variants, |sample, variant| found.push((first + variant, sample)));
                let mut known = known();
                *known = found.into_iter().chain(*known).min();
            }
            meter.add(lines.len());
            canvas.put(number * piece * shape.0, lines.len(), &mut |part, out| out.copy_from_slice(&lines[part]))
        })
    })?;
    let missing_call = known().map(|(variant, sample)| (sample, variant));
    Ok(PackedCalls { lines, shape, founders: None, missing_call, block_bytes: plan.block })
}
