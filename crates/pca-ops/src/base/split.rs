//! Splitting work over threads. The pieces depend on the shape alone and are summed in a fixed
//! order, so the bits do not depend on the number of threads. Only work whose bits are the same however
//! it is cut may ask for [`threads`].

use std::cell::Cell;
use std::ops::Range;

use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, s};

use crate::base::{Result, Scalar, interrupt, span};

/// Work is cut into at most this many pieces, or up to twice as many when halving: two to four for
/// each of 64 cores.
pub const PIECES: usize = 128;

/// Entries in a piece of elementwise work: small enough for the second-level cache.
const PIECE_ENTRIES: usize = 1 << 15;

/// The rows in each piece of a matrix with this many columns.
pub fn piece_rows(columns: usize) -> usize {
    (PIECE_ENTRIES / columns.max(1)).max(64)
}

/// Consecutive ranges of at most `step` that cover `0..length`.
pub fn ranges(length: usize, step: usize) -> impl Iterator<Item = Range<usize>> + Clone {
    let step = step.max(1);
    (0..length).step_by(step).map(move |start| start..length.min(start + step))
}

/// Halves the rows of `block` until at most `rows` remain, and gives each piece, with the number of
/// its first row, to `leaf`. The results are merged left to right in a tree, so only a few per
/// thread are alive at once.
pub fn over_rows<P: Send, R: Send>(
    block: ArrayViewMut2<'_, P>,
    rows: usize,
    leaf: &(dyn Fn(usize, ArrayViewMut2<'_, P>) -> R + Sync),
    merge: &(dyn Fn(R, R) -> R + Sync),
) -> R {
    fn halve<P: Send, R: Send>(
        first: usize,
        block: ArrayViewMut2<'_, P>,
        rows: usize,
        leaf: &(dyn Fn(usize, ArrayViewMut2<'_, P>) -> R + Sync),
        merge: &(dyn Fn(R, R) -> R + Sync),
    ) -> R {
        if block.nrows() <= rows.max(1) {
            return leaf(first, block);
        }
        let half = middle(block.nrows());
        let (top, bottom) = block.split_at(Axis(0), half);
        let (top, bottom) =
            join(|| halve(first, top, rows, leaf, merge), || halve(first + half, bottom, rows, leaf, merge));
        merge(top, bottom)
    }
    halve(0, block, rows, leaf, merge)
}

/// `rayon::join`, compiled once and not for each pair of closures.
pub fn join<A: Send, B: Send>(first: impl FnOnce() -> A + Send, second: impl FnOnce() -> B + Send) -> (A, B) {
    #[inline(never)]
    fn both(first: &mut (dyn FnMut() + Send), second: &mut (dyn FnMut() + Send)) {
        interrupt::heed();
        if span::is_measuring() {
            return span::in_turn(first, second);
        }
        if IS_ALONE.get() {
            first();
            return second();
        }
        rayon::join(first, second);
    }
    let (mut first, mut second) = (Some(first), Some(second));
    let (mut left, mut right) = (None, None);
    both(&mut || left = first.take().map(|work| work()), &mut || right = second.take().map(|work| work()));
    left.zip(right).expect("each closure has run")
}

/// The threads to cut work up for.
pub fn threads() -> usize {
    if span::is_measuring() {
        return PIECES;
    }
    if IS_ALONE.get() { 1 } else { rayon::current_num_threads() }
}

thread_local! {
    static IS_ALONE: Cell<bool> = const { Cell::new(false) };
}

/// Runs `work` on a matrix in memory with this thread and no other, for a job that takes less time than waking one.
pub fn alone<R>(work: impl FnOnce() -> R) -> R {
    struct Restore(bool);
    impl Drop for Restore {
        fn drop(&mut self) {
            IS_ALONE.set(self.0);
        }
    }
    let _restore = Restore(IS_ALONE.replace(true));
    work()
}

/// Runs `work` on a thread of the pool. From any other, each of its many small joins would have to wake one.
pub fn in_pool<R: Send>(work: impl FnOnce() -> R + Send) -> R {
    if threads() == 1 || rayon::current_thread_index().is_some() { work() } else { join(work, || ()).0 }
}

/// Runs `here` on this thread, and `elsewhere` on the pool meanwhile.
#[cfg(feature = "io")]
pub fn beside(here: &mut dyn FnMut(), elsewhere: &mut (dyn FnMut() + Send)) {
    if span::is_measuring() {
        return span::in_turn(here, elsewhere);
    }
    rayon::in_place_scope(|scope| {
        scope.spawn(|_| elsewhere());
        here();
    });
}

/// Gives `work` each item with its number, side by side.
pub fn for_each<I: Send>(items: &mut [I], work: &(dyn Fn(usize, &mut I) + Sync)) {
    fn halve<I: Send>(first: usize, items: &mut [I], work: &(dyn Fn(usize, &mut I) + Sync)) {
        if let [item] = items {
            return work(first, item);
        }
        let half = items.len() / 2;
        let (left, right) = items.split_at_mut(half);
        join(|| halve(first, left, work), || halve(first + half, right, work));
    }
    if items.is_empty() || threads() == 1 {
        return items.iter_mut().enumerate().for_each(|(number, item)| {
            interrupt::heed();
            work(number, item);
        });
    }
    halve(0, items, work);
}

/// The results of `work` on each item, which are worked out side by side.
pub fn map_each<I: Send, R: Send>(items: impl IntoIterator<Item = I>, work: impl Fn(I) -> R + Sync) -> Vec<R> {
    let mut slots: Vec<(Option<I>, Option<R>)> = items.into_iter().map(|item| (Some(item), None)).collect();
    for_each(&mut slots, &|_, (item, result)| *result = item.take().map(&work));
    slots.into_iter().filter_map(|(_, result)| result).collect()
}

/// As [`map_each`], for work that can fail. The leftmost error wins.
pub fn try_each<I: Send, R: Send>(
    items: impl IntoIterator<Item = I>,
    work: impl Fn(I) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    map_each(items, work).into_iter().collect()
}

/// About half of `length`; in long ranges, on a cache line.
pub fn middle(length: usize) -> usize {
    if length >= 64 { (length / 2).next_multiple_of(16) } else { length / 2 }
}

/// As `over_rows`, for work that writes no rows and can fail. The leftmost error wins.
pub fn reduce<R: Send>(
    length: usize,
    step: usize,
    leaf: &(dyn Fn(Range<usize>) -> Result<R> + Sync),
    merge: &(dyn Fn(R, R) -> R + Sync),
) -> Result<R> {
    over_rows(
        Array2::<u8>::zeros((length, 0)).view_mut(),
        step,
        &|first, piece| leaf(first..first + piece.nrows()),
        &|left, right| Ok(merge(left?, right?)),
    )
}

/// Runs `work` on cache-sized pieces of the rows of `block`.
pub fn for_rows<P: Send>(block: ArrayViewMut2<'_, P>, work: &(dyn Fn(usize, ArrayViewMut2<'_, P>) + Sync)) {
    let rows = piece_rows(block.ncols());
    over_rows(block, rows, work, &|(), ()| ());
}

/// The same with tiles, and the row and the column of each one's first entry. They keep the lines of `block` long.
fn for_tiles<P: Send>(block: ArrayViewMut2<'_, P>, work: &(dyn Fn([usize; 2], ArrayViewMut2<'_, P>) + Sync)) {
    /// So many lines stay together, for a source that lies the other way.
    const LEAST_LINES: usize = 64;
    fn halve<P: Send>(
        corner: [usize; 2],
        block: ArrayViewMut2<'_, P>,
        work: &(dyn Fn([usize; 2], ArrayViewMut2<'_, P>) + Sync),
    ) {
        if block.len() <= PIECE_ENTRIES {
            return work(corner, block);
        }
        let across = usize::from(block.strides()[1].abs() > block.strides()[0].abs());
        let axis = if block.shape()[across] > LEAST_LINES { across } else { 1 - across };
        let half = middle(block.shape()[axis]);
        let (first, second) = block.split_at(Axis(axis), half);
        let mut later = corner;
        later[axis] += half;
        join(|| halve(corner, first, work), || halve(later, second, work));
    }
    halve([0, 0], block, work);
}

/// Replaces each entry of `target` by a function of it and the same entry of `source`. It is compiled anew for each
/// closure, so the usual functions have names of their own below.
pub fn update<T: Scalar, U: Scalar>(
    target: ArrayViewMut2<'_, U>,
    source: ArrayView2<'_, T>,
    function: impl Fn(U, T) -> U + Sync,
) {
    for_pairs_of_tiles(target, source, &|target, source| update_here(target, source, &function));
}

fn for_pairs_of_tiles<T: Scalar, U: Scalar>(
    target: ArrayViewMut2<'_, U>,
    source: ArrayView2<'_, T>,
    work: &(dyn Fn(ArrayViewMut2<'_, U>, ArrayView2<'_, T>) + Sync),
) {
    assert_eq!(target.ncols(), source.ncols());
    for_tiles(target, &|[top, left], tile| {
        let source = source.slice(s![top..top + tile.nrows(), left..left + tile.ncols()]);
        work(tile, source);
    });
}

/// As [`update`], on this thread.
fn update_here<T: Scalar, U: Scalar>(
    mut target: ArrayViewMut2<'_, U>,
    source: ArrayView2<'_, T>,
    function: &impl Fn(U, T) -> U,
) {
    let apply = |to: &mut U, from: &T| *to = function(*to, *from);
    assert_eq!(target.dim(), source.dim());
    if target.strides() == source.strides()
        && let (Some(to), Some(from)) = (target.as_slice_memory_order_mut(), source.as_slice_memory_order())
    {
        return to.iter_mut().zip(from).for_each(|(to, from)| apply(to, from));
    }
    if target.is_empty() {
        return;
    }
    let lies_by_columns = target.strides()[0] == 1 && target.nrows() > 1;
    let (mut target, source) =
        if lies_by_columns { (target.reversed_axes(), source.reversed_axes()) } else { (target, source) };
    if target.strides()[1] == 1 && source.strides()[1] != 1 && source.strides()[0] == 1 {
        return update_across(target, source, function);
    }
    let [to_row, to_column] = [0, 1].map(|axis| target.strides()[axis]);
    let [from_row, from_column] = [0, 1].map(|axis| source.strides()[axis]);
    let (to, from, (rows, columns)) = (target.as_mut_ptr(), source.as_ptr(), source.dim());
    for row in 0..rows as isize {
        // SAFETY: the row and its columns lie within the shape that both arrays have.
        unsafe {
            let (to, from) = (to.offset(row * to_row), from.offset(row * from_row));
            if to_column == 1 && from_column == 1 {
                let (to, from) =
                    (std::slice::from_raw_parts_mut(to, columns), std::slice::from_raw_parts(from, columns));
                to.iter_mut().zip(from).for_each(|(to, from)| apply(to, from));
            } else {
                (0..columns as isize)
                    .for_each(|j| apply(&mut *to.offset(j * to_column), &*from.offset(j * from_column)));
            }
        }
    }
}

/// For a target that lies by rows and a source by columns: in small tiles.
fn update_across<T: Scalar, U: Scalar>(
    mut target: ArrayViewMut2<'_, U>,
    source: ArrayView2<'_, T>,
    function: &impl Fn(U, T) -> U,
) {
    const TILE: usize = 4;
    let ((rows, columns), to_stride, from_stride) = (target.dim(), target.strides()[0], source.strides()[1]);
    assert!(source.dim() == (rows, columns) && target.strides()[1] == 1 && source.strides()[0] == 1);
    let (to, from) = (target.as_mut_ptr(), source.as_ptr());
    // SAFETY: `i` and `j` below stay within the shape that both arrays have.
    let entry = |i: usize, j: usize| unsafe {
        let to = to.offset(i as isize * to_stride).add(j);
        *to = function(*to, *from.offset(j as isize * from_stride).add(i));
    };
    for (top, left) in (0..rows).step_by(TILE).flat_map(|top| (0..columns).step_by(TILE).map(move |left| (top, left))) {
        if top + TILE > rows || left + TILE > columns {
            (top..rows.min(top + TILE)).for_each(|i| (left..columns.min(left + TILE)).for_each(|j| entry(i, j)));
            continue;
        }
        // SAFETY: the whole tile lies within both arrays. Reading it all first lets the compiler turn it in registers.
        unsafe {
            let column = |j: usize| from.offset((left + j) as isize * from_stride).add(top).cast::<[T; TILE]>().read();
            let tile: [[T; TILE]; TILE] = std::array::from_fn(column);
            for i in 0..TILE {
                let row = &mut *to.offset((top + i) as isize * to_stride).add(left).cast::<[U; TILE]>();
                row.iter_mut().zip(&tile).for_each(|(to, column)| *to = function(*to, column[i]));
            }
        }
    }
}

/// Copies `source` to `target`, whatever their layouts. ndarray would cross a slice of columns by rows.
pub fn assign<T: Scalar>(target: ArrayViewMut2<'_, T>, source: ArrayView2<'_, T>) {
    for_pairs_of_tiles(target, source, &assign_here);
}

/// As [`assign`], on this thread.
pub fn assign_here<T: Scalar>(target: ArrayViewMut2<'_, T>, source: ArrayView2<'_, T>) {
    update_here(target, source, &|_, value| value);
}

/// As [`assign`], with each entry rounded or widened to the target's type.
pub fn convert<T: Scalar, U: Scalar>(target: ArrayViewMut2<'_, U>, source: ArrayView2<'_, T>) {
    update(target, source, |_, value| value.convert());
}

/// As [`assign`], with each entry conjugated.
pub fn conjugate<T: Scalar>(target: ArrayViewMut2<'_, T>, source: ArrayView2<'_, T>) {
    if const { T::PARTS == 1 } { assign(target, source) } else { update(target, source, |_, value| value.conjugate()) }
}

/// Adds `source` to `target`.
pub fn add<T: Scalar>(target: ArrayViewMut2<'_, T>, source: ArrayView2<'_, T>) {
    for_pairs_of_tiles(target, source, &add_here);
}

/// As [`add`], on this thread.
pub fn add_here<T: Scalar>(target: ArrayViewMut2<'_, T>, source: ArrayView2<'_, T>) {
    update_here(target, source, &|sum, value| sum + value);
}

/// The sum of two arrays of one shape, for merging pieces.
pub fn sum<T: Scalar>(mut left: Array2<T>, right: Array2<T>) -> Array2<T> {
    add(left.view_mut(), right.view());
    left
}

/// Adds `part` to a running sum, which the first part begins.
pub fn accumulate<T: Scalar>(sum: &mut Option<Array2<T>>, part: Array2<T>) {
    match sum {
        Some(sum) => add(sum.view_mut(), part.view()),
        None => *sum = Some(part),
    }
}

/// Replaces each entry by a function of its row, its column and itself.
pub fn map<T: Scalar>(block: ArrayViewMut2<'_, T>, function: impl Fn(usize, usize, T) -> T + Sync) {
    for_lines(block, &|[row, column], Axis(along), line| {
        let entries = line.iter_mut().enumerate();
        if along == 1 {
            entries.for_each(|(j, value)| *value = function(row, column + j, *value));
        } else {
            entries.for_each(|(i, value)| *value = function(row + i, column, *value));
        }
    });
}

/// Takes the row and the column of a contiguous run's first entry, the axis that it runs along, and the run.
type LineWork<'a, T> = &'a (dyn Fn([usize; 2], Axis, &mut [T]) + Sync);

fn for_lines<T: Scalar>(block: ArrayViewMut2<'_, T>, work: LineWork<'_, T>) {
    for_tiles(block, &|corner, mut tile| {
        let along = usize::from(tile.strides()[1] == 1 && tile.ncols() > 1);
        for (number, mut line) in tile.axis_iter_mut(Axis(1 - along)).enumerate() {
            let mut first = corner;
            first[1 - along] += number;
            if let Some(line) = line.as_slice_mut() {
                work(first, Axis(along), line);
                continue;
            }
            for entry in &mut line {
                work(first, Axis(along), std::slice::from_mut(entry));
                first[along] += 1;
            }
        }
    });
}

/// Applies `measure` to pieces of each column, and merges each column's results.
pub fn per_column<T: Scalar, R: Send>(
    block: ArrayView2<'_, T>,
    measure: impl Fn(ndarray::ArrayView1<'_, T>) -> R + Sync,
    merge: impl Fn(R, R) -> R + Sync,
) -> Vec<R> {
    over_rows(
        Array2::<u8>::zeros((block.nrows(), 0)).view_mut(),
        piece_rows(block.ncols()).max(1024),
        &|first, piece| {
            let piece = block.slice_axis(Axis(0), (first..first + piece.nrows()).into());
            let groups = piece.axis_chunks_iter(Axis(1), PIECE_ENTRIES.div_ceil(piece.nrows().max(1)));
            let of_group = |group: ArrayView2<'_, T>| Vec::from_iter(group.columns().into_iter().map(&measure));
            map_each(groups, of_group).into_iter().flatten().collect::<Vec<R>>()
        },
        &|left, right| left.into_iter().zip(right).map(|(a, b)| merge(a, b)).collect(),
    )
}
