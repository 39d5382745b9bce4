//! The leading eigenpairs of a Gram matrix: by LAPACK, or by Lanczos when few of a large one are wanted.

use ndarray::{Array2, ArrayView2};
use pca_ops::internal::{Random, memory, split};
use pca_ops::{Result, Scalar};

use super::matrix::GramMatrix;
use crate::dense::{agreed, leading_eigenpairs};
use crate::matrix::{Descriptor, Matrix, Passes};
use crate::solvers::cost::{self, Budget, Facts, Treatment, Workload};
use crate::solvers::estimate::{Outcome, Rest};
use crate::solvers::search::{Rival, Rivals, Search, Start};
use crate::solvers::stop::{Form, Goal, StoppingRule};

/// The share of the tolerance that Lanczos on the Gram matrix may use up.
const SHARE_OF_TOLERANCE: f64 = 0.1;

/// At least the wanted pairs, in falling order.
pub struct Pairs<D> {
    pub values: Vec<f64>,
    pub vectors: Array2<D>,
    /// A bound on the eigenvalues after these.
    pub rest: f64,
}

#[derive(Clone, Copy)]
struct Precision {
    /// Whether the matrix has the noise of single precision or of quantizing.
    rounded: bool,
    /// Whether a direct method may work in single precision.
    single: bool,
}

/// The first process's pairs, of a matrix that may be `rounded`.
pub fn leading<D: Scalar>(facts: &Facts<'_>, goal: &Goal, gram: &GramMatrix<D>, rounded: bool) -> Result<Pairs<D>> {
    let count = goal.count().map_or(goal.most, |rank| rank + 1).min(gram.matrix.nrows());
    let has_more_digits_than_single = gram.norm_multiplied().powi(2) < gram.trace() / 2.0;
    let precision = Precision { rounded, single: rounded && !has_more_digits_than_single };
    let mut pairs =
        apart_from_constants(gram.matrix.view(), count, |gram, count| solve(facts, goal, gram, count, precision))?;
    // The processes may have come by their pairs in different ways.
    let processes = facts.descriptor.processes();
    let wanted = goal.count().unwrap_or(count);
    let mut rest = [pairs.values.get(wanted).map_or(0.0, |next| next.max(0.0)).max(pairs.rest)];
    pairs.values.truncate(wanted);
    processes.agree(&mut rest)?;
    processes.agree(&mut pairs.values)?;
    let vectors = agreed(processes, pairs.vectors.slice_move(ndarray::s![.., ..wanted]))?;
    Ok(Pairs { values: pairs.values, vectors, rest: rest[0] })
}

fn solve<D: Scalar>(
    facts: &Facts<'_>,
    goal: &Goal,
    gram: ArrayView2<'_, D>,
    count: usize,
    Precision { rounded, single }: Precision,
) -> Result<Pairs<D>> {
    let side = gram.nrows();
    let tolerance = SHARE_OF_TOLERANCE * goal.tolerance;
    let direct = cost::direct_eigenpairs(side, count, single, D::PARTS == 2);
    let iterated = || cost::iterated_eigenpairs(side, count, tolerance, D::PARTS == 2, &cost::slowly_falling);
    let iterates = goal.count().is_some() && count < side && iterated() < direct;
    // The noise of a rounded matrix hides the last value's bound, unless the gap after it is known.
    let rank = if rounded { count } else { count - 1 };
    if iterates && let Some(pairs) = by_lanczos(gram, Goal::new(rank, side, tolerance), facts.settings.seed, direct)? {
        return Ok(pairs);
    }
    if single {
        let found = leading_eigenpairs(memory::converted::<D, D::Single>(gram)?.view(), count)?;
        return Ok(Pairs { values: found.values, vectors: memory::converted(found.vectors.view())?, rest: 0.0 });
    }
    let found = leading_eigenpairs(gram, count)?;
    Ok(Pairs { values: found.values, vectors: found.vectors, rest: 0.0 })
}

/// A constant column's pair is known exactly, and is kept from the solver's errors.
fn apart_from_constants<D: Scalar>(
    gram: ArrayView2<'_, D>,
    count: usize,
    solve: impl Fn(ArrayView2<'_, D>, usize) -> Result<Pairs<D>>,
) -> Result<Pairs<D>> {
    let (varying, constant): (Vec<usize>, Vec<usize>) = (0..gram.nrows()).partition(|&j| !gram[[j, j]].is_zero());
    if constant.is_empty() {
        return solve(gram, count);
    }
    let mut pairs = Pairs { values: Vec::new(), vectors: memory::block(gram.nrows(), count)?, rest: 0.0 };
    if !varying.is_empty() {
        let mut part = memory::block(varying.len(), varying.len())?;
        split::map(part.view_mut(), |i, j, _| gram[[varying[i], varying[j]]]);
        let found = solve(part.view(), count.min(varying.len()))?;
        found.vectors.indexed_iter().for_each(|((i, j), &entry)| pairs.vectors[[varying[i], j]] = entry);
        (pairs.values, pairs.rest) = (found.values, found.rest);
    }
    if varying.len() < count {
        constant.into_iter().zip(varying.len()..count).for_each(|place| pairs.vectors[place] = D::one());
        pairs.values.resize(count, 0.0);
    }
    Ok(pairs)
}

/// `None` if it turns out to cost more than LAPACK's `direct_work`. It is always in double precision, as in single it
/// would stop at the round-off of the greatest eigenvalue.
fn by_lanczos<D: Scalar>(gram: ArrayView2<'_, D>, goal: Goal, seed: u64, direct_work: f64) -> Result<Option<Pairs<D>>> {
    // The transpose of a real one is itself, and lies as the kernels like it best.
    let gram = if D::PARTS == 1 { gram.reversed_axes() } else { gram };
    let descriptor = Descriptor::of(&gram)?;
    let passes = Passes::new(usize::MAX, false, None);
    let search = Search {
        a: Matrix::new(&gram, descriptor, &passes),
        rule: StoppingRule::new(goal, Form::Hermitian),
        workload: Workload::new(&descriptor, Treatment::default(), D::TYPE),
        budget: Budget::new::<D>(descriptor, None)?,
        rivals: Rivals { direct: Some(Rival { work: &|_, _| direct_work, passes: 0 }), copy: None },
    };
    let Outcome::Finished(found) = search.run(Start::Cold, &mut Random::new(seed))? else { return Ok(None) };
    let Rest::AtMost(rest) = found.rest else { return Ok(None) };
    // The last value may lie below the true one by twice the tolerance.
    let rest = rest.max(found.values[found.values.len() - 1]) * (1.0 + 2.0 * goal.tolerance);
    Ok(Some(Pairs { values: found.values, vectors: found.vectors, rest }))
}
