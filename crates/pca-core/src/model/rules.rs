//! The statistical rules that a fit can be asked to follow, and what they leave in a model.

use serde::{Deserialize, Serialize};

/// A rule that tells signal from noise, and so chooses the number of components.
///
/// ```
/// use pca_core::{Choice, Pca};
///
/// // One wave, and a little of something like noise.
/// let entry = |(i, j): (usize, usize)| (i as f64).sin() * (j as f64).cos() + 1e-3 * ((i * i * 31 + j * j * i) % 97) as f64;
/// let model = Pca::choose(Choice::Parallel).fit(&ndarray::Array2::from_shape_fn((200, 20), entry))?;
/// assert_eq!(model.rank(), 1);
/// assert!(model.singular_values()[0] > model.thresholds().unwrap()[0]);
/// # Ok::<(), pca_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Choice {
    /// Horn's parallel analysis: values are kept until the first that is under the 95th percentile of its
    /// counterparts in random matrices, whose columns are independent and have the data's variances.
    Parallel,
    /// Gavish and Donoho's threshold for white noise of an unknown level: a multiple of the median singular value.
    Noise,
}

/// A way to turn components so that each loads on few columns.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Rotation {
    /// Kaiser's, with each column's loadings first brought to unit length. The scores stay uncorrelated.
    Varimax,
    /// Hendrickson and White's, from varimax and with the power 4. The scores may be correlated.
    Promax,
}

/// What a new ordinary row's [outlier statistics](crate::PcaModel::outlier_statistics) stay under.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct OutlierLimits {
    /// The share of ordinary rows that stay under each limit.
    pub confidence: f64,
    /// `None` if there were too few rows for so many components.
    pub t_squared: Option<f64>,
    /// `None` if all components are kept: the distance then means nothing.
    pub squared_distance: Option<f64>,
}

impl OutlierLimits {
    /// Whether a row's T² and its squared distance are each beyond their limit.
    pub fn are_exceeded_by(&self, [t_squared, squared_distance]: [f64; 2]) -> [bool; 2] {
        [(t_squared, self.t_squared), (squared_distance, self.squared_distance)]
            .map(|(figure, limit)| limit.is_some_and(|limit| figure > limit))
    }
}

/// What a [`Choice`] held the singular values against.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Thresholds {
    /// One for each component.
    pub each: Vec<f64>,
    /// The first value that was not kept, which may be an estimate, and its threshold.
    pub next: Option<[f64; 2]>,
    /// The random matrices of a parallel analysis.
    pub draws: usize,
}
