//! POD inside a running simulation: `mpirun -n 3 target/release/examples/heat out`. heat.c and heat.f90 do the same.
//!
//! Heat spreads along a rod from a source that swings to and fro. The rod has linear elements, and each rank owns a part of
//! its nodes. The modes are orthonormal in the elements' mass matrix, and are saved to `out/model`. Each rank also writes its
//! snapshots to `out`, only so that the modes can be checked.

use std::io::Write;
use std::path::PathBuf;

use pca_core::mpi::topology::SimpleCommunicator;
use pca_core::mpi::traits::{Communicator, Destination, Source};
use pca_core::ndarray::{Array1, Axis};
use pca_core::{Pca, Pod, mpi, sprs};

const NODES: usize = 300;
const STEPS: usize = 4000;
const STEPS_PER_SNAPSHOT: usize = 20;
const SPACING: f64 = 1.0 / (NODES + 1) as f64;

/// The values just beyond this rank's nodes. Both ends of the rod are held at 0.
fn halo(heat: &Array1<f64>, world: &SimpleCommunicator) -> [f64; 2] {
    let mut beyond = [0.0; 2];
    for (side, neighbour, edge) in [(0, world.rank() - 1, heat[0]), (1, world.rank() + 1, heat[heat.len() - 1])] {
        if (0..world.size()).contains(&neighbour) {
            let neighbour = world.process_at_rank(neighbour);
            mpi::request::scope(|scope| {
                let sent = neighbour.immediate_send(scope, &edge);
                beyond[side] = neighbour.receive().0;
                sent.wait();
            });
        }
    }
    beyond
}

fn advance(heat: &Array1<f64>, [before, after]: [f64; 2], first: usize, step: usize) -> Array1<f64> {
    let source = 0.5 + 0.3 * (0.003 * step as f64).sin();
    Array1::from_shape_fn(heat.len(), |i| {
        let neighbours = i.checked_sub(1).map_or(before, |i| heat[i]) + heat.get(i + 1).unwrap_or(&after);
        let distance = SPACING * (first + i + 1) as f64 - source;
        0.2 * heat[i] + 0.4 * neighbours + 0.001 * (-200.0 * distance * distance).exp()
    })
}

/// The rows of the mass matrix for `count` nodes from `first`.
fn mass_rows(first: usize, count: usize) -> sprs::CsMat<f64> {
    let mut rows = sprs::TriMat::new((count, NODES));
    for node in first..first + count {
        for column in node.saturating_sub(1)..NODES.min(node + 2) {
            rows.add_triplet(node - first, column, SPACING * if column == node { 4.0 } else { 1.0 } / 6.0);
        }
    }
    rows.to_csr()
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let out = PathBuf::from(std::env::args().nth(1).ok_or("name a folder for the results")?);
    let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Funneled).ok_or("MPI has started already")?;
    pca_core::blas::hold_to_one_thread();
    let world = universe.world();
    let (rank, ranks) = (world.rank() as usize, world.size() as usize);
    let first = NODES * rank / ranks;
    let count = NODES * (rank + 1) / ranks - first;

    let mut pod = Pod::<f64>::split(Pca::with_cutoff(1e-6), count, &world)?;
    pod.sparse_mass(mass_rows(first, count).view())?;

    let mut record = std::fs::File::create(out.join(format!("snapshots.{rank}")))?;
    let mut heat = Array1::zeros(count);
    for step in 1..=STEPS {
        heat = advance(&heat, halo(&heat, &world), first, step);
        if step % STEPS_PER_SNAPSHOT == 0 {
            pod.add(&heat.view().insert_axis(Axis(0)))?;
            record.write_all(&heat.iter().flat_map(|value| value.to_ne_bytes()).collect::<Vec<u8>>())?;
        }
    }

    let modes = pod.modes()?;
    modes.save(out.join("model"))?;
    let points = modes.interpolation_points()?;
    if rank == 0 {
        let (values, bounds) = (modes.part().singular_values(), modes.part().report().error_bounds());
        println!("singular_value error_bound point");
        for (mode, point) in points.into_iter().enumerate() {
            println!("{:.16e} {:.16e} {point}", values[mode], bounds[mode]);
        }
    }
    Ok(())
}
