//! The one description of a fit.

use pca_ops::internal::Normalization;
use pca_ops::{Error, Result, Variates};
use serde::{Deserialize, Serialize};

use super::missing::Missing;
use super::rules::{Choice, Rotation};
use crate::solvers::{Method, Request, Settings, Steering};

/// How a model is fitted. Each field is described at the setter of [`Pca`](crate::Pca) that has its name.
///
/// A [`Pca`](crate::Pca), an incremental fit and a model each hold one. With serde, it is a way to set options by name.
///
/// ```
/// use pca_core::{Options, Pca};
///
/// let options: Options = serde_json::from_str(r#"{"rank": 1, "scale": true, "method": "exact"}"#).unwrap();
/// let model = Pca::from(options.clone()).fit(&ndarray::array![[0.0, 1.0], [2.0, 5.0]])?;
/// assert_eq!(model.options(), &options);
/// # Ok::<(), pca_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Options {
    /// The number of components, unless there is a `fraction`, a `cutoff` or a rule to `choose` by.
    pub rank: usize,
    /// The share of the variance that the components must explain.
    pub fraction: Option<f64>,
    /// The share of the first singular value that the others must reach.
    pub cutoff: Option<f64>,
    /// The rule that tells the components from the noise.
    pub choose: Option<Choice>,
    /// The most components that a `cutoff` or that rule may give.
    pub max_rank: Option<usize>,
    /// The directions that a fit in one pass keeps.
    pub sketch: Option<usize>,
    /// What each row is first scaled to add up to.
    pub normalize_rows: Option<f64>,
    /// Whether each entry `x` then becomes `ln(1 + x)`.
    pub log1p: bool,
    /// Whether each column's mean is subtracted.
    pub center: bool,
    /// Whether each column is divided by its deviation.
    pub scale: bool,
    /// Whether each column is divided by the binomial deviation of its mean, whatever `scale` is.
    pub binomial_scale: bool,
    /// Whether the scores get unit variance.
    pub whiten: bool,
    /// What is done about missing cells.
    pub missing: Missing,
    /// Whether only the ratios of the rows' weights mean anything.
    pub relative_weights: bool,
    /// What each column's variance is multiplied by.
    pub column_weights: Option<Vec<f64>>,
    /// The confidence of the outlier limits, if the model is to have any.
    pub confidence: Option<f64>,
    /// The rotation that is shown with the model.
    pub rotate: Option<Rotation>,
    /// The solver. Only its name counts: the next three fields are its settings.
    #[serde(with = "method_by_name")]
    pub method: Method,
    /// The paper's i.
    pub iterations: Option<usize>,
    /// The paper's l − k.
    pub oversample: Option<usize>,
    /// The distribution of the paper's random entries.
    #[serde(with = "variates_by_name")]
    pub variates: Option<Variates>,
    /// The relative residual to reach.
    pub tolerance: f64,
    /// The most passes over the matrix.
    pub max_passes: Option<usize>,
    /// The seed of the random vectors.
    pub seed: u64,
    /// A budget in bytes. A model does not keep it, as it belongs to a machine.
    pub memory: Option<usize>,
}

impl Default for Options {
    fn default() -> Self {
        let Settings { method, tolerance, max_passes, seed, memory, .. } = Settings::default();
        Self {
            rank: 1,
            fraction: None,
            cutoff: None,
            choose: None,
            max_rank: None,
            sketch: None,
            normalize_rows: None,
            log1p: false,
            center: true,
            scale: false,
            binomial_scale: false,
            whiten: false,
            missing: Missing::Error,
            relative_weights: false,
            column_weights: None,
            confidence: None,
            rotate: None,
            method,
            iterations: None,
            oversample: None,
            variates: None,
            tolerance,
            max_passes,
            seed,
            memory,
        }
    }
}

/// What each column is divided by.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scaling {
    None,
    /// Its standard deviation.
    Deviation,
    /// `√(2p(1 − p))`, where the allele's frequency `p` is half the mean.
    Binomial,
}

impl Options {
    /// Checks all that does not depend on the data. A fit does so too.
    ///
    /// # Errors
    /// [`Error::Parameter`], naming the option.
    pub fn check(&self) -> Result<()> {
        if let Some(fraction) = self.fraction.filter(|&fraction| !(fraction > 0.0 && fraction <= 1.0)) {
            return Err(Error::Parameter(format!(
                "the variance fraction must be above 0 and at most 1, not {fraction}"
            )));
        }
        self.check_size()?;
        if let Some(confidence) = self.confidence.filter(|confidence| !(0.5..1.0).contains(confidence)) {
            return Err(Error::Parameter(format!("the confidence must be at least 0.5 and below 1, not {confidence}")));
        }
        let is_for_the_paper = self.iterations.is_some() || self.oversample.is_some() || self.variates.is_some();
        if is_for_the_paper && self.method.is_adaptive() {
            let message = "Options::iterations, Options::oversample and Options::variates are for the paper's methods: \
                           add Method::FiveStep or another";
            return Err(Error::Parameter(message.into()));
        }
        self.settings(Steering::default()).check_tolerance()?;
        self.normalization().check()
    }

    /// With what a file says of its columns. Those outside its [mask](crate::io::Data::mask) get no weight. Genotypes are
    /// filled by their means where a gap would be an error, and get the binomial scale unless they are prepared otherwise.
    #[cfg(feature = "io")]
    #[must_use]
    pub fn suited_to<T: pca_ops::Scalar>(mut self, data: &pca_ops::io::Data<T>) -> Self {
        if let Some(mask) = data.mask() {
            let weights = self.column_weights.get_or_insert_with(|| vec![1.0; mask.len()]);
            weights.iter_mut().zip(mask).filter(|(_, is_used)| !**is_used).for_each(|(weight, _)| *weight = 0.0);
        }
        if data.alleles().is_some() {
            self.binomial_scale |= !self.scale && self.normalization().is_none();
            if self.missing == Missing::Error {
                self.missing = Missing::Mean;
            }
        }
        self
    }

    pub(crate) fn check_rotation<T: pca_ops::Scalar>(&self) -> Result<()> {
        match self.rotate {
            Some(_) if T::TYPE.is_complex() => Err(Error::Parameter("Pca::rotate needs real values".into())),
            _ => Ok(()),
        }
    }

    pub(super) fn set_method(&mut self, method: Method) {
        (self.iterations, self.oversample, self.variates) = method.settings();
        self.method = method.name().parse().unwrap_or(method);
    }

    pub(super) fn request(&self) -> Request {
        self.fraction.map_or(Request::Rank(self.rank), Request::Fraction)
    }

    pub(crate) fn normalization(&self) -> Normalization {
        Normalization { total: self.normalize_rows, log1p: self.log1p }
    }

    pub(super) fn scaling(&self) -> Scaling {
        match (self.binomial_scale, self.scale) {
            (true, _) => Scaling::Binomial,
            (false, true) => Scaling::Deviation,
            (false, false) => Scaling::None,
        }
    }

    pub(super) fn settings(&self, steering: Steering) -> Settings {
        let Self { tolerance, max_passes, seed, memory, .. } = *self;
        let method = self.method.with_settings(self.iterations, self.oversample, self.variates);
        Settings { tolerance, max_passes, seed, method, memory, steering }
    }

    /// As a model keeps them.
    pub(super) fn portable(&self) -> Self {
        Self { memory: None, ..self.clone() }
    }
}

/// The bytes in a size such as `512M`, `2G` or `1.5 GiB`. Each unit is 1,024 of the last.
///
/// # Errors
/// [`Error::Parameter`] for any other text.
pub fn parse_size(text: &str) -> Result<usize> {
    let upper = text.trim().to_uppercase();
    let rest = upper.strip_suffix("IB").or_else(|| upper.strip_suffix('B')).unwrap_or(&upper);
    let unit = "KMGT".chars().zip(1..).find_map(|(letter, power)| Some((rest.strip_suffix(letter)?, power)));
    let (number, power) = unit.unwrap_or((rest, 0));
    let bytes = number.trim().parse::<f64>().map(|number| number * 1024_f64.powi(power));
    let bytes = bytes.ok().filter(|bytes| (1.0..1e18).contains(bytes));
    bytes.map(|bytes| bytes as usize).ok_or_else(|| Error::Parameter("write a size like 512M or 2G".into()))
}

mod method_by_name {
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serializer};

    use crate::solvers::Method;

    pub fn serialize<S: Serializer>(method: &Method, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(method.name())
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Method, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(D::Error::custom)
    }
}

mod variates_by_name {
    use pca_ops::Variates;
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    const NAMES: [(&str, Variates); 2] = [("gaussian", Variates::Gaussian), ("uniform", Variates::Uniform)];

    pub fn serialize<S: Serializer>(variates: &Option<Variates>, serializer: S) -> Result<S::Ok, S::Error> {
        NAMES.into_iter().find(|(_, known)| Some(*known) == *variates).map(|(name, _)| name).serialize(serializer)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Variates>, D::Error> {
        let of_name = |name: String| {
            let found = NAMES.into_iter().find(|(known, _)| *known == name);
            found
                .map(|(_, variates)| variates)
                .ok_or_else(|| D::Error::custom(format!("there are no variates {name:?}")))
        };
        Option::<String>::deserialize(deserializer)?.map(of_name).transpose()
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn sizes_are_read_in_powers_of_1024() {
        let size = |text| super::parse_size(text).ok();
        assert_eq!(
            ["512M", "2g", "1.5GiB", "64kb", "100"].map(size),
            [512 << 20, 2 << 30, 3 << 29, 64 << 10, 100].map(Some)
        );
        assert_eq!(["", "M", "-1G", "0", "nan", "1e30T", "2X"].map(size), [None; 7]);
    }
}
