//! Threaded products with a sparse matrix.

use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};
use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, CowArray, Ix2, s};

use super::lines::Lines;
use super::matrix::{CACHED_GAIN, CACHED_PLACES, Sparse};
use crate::base::scalar::Element;
use crate::base::stored::Sealed;
use crate::base::{Result, Scalar, memory, split};
use crate::blocks::row_map::{Partial, RowMap};
use crate::kernels::arch;
use crate::kernels::sparse::{Between, Indices, LONGEST_SUM, Pattern, Sweep, Values, WIDTHS, sweep};

/// The entries that are widened at a time, if the kernel cannot read them as stored: they stay in cache.
const WIDENED: usize = 1 << 12;

/// A piece that scatters has at most [`LONGEST_SUM`] lines, where that leaves it [`ENTRIES_PER_SUM`], and so many
/// entries to pay for setting it up.
const SUMMED_ENTRIES: usize = 1 << 13;
/// In single precision it has at most this many, even where that leaves it only [`LEAST_ENTRIES_PER_SUM`].
const SINGLE_LINES: usize = 2048;

/// A piece that scatters has its own sum, and so many entries for each row of it. Clearing and adding the sum then takes 2%
/// of the time. To reach [`FEW_SUMS`] pieces, it may take four times as much.
const ENTRIES_PER_SUM: usize = 64;
const LEAST_ENTRIES_PER_SUM: usize = 16;
const FEW_SUMS: usize = 32;
/// A piece that gathers has at most so many lines, whose products stay in cache. It is not cut below so many entries.
const GATHERED_LINES: usize = 2048;
const LEAST_ENTRIES: usize = 1 << 14;

/// With so few lines, and so many places to each entry, packing the vectors takes longer than the product.
const FEW_LINES: usize = 256;
const PLACES_PER_ENTRY: usize = 8;

/// A kernel's share of a block.
struct Group {
    columns: Range<usize>,
    /// The reals in a row: one of the kernel's widths.
    width: usize,
}

/// Splits a block of `count` vectors into groups for the kernel.
fn groups<T: Scalar>(count: usize) -> impl Iterator<Item = Group> {
    split::ranges(count, WIDTHS[2] / T::PARTS).map(|columns| {
        let width = WIDTHS.into_iter().find(|&width| width >= columns.len() * T::PARTS).unwrap_or(WIDTHS[2]);
        Group { columns, width }
    })
}

impl Group {
    fn zeros<T: Scalar>(&self, rows: usize) -> Result<Array2<T>> {
        memory::row_major(rows, self.width / T::PARTS)
    }

    /// This group's vectors laid out by rows, and conjugated if asked.
    fn pack<'x, T: Scalar>(&self, x: ArrayView2<'x, T>, conjugate: bool) -> Result<CowArray<'x, T, Ix2>> {
        if x.is_standard_layout() && x.ncols() * T::PARTS == self.width && !conjugate {
            return Ok(x.into());
        }
        let mut packed = memory::shared_row_major(x.nrows(), self.width / T::PARTS)?;
        copy(packed.slice_mut(s![.., ..self.columns.len()]), x.slice(s![.., self.columns.clone()]), conjugate);
        Ok(packed.into())
    }

    fn sweep<T: Scalar>(
        &self,
        a: Lines<'_>,
        lines: Range<usize>,
        x: Option<ArrayView2<'_, T>>,
        y: ArrayViewMut2<'_, T>,
        between: Option<Between<'_, T::Part>>,
        z: Option<&mut Array2<T>>,
    ) {
        fn reals<T: Scalar>(block: ArrayViewMut2<'_, T>) -> &mut [T::Part] {
            cast_slice_mut(block.into_slice().expect("a packed block lies by rows"))
        }
        let x = x.map(|x| cast_slice(x.to_slice().expect("a packed block lies by rows")));
        let (y, mut z, mut between) = (reals(y), z.map(|z| reals(z.view_mut())), between);
        let (complex, width) = (T::PARTS == 2, self.width);
        if let Some(values) = as_stored::<T>(a) {
            let between = between.map(|between| between as Between<'_, T::Part>);
            return sweep(arch(), Sweep { pattern: a.pattern, values, complex, lines, width, x, y, between, z });
        }
        let (mut starts, mut places, mut values) = (Vec::new(), Vec::new(), Vec::<T>::new());
        let mut first = lines.start;
        while first < lines.end {
            starts.clear();
            starts.push(0);
            while starts[starts.len() - 1] < WIDENED as u64 && first + starts.len() <= lines.end {
                starts.push(a.pattern.span(first..first + starts.len()).len() as u64);
            }
            let count = starts.len() - 1;
            let span = a.pattern.span(first..first + count);
            places.resize(span.len().max(places.len()), 0);
            values.resize(places.len(), T::zero());
            a.widen(first, span.clone(), &mut places, &mut values);
            let mut renumbered =
                |line: usize, row: &mut [T::Part]| between.iter_mut().for_each(|between| between(first + line, row));
            let job = Sweep {
                pattern: Pattern { starts: Indices::Wide(&starts), indices: Indices::Narrow(&places[..span.len()]) },
                values: Values::Same(cast_slice(&values)),
                complex,
                lines: 0..count,
                width,
                x,
                y: &mut y[(first - lines.start) * width..],
                between: Some(&mut renumbered),
                z: z.as_deref_mut(),
            };
            sweep(arch(), job);
            first += count;
        }
    }
}

/// The values, if the kernel can read the lines as they are stored.
fn as_stored<T: Scalar>(a: Lines<'_>) -> Option<Values<'_, T::Part>> {
    match a.values.stored {
        _ if matches!(a.pattern.indices, Indices::Short(_)) || !a.is_plain() => None,
        stored if stored == T::STORED => Some(Values::Same(cast_slice(a.values.bytes))),
        stored if stored == T::Double::STORED => Some(Values::Double(cast_slice(a.values.bytes))),
        _ => None,
    }
}

fn copy<T: Scalar>(to: ArrayViewMut2<'_, T>, from: ArrayView2<'_, T>, conjugate: bool) {
    if conjugate {
        split::conjugate(to, from);
    } else {
        split::assign(to, from);
    }
}

/// The lines in each piece of a scatter.
fn scatter_piece<T: Scalar>(a: Lines<'_>) -> usize {
    let with_so_many = |per_sum: usize| a.entries() / (per_sum * a.length).max(2 * LEAST_ENTRIES);
    let cached = if a.length <= CACHED_PLACES { with_so_many(LEAST_ENTRIES_PER_SUM / CACHED_GAIN) } else { 1 };
    let fewest = with_so_many(LEAST_ENTRIES_PER_SUM).min(FEW_SUMS).max(cached.min(FEW_SUMS / 2));
    let pieces = with_so_many(ENTRIES_PER_SUM).max(fewest).clamp(1, split::PIECES);
    let lines = (a.count >> pieces.ilog2()) + if a.count >= 64 { 32 } else { 1 };
    let lines_with = |entries: usize| entries.div_ceil((a.entries() / a.count.max(1)).max(1));
    // Pieces are halved, so one may have only half of its limit.
    let lines = lines.min(LONGEST_SUM.max(lines_with(SUMMED_ENTRIES.max(2 * ENTRIES_PER_SUM * a.length))));
    if T::TYPE.is_single() { lines.min(SINGLE_LINES.max(lines_with(LEAST_ENTRIES_PER_SUM * a.length))) } else { lines }
}

impl Sparse<'_> {
    /// Writes `A X`.
    pub fn product<T: Scalar>(&self, x: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        match self.rows().filter(|rows| rows.count <= FEW_LINES && rows.entries() * PLACES_PER_ENTRY < rows.length) {
            Some(rows) => entry_by_entry(rows, x, out),
            None => self.multiply(x, out, false)?,
        }
        Ok(())
    }

    /// Writes `Aᴴ Y`, as the conjugate of `Aᵀ conj(Y)`.
    pub fn adjoint_product<T: Scalar>(&self, y: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        self.transposed().multiply(y, out, T::PARTS == 2)
    }

    fn multiply<T: Scalar>(&self, x: ArrayView2<'_, T>, mut out: ArrayViewMut2<'_, T>, conjugate: bool) -> Result<()> {
        groups::<T>(x.ncols()).try_for_each(|group| {
            let out = out.slice_mut(s![.., group.columns.clone()]);
            let x = group.pack(x, conjugate)?;
            match self.rows() {
                Some(rows) => gather(rows, &group, x.view(), out, conjugate),
                None => scatter(self.lines().0, &group, x.view(), out, conjugate),
            }
        })
    }
}

/// Reads only those rows of the vectors that an entry meets.
fn entry_by_entry<T: Scalar>(a: Lines<'_>, x: ArrayView2<'_, T>, mut out: ArrayViewMut2<'_, T>) {
    for (line, mut out) in out.rows_mut().into_iter().enumerate() {
        let mut sums = vec![T::Double::real(0.0); x.ncols()];
        a.for_each(line, |place, value: T| {
            sums.iter_mut().zip(x.row(place)).for_each(|(sum, &entry)| *sum += (value * entry).convert());
        });
        out.iter_mut().zip(sums).for_each(|(out, sum)| *out = sum.convert());
    }
}

fn gather<T: Scalar>(
    a: Lines<'_>,
    group: &Group,
    x: ArrayView2<'_, T>,
    out: ArrayViewMut2<'_, T>,
    conjugate: bool,
) -> Result<()> {
    let leaf = |first: usize, mut out: ArrayViewMut2<'_, T>| {
        if out.is_standard_layout() && out.ncols() * T::PARTS == group.width && !conjugate {
            group.sweep(a, first..first + out.nrows(), Some(x), out.view_mut(), None, None);
            return Ok(());
        }
        let mut y = group.zeros(out.nrows())?;
        group.sweep(a, first..first + out.nrows(), Some(x), y.view_mut(), None, None);
        copy(out, y.slice(s![.., ..group.columns.len()]), conjugate);
        Ok(())
    };
    by_entries(a, 0, out, &leaf)
}

/// Halves the lines from `first` on until they hold few entries. A few popular columns may hold most of a matrix's.
fn by_entries<T: Scalar>(
    a: Lines<'_>,
    first: usize,
    out: ArrayViewMut2<'_, T>,
    leaf: &(dyn Fn(usize, ArrayViewMut2<'_, T>) -> Result<()> + Sync),
) -> Result<()> {
    let (count, most_entries) = (out.nrows(), (a.entries() / (2 * split::PIECES)).max(LEAST_ENTRIES));
    if count <= 1 || (count <= GATHERED_LINES && a.pattern.span(first..first + count).len() <= most_entries) {
        return leaf(first, out);
    }
    let half = split::middle(count);
    let (top, bottom) = out.split_at(Axis(0), half);
    let results = split::join(|| by_entries(a, first, top, leaf), || by_entries(a, first + half, bottom, leaf));
    results.0.and(results.1)
}

fn scatter<T: Scalar>(
    a: Lines<'_>,
    group: &Group,
    y: ArrayView2<'_, T>,
    out: ArrayViewMut2<'_, T>,
    conjugate: bool,
) -> Result<()> {
    let leaf = |lines: Range<usize>| {
        let mut z = group.zeros(a.length)?;
        group.sweep(a, lines.clone(), None, y.slice(s![lines, ..]).to_owned().view_mut(), None, Some(&mut z));
        Ok(z)
    };
    let z = split::reduce(a.count, scatter_piece::<T>(a), &leaf, &split::sum)?;
    copy(out, z.slice(s![.., ..group.columns.len()]), conjugate);
    Ok(())
}

/// `Aᴴ map(A X)` in one reading, with the rows of `map` kept in `y` if it has columns. `None` if two
/// products are better.
pub fn normal<T: Scalar>(
    a: Sparse<'_>,
    x: ArrayView2<'_, T>,
    map: &RowMap<'_, T>,
    y: ArrayViewMut2<'_, T>,
) -> Option<Result<Partial<T>>> {
    a.fuses().then(|| fused(a.lines().0, x, map, y))
}

fn fused<T: Scalar>(
    a: Lines<'_>,
    x: ArrayView2<'_, T>,
    map: &RowMap<'_, T>,
    mut y: ArrayViewMut2<'_, T>,
) -> Result<Partial<T>> {
    let mut whole = Partial { conjugate: memory::block(a.length, x.ncols())?, totals: Vec::new() };
    for group in groups::<T>(x.ncols()) {
        let (x, count) = (group.pack(x, false)?, group.columns.len());
        let spares = memory::Spares::default();
        let leaf = |first: usize, mut kept: ArrayViewMut2<'_, T>| {
            let (mut z, mut totals) = (spares.zeros(a.length, group.width / T::PARTS)?, vec![T::zero(); count]);
            let mut products = group.zeros(256)?;
            for rows in split::ranges(kept.nrows(), products.nrows()) {
                let lines = first + rows.start..first + rows.end;
                if let Some(offsets) = map.plain_offsets(group.columns.clone()) {
                    let mut centre = |_, products: &mut [T::Part]| {
                        cast_slice_mut(products)
                            .iter_mut()
                            .zip(offsets)
                            .for_each(|(product, &offset): (&mut T, _)| *product -= offset);
                    };
                    let between =
                        offsets.iter().any(|offset| !offset.is_zero()).then_some(&mut centre as Between<'_, T::Part>);
                    group.sweep(a, lines, Some(x.view()), products.view_mut(), between, Some(&mut z));
                    keep(products.slice(s![..rows.len(), ..]), kept.slice_mut(s![rows, ..]), &mut totals);
                    continue;
                }
                let mut between = |row: usize, products: &mut [T::Part]| {
                    let products = &mut cast_slice_mut(products)[..count];
                    map.between(row, group.columns.start, products, kept.row_mut(row - first), &mut totals);
                };
                group.sweep(a, lines, Some(x.view()), products.view_mut(), Some(&mut between), Some(&mut z));
            }
            Ok(Partial { conjugate: z, totals })
        };
        let merge = |left, right| Partial::merge(left, right, |sum| spares.keep(sum));
        let kept = if y.ncols() == 0 { 0..0 } else { group.columns.clone() };
        let part = split::over_rows(y.slice_mut(s![.., kept]), scatter_piece::<T>(a), &leaf, &merge)?;
        split::assign(whole.conjugate.slice_mut(s![.., group.columns]), part.conjugate.slice(s![.., ..count]));
        whole.totals.extend(part.totals);
    }
    Ok(whole)
}

/// Adds packed rows of `products` to their `totals`, and copies them to `kept` if that has columns.
fn keep<T: Scalar>(products: ArrayView2<'_, T>, kept: ArrayViewMut2<'_, T>, totals: &mut [T]) {
    for row in products.to_slice().expect("a packed block lies by rows").chunks_exact(products.ncols()) {
        totals.iter_mut().zip(row).for_each(|(total, &product)| *total += product);
    }
    let source = products.slice(s![.., ..kept.ncols()]);
    split::assign_here(kept, source);
}
