//! What a fit has found, by name.

use std::ffi::{CString, c_char, c_int};

use ndarray::{Array2, ArrayView1, ArrayView2, Axis};

use super::array::{PcaArray, with_scalar};
use super::group::{Group, UntilFinalize};
use super::matrix::PcaMatrix;
use super::pointers::{Outlet, borrowed, check, free, size, text, usage, write};
use super::status::{guarded, worded};
use crate::{Eigenpairs, Modes, PcaModel, Report, Result, Scalar, Svd, saved_scalar_type};

/// What a result says of itself.
#[repr(C)]
pub struct PcaReport {
    /// The number of components.
    pub rank: i64,
    /// The passes over the matrix.
    pub passes: i64,
    /// The vectors that were multiplied by it or by its adjoint.
    pub vectors: i64,
    /// How many `pca_result_warning` has.
    pub warnings: i64,
    /// 1 if the tolerance was reached, 0 if it was not, and -1 if the method does not run to one.
    pub converged: c_int,
}

pub(super) enum Found<T: Scalar> {
    /// With the scores of the rows that it was fitted to, unless it was loaded.
    Model(PcaModel<T>, Option<Array2<T>>),
    Modes(Modes<T>),
    Svd(Svd<T>),
    Eigenpairs(Eigenpairs<T>),
}

/// What is done with an array of a result.
enum Request<'a> {
    Shape,
    Copy(&'a PcaArray),
}

/// A [`Found`] of any scalar type. The arrays that it is given must be as they describe themselves.
trait Outcome {
    fn report(&self) -> &Report;
    unsafe fn array(&self, name: &str, request: Request<'_>) -> Result<(usize, usize)>;
    unsafe fn transform(&self, rows: &PcaMatrix, group: &Group, scores: &PcaArray) -> Result<()>;
    unsafe fn inverse_transform(&self, scores: &PcaArray, rows: &PcaArray) -> Result<()>;
    fn interpolation_points(&self) -> Result<Vec<usize>>;
    fn save(&self, folder: &str) -> Result<()>;
}

impl<T: Scalar> Found<T> {
    fn model(&self) -> Result<&PcaModel<T>> {
        match self {
            Self::Model(model, _) => Ok(model),
            Self::Modes(modes) => Ok(modes.part()),
            _ => usage("this needs a model, and the results of pca_svd and pca_eigen are none"),
        }
    }

    /// The arrays of the matrix's own type.
    fn blocks(&self) -> Vec<(&'static str, ArrayView2<'_, T>)> {
        let mut blocks = match self {
            Self::Model(_, scores) => scores.iter().map(|scores| ("scores", scores.view())).collect(),
            Self::Modes(modes) => vec![("scores", modes.coefficients())],
            Self::Svd(svd) => vec![("u", svd.u()), ("v", svd.v())],
            Self::Eigenpairs(pairs) => vec![("vectors", pairs.vectors())],
        };
        if let Ok(model) = self.model() {
            blocks.push(("components", model.components()));
            blocks.extend(model.mass_components().map(|block| ("mass_components", block)));
        }
        blocks
    }

    fn real_vectors(&self) -> Vec<(&'static str, ndarray::CowArray<'_, f64, ndarray::Ix1>)> {
        let report = self.report();
        let mut vectors =
            vec![("error_bounds", report.error_bounds().into()), ("residuals", report.residuals().into())];
        match (self, self.model()) {
            (Self::Svd(svd), _) => vectors.push(("singular_values", svd.singular_values().into())),
            (Self::Eigenpairs(pairs), _) => vectors.push(("values", pairs.values().into())),
            (_, Ok(model)) => vectors.extend([
                ("singular_values", model.singular_values().into()),
                ("explained_variance", model.explained_variance().into()),
                ("explained_variance_ratio", model.explained_variance_ratio().into()),
                ("scale", model.scale().into()),
            ]),
            (_, Err(_)) => {}
        }
        if let Ok(model) = self.model() {
            vectors.extend(model.thresholds().map(|thresholds| ("thresholds", thresholds.into())));
            let limits = model.outlier_limits().map(|limits| [limits.t_squared, limits.squared_distance]);
            let as_vector =
                |limits: [Option<f64>; 2]| ndarray::arr1(&limits.map(|limit| limit.unwrap_or(f64::INFINITY)));
            vectors.extend(limits.map(|limits| ("outlier_limits", as_vector(limits).into())));
        }
        vectors
    }
}

fn as_row<V>(vector: ArrayView1<'_, V>) -> ArrayView2<'_, V> {
    vector.insert_axis(Axis(0))
}

unsafe fn answer<V: Scalar>(request: Request<'_>, name: &str, array: ArrayView2<'_, V>) -> Result<(usize, usize)> {
    if let Request::Copy(destination) = request {
        // SAFETY: as for `Outcome`.
        unsafe { destination.fill(array, name) }?;
    }
    Ok(array.dim())
}

impl<T: Scalar> Outcome for Found<T> {
    fn report(&self) -> &Report {
        match self {
            Self::Model(model, _) => model.report(),
            Self::Modes(modes) => modes.part().report(),
            Self::Svd(svd) => svd.report(),
            Self::Eigenpairs(pairs) => pairs.report(),
        }
    }

    unsafe fn array(&self, name: &str, request: Request<'_>) -> Result<(usize, usize)> {
        let (blocks, vectors) = (self.blocks(), self.real_vectors());
        let mean = self.model().ok().map(|model| ("mean", model.mean()));
        // SAFETY: as for `Outcome`.
        unsafe {
            if let Some((_, block)) = blocks.iter().find(|(known, _)| *known == name) {
                return answer(request, name, block.view());
            }
            if let Some((_, vector)) = vectors.iter().find(|(known, _)| *known == name) {
                return answer(request, name, as_row(vector.view()));
            }
            if let Some((_, mean)) = mean.filter(|(known, _)| *known == name) {
                return answer(request, name, as_row(mean));
            }
        }
        let names = blocks.iter().map(|block| block.0).chain(mean.map(|mean| mean.0));
        let names: Vec<_> = names.chain(vectors.iter().map(|vector| vector.0)).collect();
        usage(format!("this result has no {name:?}: it has {}", names.join(", ")))
    }

    unsafe fn transform(&self, rows: &PcaMatrix, group: &Group, scores: &PcaArray) -> Result<()> {
        let found = match self {
            Self::Modes(modes) => rows.with_part(group, |part| modes.transform(part)),
            _ => rows.with_whole(|whole| self.model()?.transform(whole)),
        }?;
        // SAFETY: as for `Outcome`.
        unsafe { scores.fill(found.view(), "scores") }
    }

    unsafe fn inverse_transform(&self, scores: &PcaArray, rows: &PcaArray) -> Result<()> {
        // SAFETY: as for `Outcome`.
        unsafe { rows.fill(self.model()?.inverse_transform(scores.view()?)?.view(), "rows") }
    }

    fn interpolation_points(&self) -> Result<Vec<usize>> {
        match self {
            Self::Modes(modes) => modes.interpolation_points(),
            _ => usage("only the modes of a POD have interpolation points"),
        }
    }

    fn save(&self, folder: &str) -> Result<()> {
        match self {
            Self::Modes(modes) => modes.save(folder),
            _ => self.model()?.save(folder),
        }
    }
}

/// A model, the modes of a POD, singular triplets or eigenpairs, with their bounds. It borrows nothing.
pub struct PcaResult {
    outcome: UntilFinalize<Box<dyn Outcome>>,
    /// The ranks that have parts of its columns.
    group: Group,
    warnings: Vec<CString>,
}

impl PcaResult {
    pub(super) fn new<T: Scalar>(found: Found<T>, group: Group) -> Self {
        let warnings = found.report().warnings().iter().map(|warning| worded(&warning.to_string())).collect();
        Self { outcome: group.keep(Box::new(found)), group, warnings }
    }
}

/// Fills `report`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pca_result_report(result: *const PcaResult, report: *mut PcaReport) -> c_int {
    guarded(|| {
        // SAFETY: the header's contract.
        let ours = unsafe { borrowed(result, "result") }?.outcome.report();
        let theirs = PcaReport {
            rank: ours.error_bounds().len() as i64,
            passes: ours.passes() as i64,
            vectors: ours.vectors() as i64,
            warnings: ours.warnings().len() as i64,
            converged: ours.converged().map_or(-1, c_int::from),
        };
        // SAFETY: the header's contract.
        unsafe { write(report, theirs, "report") }
    })
}

/// Points `warning` to the text of the one at `index`, from 0. The text lasts as long as the result.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pca_result_warning(
    result: *const PcaResult,
    index: i64,
    warning: *mut *const c_char,
) -> c_int {
    guarded(|| {
        // SAFETY: the header's contract.
        let warnings = &unsafe { borrowed(result, "result") }?.warnings;
        match warnings.get(size(index, "index")?) {
            // SAFETY: the header's contract.
            Some(found) => unsafe { write(warning, found.as_ptr(), "warning") },
            None => usage(format!("there are only {} warnings", warnings.len())),
        }
    })
}

/// Gives the shape of the array that has this `name`. A vector is one row. All results have "error_bounds" and "residuals".
///
/// A model has "components" (k × columns), "scores" (rows × k), "mean", "scale", "singular_values", "explained_variance" and
/// "explained_variance_ratio", and with a mass matrix "mass_components". With the options choose and confidence it has
/// "thresholds", and the two "outlier_limits", of which one that means nothing is infinite. An SVD has "u" (rows × k), "singular_values"
/// and "v" (columns × k). Eigenpairs have "values" and "vectors" (rows × k). Of a split side, each rank has its own part.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pca_result_shape(
    result: *const PcaResult,
    name: *const c_char,
    rows: *mut i64,
    columns: *mut i64,
) -> c_int {
    // SAFETY: the header's contract.
    guarded(|| unsafe {
        let shape = borrowed(result, "result")?.outcome.array(text(name, "name")?, Request::Shape)?;
        write(rows, shape.0 as i64, "rows").and_then(|()| write(columns, shape.1 as i64, "columns"))
    })
}

/// Copies the array that has this `name` to the data of `array`, which must have its shape, and may have any type and order.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pca_result_copy(
    result: *const PcaResult,
    name: *const c_char,
    array: *const PcaArray,
) -> c_int {
    // SAFETY: the header's contract.
    guarded(|| unsafe {
        let request = Request::Copy(borrowed(array, "array")?);
        borrowed(result, "result")?.outcome.array(text(name, "name")?, request).map(drop)
    })
}

/// Writes the `scores`, rows × k, of some `rows` of the model's own type. The ranks of a POD call it together, each with its cells.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pca_result_transform(
    result: *const PcaResult,
    rows: *const PcaMatrix,
    scores: *const PcaArray,
) -> c_int {
    // SAFETY: the header's contract.
    guarded(|| unsafe {
        let PcaResult { outcome, group, .. } = borrowed(result, "result")?;
        let rows = group.settle(borrowed(rows, "rows"))?;
        let scores = rows.group.settle(group.settle(borrowed(scores, "scores")))?;
        rows.group.settle(group.settle(outcome.transform(rows, group, scores)))
    })
}

/// Writes the `rows` that have these `scores`, of the model's own type. A rank of a POD gets its own cells, and needs no other.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pca_result_inverse_transform(
    result: *const PcaResult,
    scores: *const PcaArray,
    rows: *const PcaArray,
) -> c_int {
    // SAFETY: the header's contract.
    guarded(|| unsafe {
        borrowed(result, "result")?.outcome.inverse_transform(borrowed(scores, "scores")?, borrowed(rows, "rows")?)
    })
}

/// Writes Q-DEIM's `points` for the modes of a POD, whose number must be `count`. They count from 0 through the cells of
/// all ranks, which call this together.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pca_result_interpolation_points(
    result: *const PcaResult,
    count: i64,
    points: *mut i64,
) -> c_int {
    guarded(|| {
        // SAFETY: the header's contract.
        let PcaResult { outcome, group, .. } = unsafe { borrowed(result, "result") }?;
        let rank = outcome.report().error_bounds().len();
        group.settle(match count == rank as i64 {
            true => check(points, rank, "points"),
            false => usage(format!("there are {rank} points, not {count}")),
        })?;
        for (place, point) in outcome.interpolation_points()?.into_iter().enumerate() {
            // SAFETY: there is room for as many as the modes.
            unsafe { points.add(place).write(point as i64) };
        }
        Ok(())
    })
}

/// Saves a model to a folder that the command, Rust and Python open too. The ranks of a POD call it together. Of the
/// ranks of split rows, each has the whole model, and one should call it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pca_result_save(result: *const PcaResult, folder: *const c_char) -> c_int {
    // SAFETY: the header's contract.
    guarded(|| unsafe {
        let PcaResult { outcome, group, .. } = borrowed(result, "result")?;
        outcome.save(group.settle(text(folder, "folder"))?)
    })
}

/// Opens a saved model, whole and in the type that it was saved in. It has no "scores".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pca_result_load(folder: *const c_char, result: *mut *mut PcaResult) -> c_int {
    guarded(|| {
        // SAFETY: the header's contract.
        let (outlet, folder) = unsafe { (Outlet::new(result, "result")?, text(folder, "folder")?) };
        outlet.give(with_scalar!(saved_scalar_type(folder)?, T => {
            PcaResult::new(Found::Model(PcaModel::<T>::load(folder)?, None), Group::default())
        }));
        Ok(())
    })
}

/// Frees a result.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pca_result_free(result: *mut PcaResult) {
    // SAFETY: the header's contract.
    unsafe { free(result) }
}
