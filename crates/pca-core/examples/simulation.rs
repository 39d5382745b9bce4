//! PCA inside a running simulation, which keeps no snapshots: `mpirun -n 4 target/release/examples/simulation`.
//!
//! Each rank runs one member of an ensemble: heat that spreads along a ring from a source that circles it.

use std::f64::consts::TAU;

use mpi::traits::Communicator;
use ndarray::{Array1, Axis};
use pca_core::{IncrementalPca, Pca};

const CELLS: usize = 200;
const STEPS: usize = 6000;
const STEPS_BETWEEN_MODELS: usize = 2000;

fn advance(heat: &Array1<f64>, source_angle: f64) -> Array1<f64> {
    Array1::from_shape_fn(CELLS, |cell| {
        let neighbours = heat[(cell + 1) % CELLS] + heat[(cell + CELLS - 1) % CELLS];
        let source = (4.0 * (TAU * cell as f64 / CELLS as f64 - source_angle).cos()).exp();
        0.49 * heat[cell] + 0.25 * neighbours + 0.001 * source
    })
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Funneled).ok_or("MPI has started already")?;
    pca_core::blas::hold_to_one_thread();
    let world = universe.world();
    let angle_per_step = 0.01 * f64::from(world.rank() + 1);

    let mut heat = Array1::zeros(CELLS);
    let mut ours = IncrementalPca::new(Pca::new(4))?;
    for step in 1..=STEPS {
        heat = advance(&heat, angle_per_step * step as f64);
        ours.add(&heat.view().insert_axis(Axis(0)))?;
        if step % STEPS_BETWEEN_MODELS == 0 {
            let ensemble = ours.merged_over(&world)?;
            if world.rank() == 0 {
                let shares = ensemble.model()?.explained_variance_ratio();
                println!("{} snapshots: the modes hold {shares:.3} of the variance", ensemble.rows());
            }
        }
    }
    Ok(())
}
