//! faer's partial SVD and single-svdlib's IRLBA beside ours, on one core: `scripts/compare rust`.
//!
//! As in `peers/peers.py`, each solver is credited with the loosest of its tolerances at which all
//! singular values are right to 1e-6. The argument is the folder that `peers/workloads.py` wrote.

use std::path::Path;
use std::time::Instant;

use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::matrix_free::eigen::{PartialEigenParams, partial_svd, partial_svd_scratch};
use faer::matrix_free::{BiLinOp, LinOp};
use faer::sparse::{SparseRowMatRef, SymbolicSparseRowMatRef};
use faer::{Col, Mat, MatMut, MatRef, Par};
use ndarray::{Array1, ArrayView2, Axis};
use pca_bench::{Failure, timing};
use pca_core::io::Reader;
use pca_core::{Operator, Pca};
use single_svdlib::irlba::{IrlbaConfig, svd_with};
use sprs::CsMatI;

const TOLERANCES: [f64; 9] = [0.5, 0.3, 1e-1, 3e-2, 1e-2, 1e-3, 1e-4, 1e-6, 1e-9];

type Csr = CsMatI<f64, u32, u64>;

/// `A − 1 μᵀ` on faer's own products.
#[derive(Debug)]
struct Centred<'a>(&'a dyn BiLinOp<f64>, Col<f64>);

impl LinOp<f64> for Centred<'_> {
    fn apply_scratch(&self, columns: usize, par: Par) -> StackReq {
        self.0.apply_scratch(columns, par)
    }

    fn nrows(&self) -> usize {
        self.0.nrows()
    }

    fn ncols(&self) -> usize {
        self.0.ncols()
    }

    fn apply(&self, mut out: MatMut<'_, f64>, x: MatRef<'_, f64>, par: Par, stack: &mut MemStack) {
        self.0.apply(out.as_mut(), x, par, stack);
        for (out, x) in out.col_iter_mut().zip(x.col_iter()) {
            let offset: f64 = self.1.transpose() * x;
            out.iter_mut().for_each(|value| *value -= offset);
        }
    }

    fn conj_apply(&self, out: MatMut<'_, f64>, x: MatRef<'_, f64>, par: Par, stack: &mut MemStack) {
        self.apply(out, x, par, stack);
    }
}

impl BiLinOp<f64> for Centred<'_> {
    fn transpose_apply_scratch(&self, columns: usize, par: Par) -> StackReq {
        self.0.transpose_apply_scratch(columns, par)
    }

    fn transpose_apply(&self, mut out: MatMut<'_, f64>, y: MatRef<'_, f64>, par: Par, stack: &mut MemStack) {
        self.0.transpose_apply(out.as_mut(), y, par, stack);
        for (out, total) in out.col_iter_mut().zip(y.col_iter().map(|y| y.sum())) {
            out.iter_mut().zip(self.1.iter()).for_each(|(value, mean)| *value -= mean * total);
        }
    }

    fn adjoint_apply(&self, out: MatMut<'_, f64>, y: MatRef<'_, f64>, par: Par, stack: &mut MemStack) {
        self.transpose_apply(out, y, par, stack);
    }
}

fn with_faer(
    a: &dyn BiLinOp<f64>,
    mean: Option<Array1<f64>>,
    rank: usize,
    tolerance: f64,
) -> Result<Vec<f64>, Failure> {
    let centred = mean.map(|mean| Centred(a, Col::from_fn(mean.len(), |j| mean[j])));
    let (a, parameters) =
        (centred.as_ref().map_or(a, |centred| centred as &dyn BiLinOp<f64>), PartialEigenParams::default());
    let (mut u, mut v, mut values) = (Mat::zeros(a.nrows(), rank), Mat::zeros(a.ncols(), rank), vec![0.0; rank]);
    let random = pca_ops::internal::Random::new(0).gaussian::<f64>(a.ncols(), 1)?;
    let start = Col::from_fn(a.ncols(), |j| random[[j, 0]]);
    let mut scratch = MemBuffer::new(partial_svd_scratch(a, rank, Par::Seq, parameters));
    partial_svd(
        u.as_mut(),
        v.as_mut(),
        &mut values,
        a,
        start.as_ref(),
        tolerance,
        Par::Seq,
        MemStack::new(&mut scratch),
        parameters,
    );
    Ok(values)
}

/// Prints a solver's row, and returns its seconds.
fn climb(workload: &str, solver: &str, sigma: &[f64], run: impl Fn(f64) -> Result<Vec<f64>, Failure>) -> f64 {
    for tolerance in TOLERANCES {
        let start = Instant::now();
        let Ok(mut values) = run(tolerance) else { continue };
        let first = start.elapsed().as_secs_f64();
        values.sort_by(|a, b| b.total_cmp(a));
        let error = values.iter().zip(sigma).map(|(found, known)| (found / known - 1.0).abs()).fold(0.0, f64::max);
        if error <= 1e-6 && values.len() == sigma.len() {
            let seconds = if first > 20.0 { first } else { timing::best_of(|| run(tolerance).is_ok()).0 };
            println!("{workload},{solver},{tolerance},{error:.1e},{seconds:.3}");
            return seconds;
        }
    }
    println!("{workload},{solver},,,");
    f64::INFINITY
}

fn compare(folder: &Path, name: &str, extension: &str) -> Result<(), Failure> {
    let facts: serde_json::Value = serde_json::from_slice(&std::fs::read(folder.join(format!("{name}.json")))?)?;
    let (rank, centre) = (facts["rank"].as_u64().ok_or("no rank")? as usize, facts["centre"] == true);
    let sigma = &serde_json::from_value::<Vec<f64>>(facts["sigma"].clone())?[..rank];
    let data = Reader::new().read::<f64>(folder.join(format!("{name}.{extension}")))?;
    let ours = climb(name, "pca", sigma, |tolerance| {
        Ok(Pca::new(rank).center(centre).tolerance(tolerance).fit_transform(&data)?.0.singular_values().to_vec())
    });
    let dense = |a: ArrayView2<'_, f64>| {
        let matrix =
            MatRef::from_row_major_slice(a.as_slice().expect("the workloads lie by rows"), a.nrows(), a.ncols());
        climb(name, "faer", sigma, |tolerance| {
            with_faer(&matrix, centre.then(|| a.mean_axis(Axis(0))).flatten(), rank, tolerance)
        })
    };
    // single-svdlib takes sparse matrices only.
    let sparse = |a: Csr| {
        let starts: Vec<u32> = a.proper_indptr().iter().map(|&start| start as u32).collect();
        let matrix = SparseRowMatRef::new(
            SymbolicSparseRowMatRef::new_checked(a.rows(), a.cols(), &starts, None, a.indices()),
            a.data(),
        );
        let mean = || {
            let mut sums = Array1::zeros(a.cols());
            a.indices().iter().zip(a.data()).for_each(|(&column, value)| sums[column as usize] += value);
            sums / a.rows() as f64
        };
        let faer = climb(name, "faer", sigma, |tolerance| with_faer(&matrix, centre.then(mean), rank, tolerance));
        let config = |tolerance| IrlbaConfig::new(rank).tol(tolerance).seed(0).mean_center(centre);
        faer.min(climb(name, "single-svdlib", sigma, |tolerance| {
            Ok(svd_with(&a, &config(tolerance), centre.then(mean))?.s.to_vec())
        }))
    };
    let best = data
        .as_array()
        .map(dense)
        .or_else(|| data.to_sparse().map(sparse))
        .ok_or("the workload does not fit in memory")?;
    eprintln!("{name} {:?}: {:.2} times as fast as the faster Rust peer", data.shape(), best / ours);
    Ok(())
}

fn main() -> Result<(), Failure> {
    timing::use_one_core();
    let folder =
        std::env::args().skip(1).find(|word| !word.starts_with('-')).ok_or("give the folder of the workloads")?;
    println!("# {}\nworkload,solver,tolerance,error,seconds", timing::machine());
    let workloads = [("slow-decay", "npy"), ("fashion", "npy"), ("counts", "npz"), ("wordnet", "npz")];
    workloads.into_iter().try_for_each(|(name, extension)| compare(Path::new(&folder), name, extension))
}
