//! The solvers that run to a tolerance. The cheapest way that may work goes first, each result is
//! measured, and one that falls short is the start of a more careful way.

use ndarray::Array2;
use pca_ops::internal::{Random, identity_columns, memory};
use pca_ops::{Result, Scalar};

use super::lanczos::{Estimate, Form, Lanczos, Outcome};
use super::{Method, Problem, choice, exact};
use crate::accuracy::{Triplets, measure};
use crate::matrix::Matrix;

/// The tightest tolerance for which passes in single precision are tried.
const SINGLE_TOLERANCE: f64 = 2e-5;

#[derive(Clone, Copy, PartialEq)]
enum Way {
    /// Eigenvectors of the Gram matrix.
    Gram,
    /// The whole column side as the subspace: a QR of the matrix itself, and an SVD of its triangle.
    Whole,
    /// Lanczos on `AᴴA`, with blocks in single precision.
    Single,
    Lanczos(Form),
}

/// Returns the triplets, the method that was chosen and whether they converged.
pub fn solve<T: Scalar>(problem: &Problem<'_, T>, random: &mut Random) -> Result<(Triplets<T>, Method, bool)> {
    let (goal, frame) = (&problem.goal, &problem.frame);
    let mut start = problem.settings.start::<T>(goal.count().unwrap_or(goal.most))?;
    let exact = match problem.settings.method {
        Method::Auto => choice::prefers_exact(problem) && (start.is_none() || goal.most <= 100),
        method => method == Method::Exact,
    };
    problem.passes.note(0, goal.count().unwrap_or(0));
    let columns = frame.columns.dimension;
    let whole = columns == goal.most && columns <= 4 * goal.count().unwrap_or(0).max(32);
    let single =
        !T::TYPE.is_single() && frame.is_sparse() && goal.tolerance >= SINGLE_TOLERANCE && goal.count().is_some();
    let ways = [
        exact.then_some(Way::Gram),
        (exact && whole && problem.budget.check_result(columns).is_ok()).then_some(Way::Whole),
        (!exact && single && start.is_none()).then_some(Way::Single),
        Some(Way::Lanczos(Form::Normal)),
        Some(Way::Lanczos(Form::TwoSided)),
        Some(Way::Lanczos(Form::TwoSided)),
    ];
    let method = if exact { Method::Exact } else { Method::Lanczos };
    let mut ways = ways.into_iter().flatten().peekable();
    loop {
        let way = ways.next().expect("the last way always gives an estimate");
        let (estimate, finished) = match attempt(problem, way, start.as_ref(), random)? {
            Outcome::Converged(estimate) => (estimate, true),
            Outcome::OutOfPasses(estimate) => (estimate, false),
            Outcome::TooIllConditioned => continue,
        };
        drop(start.take());
        problem.budget.check_result(estimate.values.len())?;
        let Estimate { vectors, values, products, .. } = estimate.on_the_right(problem.matrix())?;
        let triplets = measure(&problem.matrix(), vectors, &values, products)?;
        // A sum of squares gets twice the slack that the estimate had, so that round-off cannot undo it.
        let raised: Vec<f64> = triplets.values.iter().map(|value| value * (1.0 + 25.0 * T::ROUNDING)).collect();
        let rank = goal.rank::<T>(&raised);
        let triplets = triplets.truncated(rank.unwrap_or(raised.len()));
        let good = goal.converged::<T>(&triplets.values, &triplets.residuals);
        problem.passes.note(good, triplets.values.len());
        let converged = rank == Some(good) && finished;
        if converged || !finished || ways.peek().is_none() || problem.passes.left() < 3 {
            return Ok((triplets, method, converged));
        }
        start = Some(triplets.v);
    }
}

fn attempt<T: Scalar>(
    problem: &Problem<'_, T>,
    way: Way,
    start: Option<&Array2<T>>,
    random: &mut Random,
) -> Result<Outcome<T>> {
    let (rows, columns) = problem.frame.shape();
    // The shorter side has less to orthogonalize, but beside dense products that is little, and turning costs passes.
    let layout = problem.frame.layout;
    let cheap_columns = layout.dense && rows > 20 * problem.goal.count().unwrap_or(50);
    let turned = 5 * rows < 4 * columns && problem.frame.can_turn() && start.is_none() && !cheap_columns;
    fn run<U: Scalar, T: Scalar>(
        problem: &Problem<'_, T>,
        a: Matrix<'_, U>,
        form: Form,
        turned: bool,
        start: Option<&Array2<U>>,
        random: &mut Random,
    ) -> Result<Outcome<U>> {
        let a = if turned && form == Form::Normal { a.adjoint() } else { a };
        Lanczos { a, form, goal: problem.goal, budget: problem.budget }.run(start.map(|start| start.view()), random)
    }
    match way {
        Way::Gram => exact::estimate(problem).map(Outcome::Converged),
        Way::Whole => {
            let vectors = identity_columns(columns, 0..columns)?;
            Ok(Outcome::Converged(Estimate { vectors, values: vec![0.0; columns], turned: false, products: None }))
        }
        Way::Lanczos(form) => run(problem, problem.matrix(), form, turned, start, random),
        Way::Single => {
            let single = problem.operator.single()?;
            let all_can = problem.frame.processes().gather(usize::from(single.is_some()))?.iter().all(|&can| can == 1);
            let Some(single) = single.filter(|_| all_can) else { return Ok(Outcome::TooIllConditioned) };
            let a = Matrix::new(&single, problem.frame, problem.passes);
            let widened = |estimate: Estimate<T::Single>| {
                let Estimate { vectors, values, turned, .. } = estimate.on_the_right(a)?;
                memory::converted(vectors.view()).map(|vectors| Estimate { vectors, values, turned, products: None })
            };
            Ok(match run(problem, a, Form::Normal, turned, None, random)? {
                Outcome::Converged(estimate) => Outcome::Converged(widened(estimate)?),
                Outcome::OutOfPasses(estimate) => Outcome::OutOfPasses(widened(estimate)?),
                Outcome::TooIllConditioned => Outcome::TooIllConditioned,
            })
        }
    }
}
