//! Copying boxes of values between arrays of any number of axes.

use crate::base::{Result, memory};

/// A box of so many runs stays in the first-level cache, however they lie.
const CACHED_RUNS: usize = 1024;

/// One axis of a box: its side, and the bytes of a step along it in the two arrays.
#[derive(Clone, Copy)]
pub struct Edge {
    pub side: usize,
    pub from_step: usize,
    pub to_step: usize,
}

/// The bytes from each value to the next along each axis of an array of this shape.
pub fn steps(shape: &[usize], value_bytes: usize) -> Vec<usize> {
    (0..shape.len()).map(|axis| shape[axis + 1..].iter().product::<usize>() * value_bytes).collect()
}

/// Takes off the last edges, as far as neither array has gaps in them. Returns the bytes of the run that they make.
pub fn take_run(edges: &mut Vec<Edge>, value_bytes: usize) -> usize {
    let mut run_bytes = value_bytes;
    while let Some(edge) = edges.pop_if(|edge| edge.from_step == run_bytes && edge.to_step == run_bytes) {
        run_bytes *= edge.side;
    }
    run_bytes
}

/// Copies a box of runs that starts each of two arrays.
pub fn copy_box(from: &[u8], to: &mut [u8], edges: &[Edge], run_bytes: usize) {
    #[inline(always)]
    fn copy_line(from: &[u8], to: &mut [u8], edge: Edge, run_bytes: usize) {
        for (from, to) in from.chunks(edge.from_step).zip(to.chunks_mut(edge.to_step)).take(edge.side) {
            to[..run_bytes].copy_from_slice(&from[..run_bytes]);
        }
    }
    match (edges, run_bytes) {
        ([], _) => to[..run_bytes].copy_from_slice(&from[..run_bytes]),
        // With its length known, a single value is moved without a call.
        (&[edge], 2) => copy_line(from, to, edge, 2),
        (&[edge], 4) => copy_line(from, to, edge, 4),
        (&[edge], 8) => copy_line(from, to, edge, 8),
        (&[edge], _) => copy_line(from, to, edge, run_bytes),
        ([edge, rest @ ..], _) => {
            for at in 0..edge.side {
                copy_box(&from[at * edge.from_step..], &mut to[at * edge.to_step..], rest, run_bytes);
            }
        }
    }
}

/// The same for arrays whose axes lie in different orders: the longest edge is halved until the box is small.
fn copy_in_halves(from: &[u8], to: &mut [u8], edges: &mut [Edge], run_bytes: usize) {
    let longest = (0..edges.len()).max_by_key(|&axis| edges[axis].side);
    let is_large = edges.iter().map(|edge| edge.side).product::<usize>() > CACHED_RUNS;
    let Some(axis) = longest.filter(|_| is_large) else { return copy_box(from, to, edges, run_bytes) };
    let Edge { side, from_step, to_step } = edges[axis];
    let half = side / 2;
    edges[axis].side = half;
    copy_in_halves(from, to, edges, run_bytes);
    edges[axis].side = side - half;
    copy_in_halves(&from[half * from_step..], &mut to[half * to_step..], edges, run_bytes);
    edges[axis].side = side;
}

/// The values of an array of this `shape`, with its axes in this `order`.
pub fn permuted(bytes: &[u8], shape: &[usize], order: &[usize], value_bytes: usize) -> Result<Vec<u8>> {
    let mut out = memory::zeros(bytes.len())?;
    if bytes.is_empty() {
        return Ok(out);
    }
    let from_steps = steps(shape, value_bytes);
    let to_steps = steps(&in_order(shape, order), value_bytes);
    let edge = |(&axis, to_step): (&usize, usize)| Edge { side: shape[axis], from_step: from_steps[axis], to_step };
    let mut edges: Vec<Edge> = order.iter().zip(to_steps).map(edge).filter(|edge| edge.side > 1).collect();
    let run_bytes = take_run(&mut edges, value_bytes);
    copy_in_halves(bytes, &mut out, &mut edges, run_bytes);
    Ok(out)
}

/// What belongs to each axis, for the axes in this `order`.
pub fn in_order<T: Clone>(of_axes: &[T], order: &[usize]) -> Vec<T> {
    order.iter().map(|&axis| of_axes[axis].clone()).collect()
}

/// The order that undoes this one.
pub fn inverse(order: &[usize]) -> Vec<usize> {
    let mut axes = Vec::from_iter(0..order.len());
    axes.sort_by_key(|&axis| order[axis]);
    axes
}

#[cfg(test)]
mod tests {
    use ndarray::ArrayD;
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(0), ..Default::default() })]

        #[test]
        fn axes_are_permuted_as_ndarray_permutes_them(axes in prop::collection::vec((1_usize..14, 0_u8..9), 1..5)) {
            let shape: Vec<usize> = axes.iter().map(|axis| axis.0).collect();
            let mut order = Vec::from_iter(0..shape.len());
            order.sort_by_key(|&axis| axes[axis].1);
            let values = Vec::from_iter(0..shape.iter().product::<usize>() as u32);
            let found = permuted(bytemuck::cast_slice(&values), &shape, &order, 4).unwrap();
            let expected = ArrayD::from_shape_vec(shape, values).unwrap().permuted_axes(order);
            prop_assert_eq!(found, Vec::from_iter(expected.iter().flat_map(|value| value.to_ne_bytes())));
        }
    }
}
