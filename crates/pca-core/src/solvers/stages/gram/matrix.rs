//! Forming the Gram matrix.

use ndarray::{Array2, s};
use pca_ops::internal::{Arithmetic, Element, GramShare, OnePass, identity_columns, memory, split};
use pca_ops::{Result, Scalar};

use crate::dense::entries;
use crate::solvers::cost::{GramSide, IDENTITY_BLOCK};
use crate::solvers::problem::Problem;

/// The columns that are copied across the diagonal at a time, so that their rows stay in cache.
const STRIP: usize = 32;

/// A Gram matrix, the same on all processes.
pub struct GramMatrix<D> {
    /// Both of its triangles.
    pub matrix: Array2<D>,
    /// The squared norms of the columns that its round-off follows.
    pub squares: Vec<f64>,
    /// The precision of its products.
    pub rounding: f64,
}

impl<D: Scalar> GramMatrix<D> {
    pub fn trace(&self) -> f64 {
        self.matrix.diag().iter().map(|square| square.magnitude()).sum()
    }

    /// The Frobenius norm of what was multiplied. It is less than the matrix's own if a mean was taken out first.
    pub fn norm_multiplied(&self) -> f64 {
        self.squares.iter().sum::<f64>().sqrt()
    }
}

/// From the `scatter` matrix, if that came with the statistics.
pub fn form<T: Scalar>(
    problem: &Problem<'_, T>,
    side: GramSide,
    arithmetic: Arithmetic,
    scatter: Option<OnePass>,
) -> Result<GramMatrix<T::Double>> {
    let descriptor = problem.facts.descriptor;
    let passes = problem.facts.passes;
    let mut rounding = if let Arithmetic::Double(_) = arithmetic { f64::EPSILON } else { f32::ROUNDING };
    let mut share = scatter.map(|scatter| problem.operator.gram_from(scatter)).transpose()?;
    if share.is_none() && problem.facts.workload.is_dense() {
        share = problem.operator.gram(side.transposed, arithmetic)?;
        share.iter().try_for_each(|_| passes.count_one())?;
    }
    let GramShare { upper: mut matrix, squares } = match share {
        Some(whole) if descriptor.processes().count() == 1 => whole,
        Some(GramShare { upper, mut squares }) => {
            let mut upper = memory::copy(upper.view())?;
            descriptor.processes().sum(entries(&mut upper))?;
            descriptor.processes().sum(&mut squares)?;
            GramShare { upper, squares }
        }
        None => {
            rounding = T::ROUNDING;
            GramShare::new(by_products(problem, side)?)
        }
    };
    fill_lower_triangle(&mut matrix);
    Ok(GramMatrix { matrix, squares, rounding })
}

fn fill_lower_triangle<D: Scalar>(matrix: &mut Array2<D>) {
    for columns in split::ranges(matrix.ncols(), STRIP) {
        let (upper, lower) =
            matrix.multi_slice_mut((s![..columns.start, columns.clone()], s![columns.clone(), ..columns.start]));
        split::conjugate(lower, upper.t());
        for j in columns.clone() {
            matrix[[j, j]] = D::real(matrix[[j, j]].widen().re);
            (columns.start..j).for_each(|i| matrix[[j, i]] = matrix[[i, j]].conjugate());
        }
    }
}

fn by_products<T: Scalar>(problem: &Problem<'_, T>, side: GramSide) -> Result<Array2<T::Double>> {
    let a = if side.transposed { problem.matrix().adjoint() } else { problem.matrix() };
    let mut gram = memory::block(side.length, side.length)?;
    for columns in split::ranges(side.length, IDENTITY_BLOCK) {
        let part = a.normal(identity_columns(side.length, columns.clone())?.view(), None)?;
        split::convert(gram.slice_mut(s![.., columns]), part.view());
    }
    Ok(gram)
}
