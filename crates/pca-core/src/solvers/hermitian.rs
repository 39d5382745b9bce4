//! Eigenpairs of any Hermitian matrix, from those of a positive semidefinite one: itself, a shift of it, or its square.

use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, concatenate, s};
use pca_ops::internal::{Random, memory, product, split};
use pca_ops::{Error, Operator, Processes, Result, Scalar, Variates};

use super::cost::{Facts, Request, Spectrum};
use super::semidefinite::SemidefiniteCheck;
use super::settings::Settings;
use super::solution::{Convergence, Solution, solve_as_it_is};
use super::stop::Goal;
use crate::accuracy::{Warning, fix_signs_in, rise};
use crate::dense::{column_norms, falling_order, leading_eigenpairs};
use crate::matrix::{Descriptor, Matrix, Passes};

/// After so many steps, the power method falls short of the norm by this factor with a chance of about `√n / 4¹⁰`.
/// The size of a shift does not change a Krylov space, and costs only a little round-off.
const POWER_STEPS: usize = 10;
const SHIFT_MARGIN: f64 = 4.0;

pub struct Task<'a> {
    pub descriptor: Descriptor<'a>,
    pub rank: usize,
    pub settings: &'a Settings,
    pub passes: &'a Passes,
}

type Apply<'a, T> = &'a dyn Fn(ArrayView2<'_, T>, ArrayViewMut2<'_, T>) -> Result<()>;

/// A function of a matrix, with its shape and its processes.
struct Function<'a, T>(Descriptor<'a>, Apply<'a, T>);

impl<T: Scalar> Operator for Function<'_, T> {
    type Scalar = T;

    fn shape(&self) -> (usize, usize) {
        (self.0.rows.length, self.0.columns.length)
    }

    fn apply(&self, x: ArrayView2<'_, T>, y: ArrayViewMut2<'_, T>) -> Result<()> {
        (self.1)(x, y)
    }

    fn apply_adjoint(&self, _: ArrayView2<'_, T>, _: ArrayViewMut2<'_, T>) -> Result<()> {
        Err(Error::Parameter("eigenpairs take no product with the adjoint".into()))
    }

    fn processes(&self) -> Processes<'_> {
        self.0.processes()
    }
}

impl Task<'_> {
    fn of_function<T: Scalar>(&self, apply: Apply<'_, T>, shift: f64) -> Result<Solution<T>> {
        let function = Function(self.descriptor, apply);
        Task { descriptor: Descriptor::of_any_split(&function)?, ..*self }.semidefinite(&function, shift)
    }

    /// Of a matrix to whose eigenvalues this `shift` has been added.
    pub fn semidefinite<T: Scalar>(&self, a: &dyn Operator<Scalar = T>, shift: f64) -> Result<Solution<T>> {
        let (descriptor, tolerance) = (self.descriptor, self.settings.tolerance);
        let facts = Facts::new::<T>(descriptor, self.passes, self.settings, Request::Rank(self.rank))?;
        let check = SemidefiniteCheck::new(descriptor.columns, tolerance);
        let inspect = |x: ArrayView2<'_, T>, image: ArrayView2<'_, T>| check.inspect(x, image);
        let mut solution =
            solve_as_it_is(Facts { spectrum: Spectrum::Eigenvalues, shift, ..facts }, a, Some(&inspect))?;
        let Some(noise) = check.noise::<T>() else { return Ok(solution) };

        // The square of a residual bounds nothing when the residual is noise.
        let Solution { triplets, report, convergence, .. } = &mut solution;
        report
            .error_bounds
            .iter_mut()
            .zip(&report.residuals)
            .for_each(|(bound, residual)| *bound += residual.max(noise));
        let greatest = triplets.values.iter().map(|value| (value - shift).abs()).fold(shift / SHIFT_MARGIN, f64::max);
        if convergence.is_down_to_noise
            && report.residuals.iter().all(|&residual| residual <= 3.0 * tolerance * greatest)
        {
            (*convergence, report.converged) = (Convergence::reached(report.passes), Some(true));
            report.warnings.push(Warning::InexactProducts);
        }
        Ok(solution)
    }

    /// The greatest of `sign` times the matrix.
    pub fn at_one_end<T: Scalar>(&self, a: &dyn Operator<Scalar = T>, sign: f64) -> Result<Solution<T>> {
        let descriptor = self.descriptor;
        let shift = SHIFT_MARGIN * self.estimate_norm(Matrix::new(a, descriptor, self.passes))?;
        let first = descriptor.rows.first - descriptor.columns.first;
        let shifted = |x: ArrayView2<'_, T>, mut y: ArrayViewMut2<'_, T>| {
            a.apply(x, y.view_mut())?;
            let own = x.slice(s![first..first + y.nrows(), ..]);
            split::update(y, own, |image, x: T| image.times(sign) + x.times(shift));
            Ok(())
        };
        let mut solution = self.of_function(&shifted, shift)?;
        solution.triplets.values.iter_mut().for_each(|value| *value = sign * (*value - shift));
        Ok(solution)
    }

    fn estimate_norm<T: Scalar>(&self, a: Matrix<'_, T>) -> Result<f64> {
        self.passes.enter("statistics");
        let mut x = a.domain().random::<T>(&mut Random::new(self.settings.seed), Variates::Gaussian, 1)?;
        let mut length = a.domain().norm(x.view())?;
        for _ in 0..POWER_STEPS {
            if length == 0.0 {
                break;
            }
            x = a.square(x.mapv(|entry| entry.times(1.0 / length)).view())?;
            length = a.domain().norm(x.view())?;
        }
        Ok(length)
    }

    /// An eigenvector `v` of the square may mix those of `λ` and `−λ`. Both then lie in the span of `v` and `A v`.
    pub fn of_greatest_magnitude<T: Scalar>(&self, a: &dyn Operator<Scalar = T>) -> Result<Solution<T>> {
        let (descriptor, counted, rank) = (self.descriptor, Passes::default(), self.rank);
        let mut settings = self.settings.clone();
        settings.tolerance /= 2.0;
        settings.steering.max_vectors =
            settings.steering.max_vectors.map(|most| most.saturating_sub(POWER_STEPS + 3 * rank) / 2);
        if let Some(most) = self.settings.steering.max_vectors
            && let Err(Error::Parameter(_)) =
                Facts::new::<T>(descriptor, &Passes::default(), &settings, Request::Rank(rank))
        {
            return Err(Error::Parameter(format!(
                "k = {rank} by magnitude takes more than the {most} vectors allowed"
            )));
        }
        let matrix = Matrix::new(a, descriptor, &counted);
        let size = self.estimate_norm(matrix)?.max(f64::MIN_POSITIVE);
        let squared = |x: ArrayView2<'_, T>, y: ArrayViewMut2<'_, T>| {
            let image = matrix.square(x)?.mapv_into(|entry| entry.times(1.0 / size));
            split::update(y, matrix.forward(image.view())?.view(), |_, entry: T| entry.times(1.0 / size));
            Ok(())
        };
        let mut solution = Task { settings: &settings, ..*self }.of_function(&squared, 0.0)?;

        let Solution { triplets, report, convergence, .. } = &mut solution;
        let space = descriptor.columns;
        let both = concatenate![Axis(1), triplets.v, matrix.square(triplets.v.view())?];
        let basis = space.qr(memory::copy(both.slice(s![.., ..(2 * rank).min(space.dimension)]))?)?.0;
        let images = matrix.square(basis.view())?;
        let projection = space.inner_products(basis.view(), images.view())?;
        SemidefiniteCheck::new(space, self.settings.tolerance)
            .inspect_symmetry(projection.view(), space.norm(images.view())?)?;
        let pairs = leading_eigenpairs(projection.view(), basis.ncols())?.agreed(space.all)?;
        let order = falling_order(&Vec::from_iter(pairs.values.iter().map(|value| value.abs())));
        let values: Vec<f64> = order[..rank].iter().map(|&j| pairs.values[j]).collect();
        let chosen: Array2<T> = pairs.vectors.select(Axis(1), &order[..rank]);
        let mut vectors = product(basis.view(), chosen.view())?;
        let mut rest = product(images.view(), chosen.view())?;
        split::map(rest.view_mut(), |i, j, image| image - vectors[[i, j]].times(values[j]));
        report.residuals = column_norms(rest.view());
        space.complete_norms(&mut report.residuals)?;
        fix_signs_in(space, vectors.view_mut())?;

        // Each magnitude is near the root of its square's, and some eigenvalue lies within the residual of its value.
        let goal = Goal::new(rank, space.dimension, self.settings.tolerance);
        for (j, bound) in report.error_bounds.iter_mut().enumerate() {
            let (root, round_off) =
                (triplets.values[j].sqrt(), Goal::value_round_off::<T>(values[j].abs(), values[0].abs()));
            let of_the_square = size * (2.0 * rise(root, bound.sqrt())).min(bound.sqrt());
            *bound = (of_the_square + (size * root - values[j].abs()).abs()).max(report.residuals[j]) + round_off;
        }
        let falls_short =
            |&j: &usize| report.residuals[j] > goal.allowed_residual::<T>(values[j].abs(), values[0].abs());
        if let Some(j) = (0..rank).find(falls_short).filter(|_| !report.warnings.contains(&Warning::InexactProducts)) {
            let fault =
                format!("value {} is too small beside the first to be found by its magnitude: ask for one end", j + 1);
            *convergence = std::mem::replace(convergence, Convergence::reached(0)).or(fault);
            report.converged = Some(false);
        }
        report.vectors = counted.vectors();
        (triplets.values, triplets.v) = (values, space.copied(vectors)?);
        Ok(solution)
    }
}
