//! A model that was trained elsewhere, or changed by hand.

use ndarray::{Array1, Array2, ArrayView1};
use pca_ops::internal::norm;
use pca_ops::{Error, Result, Scalar};

use crate::accuracy::Report;
use crate::model::checks::SLACK;
use crate::model::description::Description;
use crate::model::fitted::PcaModel;
use crate::model::options::Options;

/// What [`PcaModel::from_parts`] makes a model of.
///
/// ```
/// use ndarray::array;
/// use pca_core::{ModelParts, PcaModel};
///
/// // From scikit-learn's components_, explained_variance_ and mean_.
/// let parts = ModelParts::new(array![[0.6, 0.8]], [4.0]).mean([1.0, 1.0]).whiten(true);
/// let model: PcaModel<f64> = PcaModel::from_parts(parts)?;
/// assert!((model.transform(&array![[4.0, 5.0]])?[[0, 0]] - 2.5).abs() < 1e-14);
/// # Ok::<(), pca_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct ModelParts<T: Scalar> {
    components: Array2<T>,
    explained_variance: Vec<f64>,
    mean: Option<Array1<T::Double>>,
    scale: Option<Array1<f64>>,
    whiten: bool,
    degrees_of_freedom: f64,
    total_variance: Option<f64>,
}

impl<T: Scalar> ModelParts<T> {
    /// Orthonormal `components`, k × columns, and the variance along each, in falling order. Their signs are kept.
    pub fn new(components: Array2<T>, explained_variance: impl IntoIterator<Item = f64>) -> Self {
        let explained_variance = explained_variance.into_iter().collect();
        Self {
            components,
            explained_variance,
            mean: None,
            scale: None,
            whiten: false,
            degrees_of_freedom: 1.0,
            total_variance: None,
        }
    }

    /// What to subtract from each row; by default nothing.
    #[must_use]
    pub fn mean(self, mean: impl IntoIterator<Item = T::Double>) -> Self {
        Self { mean: Some(mean.into_iter().collect()), ..self }
    }

    /// What to divide each column by; by default nothing.
    #[must_use]
    pub fn scale(self, scale: impl IntoIterator<Item = f64>) -> Self {
        Self { scale: Some(scale.into_iter().collect()), ..self }
    }

    /// Whether the scores get unit variance; the default is false.
    #[must_use]
    pub fn whiten(self, whiten: bool) -> Self {
        Self { whiten, ..self }
    }

    /// The training rows less one. It sets only the singular values, which by default are the deviations.
    #[must_use]
    pub fn degrees_of_freedom(self, degrees_of_freedom: f64) -> Self {
        Self { degrees_of_freedom, ..self }
    }

    /// The variance of all columns, which sets only the components' shares. By default they explain it all.
    #[must_use]
    pub fn total_variance(self, total_variance: f64) -> Self {
        Self { total_variance: Some(total_variance), ..self }
    }
}

impl<T: Scalar> PcaModel<T> {
    /// A model that was trained elsewhere. Nothing is known of its accuracy, so its report has the method
    /// `imported`, and infinite residuals and error bounds.
    ///
    /// # Errors
    /// [`Error::Data`], naming the part that does not fit.
    pub fn from_parts(parts: ModelParts<T>) -> Result<Self> {
        let ModelParts { components, explained_variance: variances, degrees_of_freedom, total_variance, .. } = parts;
        let refusal = |fault: &str| Error::Data(format!("these parts make no model: {fault}"));
        let (rank, columns) = components.dim();
        if variances.len() != rank {
            return Err(refusal(&format!("there are {} variances for {rank} components", variances.len())));
        }
        if !(variances.iter().all(|variance| (0.0..f64::INFINITY).contains(variance))
            && variances.is_sorted_by(|a, b| a >= b))
        {
            return Err(refusal("the variances must be finite, not negative, and in falling order"));
        }
        if !(degrees_of_freedom > 0.0 && degrees_of_freedom.is_finite()) {
            return Err(refusal("the degrees of freedom are not positive"));
        }
        let explained: f64 = variances.iter().sum();
        if total_variance.is_some_and(|total| !((1.0 - SLACK) * explained..f64::INFINITY).contains(&total)) {
            return Err(refusal("the total variance must be finite, and at least what the components explain"));
        }
        let as_value = |variance: f64| variance.sqrt() * degrees_of_freedom.sqrt();
        let singular_values: Vec<f64> = variances.into_iter().map(as_value).collect();
        let whole = total_variance.map_or_else(|| norm(singular_values.iter().copied()), as_value);
        let description = Description::new(singular_values, whole, degrees_of_freedom, Report::unmeasured(rank));
        let (center, scale) = (parts.mean.is_some(), parts.scale.is_some());
        let options = Options { rank, center, scale, whiten: parts.whiten, ..Options::default() };
        let mean = parts.mean.unwrap_or_else(|| Array1::zeros(columns));
        let scale = parts.scale.unwrap_or_else(|| Array1::ones(columns));
        let model = Self {
            components,
            mass_components: None,
            mean,
            scale,
            column_weights: None,
            fill: None,
            description,
            options,
        }
        .checked()
        .map_err(refusal)?;
        model.check_orthonormal().map_err(refusal)?;
        Ok(model)
    }

    /// This model with the components, the variances and the whitening of `parts`, and with any mean or scale that
    /// they have. It keeps all else. If more has changed than signs, whitening and the number of components, nothing is
    /// known of its accuracy, and its report has the method `edited`.
    ///
    /// # Errors
    /// As for [`from_parts`](Self::from_parts), and [`Error::Shape`] for another number of columns.
    pub fn edited(&self, parts: ModelParts<T>) -> Result<Self> {
        if self.mass_components.is_some() {
            return Err(Error::Data(
                "a model with a mass matrix cannot be edited, as it does not keep that matrix".into(),
            ));
        }
        let has_our_variances = self.explained_variance().to_vec().starts_with(&parts.explained_variance);
        let given = Self::from_parts(parts.degrees_of_freedom(self.degrees_of_freedom()))?;
        let ((rank, found), wanted) = (given.components.dim(), self.mean.len());
        if found != wanted {
            return Err(Error::Shape(format!("the components have {found} columns, but the model has {wanted}")));
        }
        let has_new_mean = given.is_centered() && given.mean != self.mean;
        let has_new_scale = given.is_scaled() && given.scale != self.scale;
        let is_ours = |(new, own): (ArrayView1<'_, T>, ArrayView1<'_, T>)| new == own || new.mapv(T::neg) == own;
        let has_our_components = given.components.outer_iter().zip(self.components.outer_iter()).all(is_ours);

        let mut model = self.with_components(given.components);
        let (description, options) = (&mut model.description, &mut model.options);
        options.whiten = given.options.whiten;
        if rank != self.rank() {
            description.truncate(rank.min(self.rank()));
            options.fix_rank(rank);
        }
        if has_new_mean {
            (model.mean, options.center) = (given.mean, true);
        }
        if has_new_scale {
            (model.scale, options.scale) = (given.scale, true);
        }
        if !has_our_variances {
            description.norm = description.norm.max(given.description.norm);
            description.singular_values = given.description.singular_values;
        }
        if has_new_mean || has_new_scale || !has_our_variances || !has_our_components {
            description.forget_what_was_measured();
        }
        Ok(model)
    }
}
