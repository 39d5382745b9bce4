//! A square sparse matrix of which each process holds some rows, and the same part of each vector.

use bytemuck::{cast_slice, pod_collect_to_vec};
use ndarray::{Array2, ArrayView2, Axis, s};
use sprs::CsMatI;

use crate::base::{Error, Processes, Result, Scalar, memory, split};
use crate::traits::Operator;

/// The entries of other processes that a row needs are its halo.
pub struct SplitSparse<T> {
    /// Its columns are this process's own, and then those of the halo in their order.
    rows: CsMatI<T, u32, u64>,
    /// For each process, the places of our entries that are in its halo.
    needed_by: Vec<Vec<usize>>,
}

impl<T: Scalar> SplitSparse<T> {
    /// From this process's `count` rows, as entries with their row among those and their column among all.
    /// Repeated entries add up. All call it together.
    pub fn new(count: usize, entries: &[(usize, usize, T)], processes: Processes<'_>) -> Result<Self> {
        let mut starts = vec![0];
        processes.gather(count)?.into_iter().for_each(|length| starts.push(starts[starts.len() - 1] + length));
        let (own, side) = (starts[processes.rank()]..starts[processes.rank() + 1], starts[processes.count()]);
        if let Some((row, column, _)) = entries.iter().find(|&&(row, column, _)| row >= count || column >= side) {
            let place = format!("row {}, column {}", own.start + row + 1, column + 1);
            return Err(Error::Shape(format!("it has an entry in {place}, but the domain has {side} cells")));
        }
        let mut halo: Vec<usize> = entries.iter().map(|entry| entry.1).filter(|column| !own.contains(column)).collect();
        halo.sort_unstable();
        halo.dedup();
        if u32::try_from(count + halo.len()).is_err() {
            return Err(Error::TooLarge("a process's rows may reach at most 2³² cells".into()));
        }
        let wanted_from = |bounds: &[usize]| {
            let theirs = &halo[halo.partition_point(|&column| column < bounds[0])
                ..halo.partition_point(|&column| column < bounds[1])];
            theirs.iter().flat_map(|column| (column - bounds[0]).to_ne_bytes()).collect()
        };
        let requests = processes.exchange(starts.windows(2).map(wanted_from).collect())?;
        let place = |column: usize| match own.contains(&column) {
            true => column - own.start,
            false => count + halo.partition_point(|&other| other < column),
        };
        let mut triplets = sprs::TriMatI::<T, u32>::with_capacity((count, count + halo.len()), entries.len());
        entries.iter().for_each(|&(row, column, value)| triplets.add_triplet(row, place(column), value));
        Ok(Self {
            rows: triplets.to_csr(),
            needed_by: requests.iter().map(|bytes| pod_collect_to_vec(bytes)).collect(),
        })
    }

    /// This process's part of the product with a block. All call it together.
    pub fn times(&self, x: ArrayView2<'_, T>, processes: Processes<'_>) -> Result<Array2<T>> {
        let message = |places: &Vec<usize>| {
            let entries: Vec<T> = places.iter().flat_map(|&place| x.index_axis(Axis(0), place)).copied().collect();
            cast_slice(&entries).to_vec()
        };
        let halo: Vec<T> =
            pod_collect_to_vec(&processes.exchange(self.needed_by.iter().map(message).collect())?.concat());
        let mut y = memory::block(x.nrows(), x.ncols())?;
        if x.is_empty() {
            return Ok(y);
        }
        let halo = Array2::from_shape_vec((halo.len() / x.ncols(), x.ncols()), halo);
        let halo = halo.map_err(|_| Error::Shape("the processes multiply blocks of different widths".into()))?;
        let mut whole = memory::row_major(x.nrows() + halo.nrows(), x.ncols())?;
        split::assign(whole.slice_mut(s![..x.nrows(), ..]), x);
        split::assign(whole.slice_mut(s![x.nrows().., ..]), halo.view());
        self.rows.apply(whole.view(), y.view_mut()).map(|()| y)
    }
}
