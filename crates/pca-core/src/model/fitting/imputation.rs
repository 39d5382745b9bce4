//! Regularized iterative PCA (Josse and Husson, "Handling missing values in exploratory multivariate data
//! analysis methods", 2012).
//!
//! The missing cells are predicted from k components, each shrunk by the share of its variance that is
//! noise, and the components are found again. It departs from them in taking only one step of subspace
//! iteration for each new filling, from the vectors of the last.

use std::sync::Arc;

use ndarray::{Array2, ArrayView2};
use pca_ops::internal::{
    Completed, Element, Prediction, Prepared, Survey, add_product, inner_products, memory, norm, normalizer, split,
};
use pca_ops::{ColumnStatistics, Error, Operator, Result, Scalar};

use super::builder::Pca;
use super::columns::{Entries, Standardization};
use super::complete::Fitted;
use crate::accuracy::Imputation;
use crate::dense::{adjoint, column_norms};
use crate::matrix::{Descriptor, Matrix, Passes};
use crate::model::missing::shrinkage;
use crate::model::units::{divisors, units};
use crate::solvers::{Budget, Method, Request, SubspaceStep};

/// Vectors beyond k. The first gives the next singular value, and all speed the subspace up.
const EXTRA_VECTORS: usize = 4;
/// The tolerance of the fit that gives the first vectors.
const FIRST_TOLERANCE: f64 = 1e-2;
/// The most that is assumed of the ratio between one change and the last, in telling how much is to come.
const SLOWEST_RATE: f64 = 0.9;
/// The passes that are kept for the final fit, if the limit allows twice as many.
const FINAL_PASSES: usize = 100;
/// A relative change that round-off alone may cause.
const ROUND_OFF: f64 = 50.0 * f64::EPSILON;

pub fn fit<T: Scalar>(
    pca: &Pca,
    data: &dyn Operator<Scalar = T>,
    descriptor: Descriptor<'_>,
    survey: &Survey,
    passes: &Passes,
    with_scores: bool,
) -> Result<Fitted<T>> {
    let columns = pca
        .options
        .column_weights
        .as_ref()
        .map_or(descriptor.columns.dimension, |all| all.iter().filter(|&&weight| weight > 0.0).count());
    let most = columns.min(descriptor.rows.dimension - usize::from(pca.options.center));
    let rank = match pca.options.request() {
        Request::Rank(rank) if rank < most => rank,
        // All components would predict each cell as whatever it was filled with.
        _ => {
            return Err(Error::Parameter(format!(
                "Missing::Iterate needs a number of components, and fewer than the matrix's {most}"
            )));
        }
    };
    let width = (rank + EXTRA_VECTORS).min(most);
    Budget::new::<T::Double>(descriptor, pca.options.memory)?.check(4 * width, 8 * width)?;
    let reserve = FINAL_PASSES.min(passes.left() / 2);
    let vectors = first_vectors(pca, data, descriptor, survey, passes, width)?;
    let prediction = Prediction::constant(survey.filled.mean(), descriptor.rows.length);
    let mut state = State::<T::Double> { prediction, vectors, last: None, noise_level: 0.0 };

    passes.enter("imputation");
    let mut report = Imputation { iterations: 0, change: 1.0, converged: false };
    while !report.converged && (report.iterations == 0 || passes.left() > reserve + 3) {
        let Change { size, round_off } = state.step(pca, data, (rank, columns), passes)?;
        let to_come = size / (1.0 - (size / report.change).min(SLOWEST_RATE));
        let converged = size <= round_off || to_come <= pca.options.tolerance;
        report = Imputation { iterations: report.iterations + 1, change: size, converged };
        passes.heed_the_callback(descriptor.processes())?;
    }

    let (completed, mut last) = (Completed::<T, _>::new(data, &state.prediction)?, pca.clone());
    last.steering.start = pca.options.method.is_adaptive().then(|| Arc::new(state.vectors.mapv(Element::widen)));
    let (mut model, scores, mut convergence) = last.solve_complete(
        &completed,
        Descriptor::of(&completed)?.after(descriptor.rounding()),
        passes,
        None,
        with_scores,
    )?;
    if !report.converged {
        let Imputation { iterations, change, .. } = report;
        convergence = convergence.or(format!(
            "after {iterations} iterations the predictions of the missing cells still change by {change:.2e}, and the \
             tolerance is {:e}; allow more passes, or ask for fewer components",
            pca.options.tolerance
        ));
        model.description.report.converged = Some(false);
    }
    model.description.noise_level = state.noise_level;
    model.description.report.imputation = Some(report);
    Ok((model, scores, convergence))
}

/// Rough components of the matrix filled with means.
fn first_vectors<T: Scalar>(
    pca: &Pca,
    data: &dyn Operator<Scalar = T>,
    descriptor: Descriptor<'_>,
    survey: &Survey,
    passes: &Passes,
    width: usize,
) -> Result<Array2<T::Double>> {
    let mut first_fit = pca.clone();
    first_fit.options.rank = width;
    first_fit.options.tolerance = FIRST_TOLERANCE;
    if !first_fit.options.method.is_adaptive() {
        first_fit.options.set_method(Method::Auto);
    }
    let (model, ..) = passes.keeping(passes.left() / 2, || match pca.options.center {
        true => first_fit.solve_complete(data, descriptor, passes, Some(&survey.filled), false),
        false => first_fit.solve_filled_without_centring(data, survey, passes, false),
    })?;
    Ok(descriptor.columns.qr(memory::converted(adjoint(model.components())?.view())?)?.0)
}

struct State<D> {
    prediction: Prediction<D>,
    /// Orthonormal, for the next step.
    vectors: Array2<D>,
    /// The k vectors that the prediction was made with.
    last: Option<Array2<D>>,
    noise_level: f64,
}

/// Of the standardized prediction in one step, over the norm of the matrix.
struct Change {
    size: f64,
    round_off: f64,
}

impl<D: Scalar> State<D> {
    /// Standardizes the matrix as it is filled now, and predicts it anew from `rank` components of so many `columns`.
    fn step<T: Scalar<Double = D>>(
        &mut self,
        pca: &Pca,
        data: &dyn Operator<Scalar = T>,
        (rank, columns): (usize, usize),
        passes: &Passes,
    ) -> Result<Change> {
        let completed = Completed::<D, D>::new(data, &self.prediction)?;
        let descriptor = Descriptor::of(&completed)?;
        let row_weights = pca.row_weights();
        let counts = row_weights.as_ref().map(|weights| weights.counts(&descriptor)).transpose()?;
        let weights = counts.as_ref().map(|(counts, _)| &**counts);
        let statistics = ColumnStatistics::measure(&completed, weights)?;
        passes.count_one()?;
        let rows = statistics.rows();
        let column_weights = pca.options.column_weights.as_deref();
        let degrees_of_freedom = statistics.degrees_of_freedom();
        let standardization = Standardization {
            center: pca.options.center,
            scaling: pca.options.scaling(),
            rows,
            degrees_of_freedom,
            entries: Entries::of(&descriptor),
        };
        let standard = standardization.of::<D>(statistics.moments(), column_weights, descriptor.processes())?;
        let whole = standard.size.norm;
        let divisors = divisors(&standard.scale, column_weights);
        let factor = normalizer(whole);
        let operator = Prepared::new(&completed, standard.preparation.magnify(factor, divisors.len()));
        let a = Matrix::new(&operator, descriptor, passes);
        let SubspaceStep { squares, vectors, images: mut scores, next } =
            SubspaceStep::new(a, self.vectors.view(), weights, rank)?;

        let noise = noise(&squares, rank, (whole * factor).powi(2), rows, columns as f64, pca.options.center);
        let kept: Vec<f64> =
            squares.iter().map(|square| shrinkage(square.max(0.0).sqrt(), noise.sqrt()) / factor).collect();
        split::map(scores.view_mut(), |_, j, score| score.times(kept[j]));

        let offset: Vec<D> = standard.mean.iter().map(|mean| mean.convert()).collect();
        let over_all_rows =
            |row: &dyn Fn(usize) -> D| norm((0..offset.len()).map(|j| row(j).times(divisors[j].recip()))) * rows.sqrt();
        let moved = self
            .distance(scores.view(), vectors.view(), &descriptor)?
            .hypot(over_all_rows(&|j| offset[j] - self.prediction.offset[j]));
        let share = |size: f64| if whole > 0.0 { (size / whole).min(1.0) } else { 0.0 };
        let mut figures = [share(moved), share(ROUND_OFF * (whole + over_all_rows(&|j| offset[j])))];
        descriptor.processes().agree(&mut figures)?;

        let mut basis = memory::copy(vectors.view())?;
        let units = units(&divisors);
        split::map(basis.view_mut(), |column, _, entry| entry.conjugate().times(units[column]));
        let prediction = Prediction { offset, scores, basis };
        *self = Self { prediction, vectors: next, last: Some(vectors), noise_level: noise.sqrt() / factor };
        Ok(Change { size: figures[0], round_off: figures[1] })
    }

    /// `‖S Vᴴ − S₀ V₀ᴴ‖_F`, from its parts within `V` and outside it, so that nothing cancels.
    fn distance(
        &self,
        scores: ArrayView2<'_, D>,
        vectors: ArrayView2<'_, D>,
        descriptor: &Descriptor<'_>,
    ) -> Result<f64> {
        let Some(last) = &self.last else { return descriptor.rows.norm(scores) };
        let less_overlap = inner_products(vectors, last.view())?.mapv(|entry| -entry);
        let mut within = memory::copy(scores)?;
        let mut outside = memory::copy(last.view())?;
        add_product(self.prediction.scores.view(), adjoint(less_overlap.view())?.view(), within.view_mut())?;
        add_product(vectors, less_overlap.view(), outside.view_mut())?;
        let lengths = column_norms(outside.view());
        let mut weighted = memory::copy(self.prediction.scores.view())?;
        split::map(weighted.view_mut(), |_, j, score| score.times(lengths[j]));
        Ok(descriptor.rows.norm(within.view())?.hypot(descriptor.rows.norm(weighted.view())?))
    }
}

/// The squared singular value that noise alone would give: the residual sum of squares over its degrees of
/// freedom, times the longer side. As in missMDA, it is at most the first square that is left out.
fn noise(squares: &[f64], rank: usize, total: f64, rows: f64, columns: f64, center: bool) -> f64 {
    let free_rows = rows - f64::from(u8::from(center));
    let k = rank as f64;
    let residual = (total - squares[..rank].iter().sum::<f64>()).max(0.0);
    let variance = residual / ((free_rows - k) * (columns - k)).max(1.0);
    (variance * rows * columns / columns.min(free_rows)).min(squares[rank]).max(0.0)
}
