//! Fitting rows that lie in chunks on the workers of a task scheduler.
//!
//! The solver runs here, in double precision, and each of its passes is a [task](super::tasks) on every chunk. The workers
//! normalize, fill and centre their rows, as only those who read the entries can. Scaling and weights follow here.

use std::cell::Cell;

use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, aview1, concatenate};
use pca_ops::internal::{Element, Survey};
use pca_ops::{ColumnStatistics, Error, Layout, Operator, Result, Scalar};

use super::builder::Pca;
use super::gaps::Surveyor;
use super::tasks::{Blocks, Step, Stored, Task};
use crate::matrix::Descriptor;
use crate::model::fitted::PcaModel;
use crate::model::missing::Missing;
use crate::model::options::Options;
use crate::model::rules::Choice;
use crate::solvers::Centring;

/// With so many dense entries for each thread, eight more vectors take about as long as the scheduler adds to a pass.
const ENTRIES_BEYOND_WAITING: usize = 1 << 25;
const NARROW_BLOCK: usize = 8;
const WIDE_BLOCK: usize = 32;

pub trait Workers {
    fn shape(&self) -> (usize, usize);

    /// The threads that share a pass, if the chunks are kept in their memory and are not computed anew each time.
    fn threads_that_hold_the_rows(&self) -> Option<usize>;

    /// Runs `task` on each chunk, with all of the first block and the chunk's own lines of the second. The first blocks
    /// that they return are [merged](Task::merge), and the second ones stacked.
    fn run(&self, task: Task, given: Blocks) -> Result<Blocks>;
}

/// The rows less their `mean`, once that is known.
struct Remote<'a> {
    workers: &'a dyn Workers,
    options: &'a Options,
    mean: Array2<f64>,
    stored: Cell<Option<Stored>>,
}

impl<'a> Remote<'a> {
    fn new(workers: &'a dyn Workers, options: &'a Options) -> Self {
        Self { workers, options, mean: Array2::zeros((0, 0)), stored: Cell::new(None) }
    }

    fn run(&self, step: Step, of_columns: Array2<f64>, of_rows: Array2<f64>) -> Result<Blocks> {
        self.workers.run(Task::new(step, self.options), [of_columns, of_rows])
    }

    fn times(&self, step: Step, x: ArrayView2<'_, f64>) -> Result<Blocks> {
        self.run(step, concatenate![Axis(1), self.mean, x], Array2::zeros((0, 0)))
    }
}

fn column(figures: &[f64]) -> Array2<f64> {
    aview1(figures).insert_axis(Axis(1)).to_owned()
}

fn write(product: &Array2<f64>, mut out: ArrayViewMut2<'_, f64>) -> Result<()> {
    if product.dim() != out.dim() {
        return Err(Error::Shape(format!("the workers returned the shape {:?}, not {:?}", product.dim(), out.dim())));
    }
    out.assign(product);
    Ok(())
}

impl Surveyor for Remote<'_> {
    fn survey(&self, weights: Option<&[f64]>) -> Result<Survey> {
        let [table, _] = self.run(Step::Survey, column(&[]), column(weights.unwrap_or_default()))?;
        let (table, stored) = Stored::under(table.view());
        self.stored.set(Some(stored));
        Survey::of_table(table)
    }

    fn whole_rows(&self, count: &[bool]) -> Result<Vec<bool>> {
        let count = Vec::from_iter(count.iter().map(|&counts| f64::from(counts)));
        let [_, are_whole] = self.run(Step::WholeRows, column(&count), column(&[]))?;
        Ok(are_whole.iter().map(|&flag| flag > 0.0).collect())
    }
}

impl Operator for Remote<'_> {
    type Scalar = f64;

    fn shape(&self) -> (usize, usize) {
        self.workers.shape()
    }

    fn apply(&self, x: ArrayView2<'_, f64>, y: ArrayViewMut2<'_, f64>) -> Result<()> {
        write(&self.times(Step::Forward, x)?[1], y)
    }

    fn apply_adjoint(&self, y: ArrayView2<'_, f64>, x: ArrayViewMut2<'_, f64>) -> Result<()> {
        write(&self.run(Step::Backward, self.mean.clone(), y.to_owned())?[0], x)
    }

    fn apply_normal(
        &self,
        x: ArrayView2<'_, f64>,
        y: Option<ArrayViewMut2<'_, f64>>,
        z: ArrayViewMut2<'_, f64>,
    ) -> Result<()> {
        let [normal, product] = self.times(Step::Normal { keeps_the_product: y.is_some() }, x)?;
        y.into_iter().try_for_each(|y| write(&product, y))?;
        write(&normal, z)
    }
}

/// Those of complete rows.
pub fn statistics_on(workers: &dyn Workers) -> Result<ColumnStatistics> {
    Ok(Remote::new(workers, &Options::default()).survey(None)?.filled)
}

/// The first of these options that needs more of the rows than their products.
pub fn needs_the_entries(options: &Options) -> Option<&'static str> {
    let needs = [
        (options.missing == Missing::Iterate, "Missing::Iterate"),
        (options.missing == Missing::Mean && !options.center, "Missing::Mean"),
        (options.choose == Some(Choice::Parallel), "Pca::choose"),
        (options.confidence.is_some(), "Pca::confidence"),
    ];
    needs.into_iter().find(|(applies, _)| *applies).map(|(_, option)| option)
}

impl Pca {
    /// As [`fit`](Self::fit), for options of which none [needs the entries](needs_the_entries).
    pub(crate) fn fit_on<T: Scalar<Double = f64>>(&self, workers: &dyn Workers) -> Result<PcaModel<T>> {
        if let Some(option) = needs_the_entries(&self.options) {
            return Err(Error::Parameter(format!("a fit on workers does not take {option}")));
        }
        let uncentred = Remote::new(workers, &self.options);
        let mut descriptor = Descriptor::of(&uncentred)?;
        self.check::<T>(&descriptor)?;
        let passes = self.settings().begin(&descriptor)?;
        let mut plain = self.without_gaps(&uncentred, &descriptor, &passes)?;
        let Stored { precision, rounding, is_sparse } = uncentred.stored.get().expect("the rows have been surveyed");
        // A pass waits for the scheduler as one over a file does for the disk, so wide blocks pay, unless the arithmetic
        // outweighs that.
        descriptor.layout =
            Layout { precision, rounding, in_blocks: true, fused: true, ..descriptor.layout }.streamed(0);
        let (rows, columns) = workers.shape();
        let share = workers.threads_that_hold_the_rows().map_or(0, |threads| rows * columns / threads.max(1));
        if !is_sparse && share >= ENTRIES_BEYOND_WAITING {
            let width = self.options.least_rank().div_ceil(2).next_multiple_of(NARROW_BLOCK);
            plain.pca.steering.block_width = Some(width.min(WIDE_BLOCK));
            // The search then keeps its products here, to spare the measuring pass. Those of a wide matrix are small.
            plain.pca.steering.is_paid_by_the_vector = rows <= columns;
        }
        plain.pca.centred = Some(if is_sparse { Centring::AfterProducts } else { Centring::AsRead });

        let statistics = &plain.survey.filled;
        let rows = Remote { mean: column(&statistics.mean()), ..Remote::new(workers, &self.options) };
        // Without centring, the scores give the variances about the means.
        let of_rank =
            |pca: &Pca| pca.solve_complete(&rows, descriptor, &passes, Some(statistics), !self.options.center);
        let fitted = plain.pca.solve_to_size(descriptor.short_side(), &of_rank)?;
        let (model, _, convergence) = plain.described(fitted, false);
        convergence.into_result(narrowed(model, self.options.portable()))
    }
}

/// With its components rounded to the type `T`, which its residuals allow for.
fn narrowed<T: Scalar<Double = f64>>(model: PcaModel<f64>, options: Options) -> PcaModel<T> {
    let PcaModel { components, mean, scale, column_weights, fill, mut description, .. } = model;
    let rounding = (T::ROUNDING - f64::EPSILON) * description.singular_values[0];
    description.report.residuals.iter_mut().for_each(|residual| *residual += rounding);
    let components = components.mapv(Element::convert);
    PcaModel { components, mass_components: None, mean, scale, column_weights, fill, description, options }
}
