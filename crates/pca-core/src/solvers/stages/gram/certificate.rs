//! Residuals from the Gram matrix itself, which spares a product with `Aᴴ`.
//!
//! The matrix that was formed is `G = AᴴA + E`. For `u = A v / σ`, the residual `σ ‖Aᴴu − σv‖` is at most
//! `‖G v − σ² v‖ + ‖E v‖`. The first term is measured. The second is bounded for the worst case of
//! rounding or, where that is too wide, by a product with a few random combinations of the vectors.

use ndarray::{Array2, ArrayView2, Axis};
use pca_ops::internal::{Element, Random, memory, norm, product, split};
use pca_ops::{Result, Scalar};

use super::matrix::GramMatrix;
use crate::accuracy::{Triplets, fix_signs};
use crate::dense::{agreed, column_norms, falling_order};
use crate::solvers::assessment::judge;
use crate::solvers::cost::RowSide;
use crate::solvers::estimate::{Assessed, Rest};
use crate::solvers::problem::Problem;

/// `|Eᵢⱼ|` is at most this many `ε` of the product of the two columns' norms: the worst case for 512
/// roundings, in a panel's sum, between the panels, and in the product with `v`.
const ENTRY_ERROR: f64 = 256.0;
/// The random combinations. Their mean square is below a 64th of its expectation less than once in a million.
const PROBES: usize = 8;
const PROBE_MARGIN: f64 = 8.0;

/// The components with these eigenvectors, if their residuals are sure to meet the tolerance. Outside
/// them the formed matrix has no eigenvalue above `rest²`.
pub fn certify<T: Scalar>(
    problem: &Problem<'_, T>,
    gram: &GramMatrix<T::Double>,
    vectors: ArrayView2<'_, T::Double>,
    rest: f64,
) -> Result<Option<Assessed<T>>> {
    let processes = problem.facts.descriptor.processes();
    let passes = problem.facts.passes;
    let (mut squares, mut own) = rayleigh_quotients(gram.matrix.view(), vectors)?;
    let mut errors = worst_errors(gram, vectors, problem.goal.cancelled);
    [&mut squares, &mut own, &mut errors].into_iter().try_for_each(|figures| processes.agree(figures))?;
    let allowed = |j: usize| problem.goal.tolerance * squares[j];
    let suffices = |j: usize, errors: &[f64]| own[j] + errors[j] <= allowed(j);
    let doubtful: Vec<usize> = (0..squares.len()).filter(|&j| !suffices(j, &errors)).collect();
    if !doubtful.is_empty() {
        let has_a_pass = passes.left() >= 2 + usize::from(problem.facts.row_side == RowSide::Scores);
        let is_promising = doubtful.iter().all(|&j| squares[j] > 0.0 && own[j] <= allowed(j) / 2.0);
        if !(has_a_pass && is_promising && squares.len() > 2 * PROBES) {
            return Ok(None);
        }
        let their_squares: Vec<f64> = doubtful.iter().map(|&j| squares[j]).collect();
        let relative = probed_error(problem, gram, vectors.select(Axis(1), &doubtful).view(), &their_squares)?;
        doubtful.iter().for_each(|&j| errors[j] = errors[j].min(relative * squares[j]));
        if !doubtful.iter().all(|&j| suffices(j, &errors)) {
            return Ok(None);
        }
    }

    // Quotients within round-off of each other may have changed places.
    let order = falling_order(&squares);
    let values: Vec<f64> = order.iter().map(|&j| squares[j].sqrt()).collect();
    let residual = |&j: &usize| if squares[j] > 0.0 { (own[j] + errors[j]) / squares[j].sqrt() } else { 0.0 };
    let residuals: Vec<f64> = order.iter().map(residual).collect();
    let mut v: Array2<T> = memory::block(vectors.nrows(), order.len())?;
    for (mut to, &from) in v.columns_mut().into_iter().zip(&order) {
        to.zip_mut_with(&vectors.column(from), |to, from| *to = from.convert());
    }
    fix_signs(v.view_mut());
    let triplets = Triplets {
        u: None,
        values,
        v: agreed(processes, v)?,
        own_residuals: residuals.clone(),
        residuals,
        fused: false,
    };
    let mut assessed = judge::<T, T::Double>(problem, triplets, Rest::OfGram(rest), 0)?;
    if T::TYPE.is_single() {
        assessed.triplets.allow_for_rounding();
    }
    Ok(assessed.accuracy.shortfall.is_none().then_some(assessed))
}

/// `vᴴG v / vᴴv` and `‖G v − that · v‖` for each vector.
fn rayleigh_quotients<D: Scalar>(gram: ArrayView2<'_, D>, vectors: ArrayView2<'_, D>) -> Result<(Vec<f64>, Vec<f64>)> {
    let mut images = product(if D::PARTS == 1 { gram.t() } else { gram.view() }, vectors)?;
    let quotient = |j: usize| {
        let vector = vectors.index_axis(Axis(1), j);
        let image = images.column(j);
        let inner: f64 = vector.iter().zip(image).map(|(v, image)| (v.conjugate() * *image).widen().re).sum();
        (inner / vector.iter().map(|v| v.square()).sum::<f64>()).max(0.0)
    };
    let squares: Vec<f64> = (0..vectors.ncols()).map(quotient).collect();
    split::map(images.view_mut(), |i, j, image| image - vectors[[i, j]].times(squares[j]));
    Ok((squares, column_norms(images.view())))
}

/// `‖E v‖ ≤ γ ‖d‖ (d · |v|)` for each vector, where `d` holds the columns' norms. A mean of the norm
/// `cancelled` that is subtracted after each product adds to them.
fn worst_errors<D: Scalar>(gram: &GramMatrix<D>, vectors: ArrayView2<'_, D>, cancelled: f64) -> Vec<f64> {
    let norms: Vec<f64> = gram.squares.iter().map(|square| square.sqrt()).collect();
    let whole = norm(norms.iter().copied()) + cancelled;
    let along = |v: ndarray::ArrayView1<'_, D>| v.iter().zip(&norms).map(|(v, norm)| v.magnitude() * norm).sum::<f64>();
    vectors.columns().into_iter().map(|v| ENTRY_ERROR * gram.rounding * whole * (along(v) + cancelled)).collect()
}

/// A bound on `‖E v‖ / σ²` for every vector: the Frobenius norm of `E V Σ⁻²`, from its product with Gaussian vectors.
fn probed_error<T: Scalar>(
    problem: &Problem<'_, T>,
    gram: &GramMatrix<T::Double>,
    vectors: ArrayView2<'_, T::Double>,
    squares: &[f64],
) -> Result<f64> {
    let processes = problem.facts.descriptor.processes();
    let least = squares.iter().copied().fold(f64::INFINITY, f64::min);
    let mut mixing = Random::new(problem.facts.settings.seed).gaussian::<T::Double>(squares.len(), PROBES)?;
    split::map(mixing.view_mut(), |i, _, entry| entry.times(least / squares[i]));
    let probes: Array2<T> = agreed(processes, memory::converted(product(vectors, mixing.view())?.view())?)?;
    problem.facts.passes.enter("probe");
    let exact = problem.matrix().normal(probes.view(), None)?;
    let mut difference = product(gram.matrix.view(), memory::converted(probes.view())?.view())?;
    split::update(difference.view_mut(), exact.view(), |formed, exact| formed - exact.convert());
    let mut bound = [PROBE_MARGIN * norm(difference.iter().copied()) / (PROBES as f64).sqrt() / least];
    processes.agree(&mut bound).map(|()| bound[0])
}
