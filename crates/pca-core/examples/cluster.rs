//! PCA of rows spread over MPI ranks: `mpirun -n 4 target/release/examples/cluster`.

use mpi::traits::Communicator;
use ndarray::Array2;
use pca_core::{Distributed, Pca};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Serialized).ok_or("MPI has started already")?;
    pca_core::blas::hold_to_one_thread();
    let world = universe.world();
    let first = 5000 * world.rank() as usize;
    let my_rows = Array2::from_shape_fn((5000, 400), |(i, j)| (((first + i) * j) as f64 / 4e5).sin());

    let matrix = Distributed::new(&my_rows, &world)?;
    let (model, my_scores) = Pca::new(3).fit_transform(&matrix)?;
    println!("rank {}: {:.3}, with {} rows of scores", world.rank(), model.singular_values(), my_scores.nrows());
    Ok(())
}
