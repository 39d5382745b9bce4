//! All that is kept of the snapshots, and how more join it.

use std::ops::Range;

use ndarray::{ArrayView2, Axis, s};
use pca_ops::internal::{Normalization, Rounding, Write, for_each_block_of_rows, layout_of, memory, normalizer};
use pca_ops::{Error, Operator, Result, Scalar};

use super::basis::{Aim, Basis, Losses};
use super::centring::Centring;
use super::domain::InnerProduct;
use super::history::History;
use crate::dense::column_norms;
use crate::model::options::Options;

/// A renewal takes at least so many snapshots, or half as many as there are modes.
const LEAST_BLOCK: usize = 32;
/// Beside the basis: the mean, and a block of the mass matrix's products with its copy.
const OTHER_VECTORS: usize = 36;
/// The share of the tolerance that the basis's skew may take in each of the first hundred renewals.
const SKEW: f64 = 1e-5;

/// What a renewal keeps.
#[derive(Clone, Copy)]
pub enum Keeping {
    Sketch,
    /// Also all that the tolerance needs, of so many snapshots in all.
    ToTolerance(usize),
}

pub struct Stream<D> {
    pub basis: Basis<D>,
    pub centring: Centring<D>,
    pub history: History<D>,
    /// How far this process's entries may be from those that the user gave, and their own precision.
    pub rounding: Rounding,
    pub precision: f64,
}

/// What stays the same while a batch is added.
#[derive(Clone, Copy)]
pub struct Setting<'a, D> {
    pub options: &'a Options,
    pub inner: InnerProduct<'a, D>,
    pub keeping: Keeping,
}

impl<D: Scalar> Stream<D> {
    pub fn new(cells: usize, center: bool) -> Result<Self> {
        Ok(Self {
            basis: Basis::new(memory::small(cells, 0), Vec::new(), Losses::default()),
            centring: Centring::new(memory::block(cells, 2)?, Vec::new(), center),
            history: History::new(memory::small(0, 0)),
            rounding: Rounding::EXACT,
            precision: 0.0,
        })
    }

    pub fn snapshots(&self) -> usize {
        self.centring.weights.len()
    }

    /// The snapshots that a renewal waits for.
    fn block(&self) -> usize {
        LEAST_BLOCK.max(self.basis.values.len() / 2)
    }

    /// Turns the pending snapshots into modes.
    pub fn renew(&mut self, setting: Setting<'_, D>) -> Result<()> {
        self.renew_as(setting, false)
    }

    fn renew_as(&mut self, Setting { options, inner, keeping }: Setting<'_, D>, may_be_rough: bool) -> Result<()> {
        let (modes, losses, pending) = (self.basis.values.len(), self.basis.losses, self.basis.pending());
        if pending == 0 && !self.basis.is_rough {
            return Ok(());
        }
        let keep = |values: &[f64], norm: f64| {
            let usual = options.directions_among(values, norm);
            let (Keeping::ToTolerance(snapshots), Some(rank)) = (keeping, options.rank_among(values, norm)) else {
                return usual;
            };
            // No value falls as more snapshots come. Each renewal has its share of half the squares that may be lost.
            let least = options.cutoff.map_or(values[rank - 1], |cutoff| values[rank - 1].min(cutoff * values[0]));
            let harmless = least * (options.tolerance / 2.0 * pending as f64 / snapshots as f64).sqrt();
            usual.max(values.partition_point(|&value| value > harmless))
        };
        let skew = SKEW * options.tolerance / (1.0 + losses.renewals as f64 / 100.0);
        let renewal = self.basis.renew(inner, &Aim { keep: &keep, skew, may_be_rough })?;
        self.history.push(renewal, modes)
    }

    fn make_room(&mut self, setting: Setting<'_, D>) -> Result<()> {
        if self.basis.pending() >= self.block() {
            self.renew_as(setting, true)?;
        }
        let (options, needed) = (setting.options, self.basis.values.len() + self.block());
        if needed <= self.basis.capacity() {
            return Ok(());
        }
        let bytes =
            |vectors: usize| (vectors + OTHER_VECTORS).saturating_mul(setting.inner.space.length * size_of::<D>());
        if let Some(budget) = options.memory.filter(|&budget| bytes(needed) > budget) {
            return Err(Error::Memory { budget, needed: bytes(needed) });
        }
        let usual = options.directions_for(options.least_rank()).min(setting.inner.space.dimension);
        let roomy = (usual + LEAST_BLOCK.max(usual / 2)).max(2 * self.basis.capacity()).max(needed);
        self.basis.reserve(roomy).or_else(|_| self.basis.reserve(needed))
    }

    /// Takes in the snapshots that have been written into the basis's room, one for each of the `weights`.
    fn take_written(&mut self, weights: &[f64], setting: Setting<'_, D>) -> Result<()> {
        let (space, before) = (setting.inner.space, self.snapshots());
        let mut room = self.basis.room();
        let block = room.slice_mut(s![.., ..weights.len()]);
        let size = greatest_norm(block.view()).and_then(|own| Ok(own.max(greatest_norm(self.centring.mean.view())?)));
        let size = size.map_err(|error| error.moved_by(before, space.first))?;
        let unit = normalizer(space.all.greatest(size)?);
        let roots = setting
            .options
            .column_weights
            .as_ref()
            .map(|weights| Vec::from_iter(weights.iter().map(|weight| weight.sqrt())));
        let factors = self.centring.add(block, weights, unit, roots.as_deref());
        self.basis.push(&factors);
        Ok(())
    }
}

/// Of a column. The error speaks of a snapshot as a row.
fn greatest_norm<D: Scalar>(block: ArrayView2<'_, D>) -> Result<f64> {
    let norms = if block.is_empty() { Vec::new() } else { column_norms(block) };
    let Some(row) = norms.iter().position(|norm| !(2.0 * norm).is_finite()) else {
        return Ok(norms.into_iter().fold(0.0, f64::max));
    };
    Err(match block.index_axis(Axis(1), row).iter().position(|value| !value.finite()) {
        Some(column) => Error::NotFinite { row, column },
        None => Error::Data("a snapshot's norm overflows double precision: rescale them".into()),
    })
}

/// Adds a batch with a weight for each snapshot. All processes go through the same steps, however their parts are stored.
pub fn add<T: Scalar>(
    stream: &mut Stream<T::Double>,
    batch: &dyn Operator<Scalar = T>,
    weights: &[f64],
    setting: Setting<'_, T::Double>,
) -> Result<()> {
    // The snapshots of the batch that have been written into the room, but not yet taken in.
    let mut written = 0..0;
    let mut add_rows = |rows: Range<usize>, write: Write<'_, T::Double>| {
        while written.end < rows.end {
            if written.is_empty() {
                stream.make_room(setting)?;
            }
            let free = stream.block() - stream.basis.pending() - written.len();
            let count = free.min(rows.end - written.end);
            let mut room = stream.basis.room();
            let from = written.end - rows.start;
            write(from..from + count, room.slice_mut(s![.., written.len()..written.len() + count]).reversed_axes());
            written.end += count;
            if count == free || written.end == weights.len() {
                stream.take_written(&weights[written.clone()], setting)?;
                written.start = written.end;
            }
        }
        Ok(())
    };
    if batch.shape().1 == 0 {
        return add_rows(0..weights.len(), &|_, _| {});
    }
    let rounding = for_each_block_of_rows(batch, Normalization::default(), &mut add_rows)?;
    stream.rounding = stream.rounding.or(rounding);
    stream.precision = stream.precision.max(layout_of(batch).precision);
    Ok(())
}
