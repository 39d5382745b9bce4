//! Genotypes at two bits a call, in memory or in a scratch file.

use ndarray::s;

use super::canvas::Painted;
use super::read_ahead::overlapped;
use crate::base::{Result, memory, split};
use crate::blocks::Block;
use crate::blocks::calls::{Calls, GROUP, MISSING};
use crate::traits::{Genotypes, Layout, RowSource};

pub struct PackedCalls {
    /// A line for each group of variants, as [`Calls`] has them.
    pub lines: Painted<u8>,
    /// Samples × variants.
    pub shape: (usize, usize),
    pub founders: Option<Vec<bool>>,
    pub missing_call: Option<(usize, usize)>,
    pub block_bytes: usize,
}

impl PackedCalls {
    fn groups(&self) -> usize {
        self.shape.1.div_ceil(GROUP)
    }

    /// Gives `visit` the rows of `lines`, which have so many `samples` each, as numbers.
    fn widen(&self, lines: &[u8], samples: usize, visit: &mut dyn FnMut(Block<'_>) -> Result<()>) -> Result<()> {
        let value = |byte: usize, variant: usize| match (byte >> (2 * variant)) as u8 & MISSING {
            MISSING => f32::NAN,
            count => count.into(),
        };
        let values: [[f32; GROUP]; 256] =
            std::array::from_fn(|byte| std::array::from_fn(|variant| value(byte, variant)));
        let width = self.groups() * GROUP;
        let height = (self.block_bytes / size_of::<f32>() / width).clamp(1, samples.max(1));
        let mut buffer = memory::row_major::<f32>(height, width)?;
        for rows in split::ranges(samples, height) {
            split::for_rows(buffer.slice_mut(s![..rows.len(), ..]), &|top, piece| {
                let piece = piece.into_slice().expect("the buffer lies by rows").as_chunks_mut::<GROUP>().0;
                for (group, line) in lines.chunks(samples).enumerate() {
                    for (out, &byte) in piece[group..].iter_mut().step_by(width / GROUP).zip(&line[rows.start + top..])
                    {
                        *out = values[usize::from(byte)];
                    }
                }
            });
            visit(Block::dense(buffer.slice(s![..rows.len(), ..self.shape.1])))?;
        }
        Ok(())
    }
}

impl Genotypes for PackedCalls {
    fn for_each_strip(&self, visit: &mut dyn FnMut(usize, Calls<'_>) -> Result<()>) -> Result<()> {
        let (samples, variants) = self.shape;
        let disk = match &self.lines {
            Painted::Memory(lines) => {
                return visit(0, Calls { bytes: lines.as_slice().expect("lines are contiguous"), samples, variants });
            }
            Painted::Scratch(disk) => disk,
        };
        let groups = (self.block_bytes / samples.max(1)).clamp(1, self.groups());
        let strips: Vec<_> = split::ranges(variants, groups * GROUP).collect();
        let bytes = |strip: usize| strips[strip].len().div_ceil(GROUP) * samples;
        overlapped(
            strips.len(),
            [memory::zeros::<u8>(groups * samples)?, memory::zeros(groups * samples)?],
            |strip, buffer, _| disk.read((strip * groups * samples) as u64, &mut buffer[..bytes(strip)]).map(drop),
            |strip, buffer| visit(strips[strip].start, Calls { bytes: buffer, samples, variants: strips[strip].len() }),
        )
    }

    fn founders(&self) -> Option<&[bool]> {
        self.founders.as_deref()
    }

    fn missing_call(&self) -> Option<(usize, usize)> {
        self.missing_call
    }
}

impl RowSource for PackedCalls {
    fn shape(&self) -> (usize, usize) {
        self.shape
    }

    fn layout(&self) -> Layout {
        let resident = self.groups() * self.shape.0;
        let dense = Layout::dense::<u8>(self.shape);
        let layout = Layout { packed: true, in_blocks: false, fused: false, integer_range: None, resident, ..dense };
        if let Painted::Memory(_) = self.lines { layout } else { layout.streamed(2 * self.block_bytes) }
    }

    /// The slow way, for the work that needs whole rows. A missing call is NaN.
    fn for_each_block(&self, visit: &mut dyn FnMut(Block<'_>) -> Result<()>) -> Result<()> {
        let samples = self.shape.0;
        let disk = match &self.lines {
            Painted::Memory(lines) => {
                return self.widen(lines.as_slice().expect("lines are contiguous"), samples, visit);
            }
            Painted::Scratch(disk) => disk,
        };
        split::ranges(samples, self.block_bytes / self.groups()).try_for_each(|rows| {
            let mut lines = memory::zeros::<u8>(self.groups() * rows.len())?;
            for (group, line) in lines.chunks_mut(rows.len()).enumerate() {
                disk.read((group * samples + rows.start) as u64, line)?;
            }
            self.widen(&lines, rows.len(), visit)
        })
    }

    fn genotypes(&self) -> Option<&dyn Genotypes> {
        Some(self)
    }
}
