//! Cutting part of an array into boxes of whole chunks.

use std::ops::Range;

pub struct Tiles {
    /// The part that is covered.
    window: Vec<Range<usize>>,
    sides: Vec<usize>,
}

impl Tiles {
    /// Tiles of about so many `values`, or of one chunk. They grow along the last axis first, which gives the longest runs.
    pub fn new(window: Vec<Range<usize>>, shape: &[usize], chunk: &[usize], values: usize) -> Self {
        let mut sides: Vec<usize> = chunk.iter().zip(shape).map(|(&chunk, &side)| chunk.min(side).max(1)).collect();
        for axis in (0..sides.len()).rev() {
            let others = sides.iter().product::<usize>() / sides[axis];
            let factor =
                if others * shape[axis] <= values { usize::MAX } else { (values / others / sides[axis]).max(1) };
            sides[axis] = sides[axis].saturating_mul(factor).min(shape[axis].max(1));
            if sides[axis] < shape[axis] {
                break;
            }
        }
        Self { window, sides }
    }

    /// The values in a whole tile.
    pub fn values(&self) -> usize {
        self.sides.iter().product()
    }

    /// The numbers of the tiles along an axis.
    fn along(&self, axis: usize) -> Range<usize> {
        let window = &self.window[axis];
        let side = self.sides[axis];
        if window.is_empty() { 0..0 } else { window.start / side..window.end.div_ceil(side) }
    }

    pub fn count(&self) -> usize {
        (0..self.sides.len()).map(|axis| self.along(axis).len()).product()
    }

    pub fn get(&self, mut number: usize) -> Vec<Range<usize>> {
        let mut tile = self.window.clone();
        for (axis, range) in tile.iter_mut().enumerate().rev() {
            let along = self.along(axis);
            let start = (along.start + number % along.len()) * self.sides[axis];
            *range = start.max(range.start)..range.end.min(start + self.sides[axis]);
            number /= along.len();
        }
        tile
    }
}

/// The runs that a box of an array is made of, in order, as ranges of the flattened array.
pub fn runs<'a>(tile: &'a [Range<usize>], shape: &'a [usize]) -> impl Iterator<Item = Range<usize>> + 'a {
    let last_cut = (0..tile.len()).rposition(|axis| tile[axis].len() < shape[axis]).unwrap_or(0);
    let step = |axis: usize| shape[axis + 1..].iter().product::<usize>();
    let length = tile.get(last_cut).map_or(1, |side| side.len() * step(last_cut));
    (0..tile[..last_cut].iter().map(Range::len).product()).map(move |mut number: usize| {
        let mut start = tile.get(last_cut).map_or(0, |side| side.start * step(last_cut));
        for axis in (0..last_cut).rev() {
            start += (tile[axis].start + number % tile[axis].len()) * step(axis);
            number /= tile[axis].len();
        }
        start..start + length
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(0), ..Default::default() })]

        #[test]
        fn the_runs_of_the_tiles_cover_the_window_once(
            axes in prop::collection::vec((1_usize..9, 1_usize..11, 0_usize..9, 0_usize..9), 1..5),
            values in 1_usize..200,
        ) {
            let (shape, chunk): (Vec<_>, Vec<_>) = axes.iter().map(|axis| (axis.0, axis.1)).unzip();
            let window: Vec<_> = axes.iter().map(|&(side, _, a, b)| a.min(b).min(side)..a.max(b).min(side)).collect();
            let tiles = Tiles::new(window.clone(), &shape, &chunk, values);
            let mut found: Vec<usize> = Vec::new();
            (0..tiles.count()).for_each(|number| found.extend(runs(&tiles.get(number), &shape).flatten()));
            found.sort_unstable();
            let is_inside = |&place: &usize| {
                (0..shape.len()).all(|axis| window[axis].contains(&(place / shape[axis + 1..].iter().product::<usize>() % shape[axis])))
            };
            prop_assert_eq!(found, Vec::from_iter((0..shape.iter().product()).filter(is_inside)));
        }
    }
}
