//! What the flags of `pca fit` ask of the library, whether the rows are kept or seen once.

use std::path::{Path, PathBuf};

use pca_core::io::{Data, Reader, Source};
use pca_core::{Error, Method, Operator, Options, Pca, PcaModel, Processes, Result, Scalar, ScalarType, Summary};

use crate::args::{Fit, INCREMENTAL, Missing, Precision, Split};
use crate::{report, terminal};

/// The most components that are found when nobody says how many.
const USUAL_RANK: usize = 50;
const USUAL_CONFIDENCE: f64 = 0.95;

impl Fit {
    pub fn files(&self) -> Vec<PathBuf> {
        std::iter::once(&self.file).chain(&self.more_files).cloned().collect()
    }

    pub fn reader(&self, processes: Processes<'_>) -> Reader {
        let reader = self.mask.iter().fold(self.input.reader(self.color_by.as_ref()), Reader::mask);
        let reader = reader.allow_missing(self.missing.is_some_and(|way| way != Missing::Error));
        reader.share(processes.rank(), processes.count())
    }

    pub fn scalar_type(&self, source: &Source) -> ScalarType {
        let stored = source.scalar_type();
        let single = self.precision.map_or(stored.is_single(), |precision| precision == Precision::Single);
        ScalarType::new(stored.is_complex(), single)
    }

    /// The options that the flags alone give.
    pub fn options(&self) -> Result<Options> {
        if self.missing == Some(Missing::Iterate) && self.rank.is_none() {
            return Err(Error::Parameter(
                "--missing iterate needs -k, the number of components to predict from".into(),
            ));
        }
        let mut options = Options::default();
        options.fraction = self.variance;
        options.cutoff = self.cutoff;
        options.choose = self.choose.map(Into::into);
        options.max_rank = self.rank.filter(|_| self.has_open_rank());
        options.confidence = self.confidence.or((self.out.is_some() && !self.is_a_pod()).then_some(USUAL_CONFIDENCE));
        options.rotate = self.rotate.map(Into::into);
        options.sketch = self.sketch;
        options.normalize_rows = self.normalize_rows;
        options.log1p = self.log1p;
        options.center = !self.no_center;
        options.scale = self.scale;
        options.whiten = self.whiten;
        options.missing = self.missing.map(Into::into).unwrap_or_default();
        options.relative_weights = self.relative_weights;
        options.method = if self.method == INCREMENTAL { Method::Auto } else { self.method.parse()? };
        options.iterations = self.iterations;
        options.oversample = self.oversample;
        options.variates = self.variates.map(Into::into);
        options.tolerance = self.tolerance;
        options.max_passes = self.max_passes;
        options.seed = self.seed;
        options.check().map(|()| options)
    }

    fn has_open_rank(&self) -> bool {
        self.variance.is_some() || self.cutoff.is_some() || self.choose.is_some()
    }

    pub fn is_a_pod(&self) -> bool {
        self.mass.is_some() || self.split == Split::Columns
    }

    pub fn refuses_missing<T: Scalar>(&self, data: &Data<T>) -> bool {
        self.missing.map_or(data.alleles().is_none(), |way| way == Missing::Error)
    }

    pub fn note_default_rank<T: Scalar>(&self, rows: usize, data: &Data<T>) {
        self.note_default_rank_of(rows.min(used_columns(data)));
    }

    /// For data that has at `most` so many components.
    pub fn note_default_rank_of(&self, most: usize) {
        if self.rank.is_none() && !self.has_open_rank() && most > 0 {
            let rank = self.rank_of(most);
            let which = if rank < most { "the first" } else { "all" };
            terminal::say("note", &format!("taking {which} {rank} components: choose with -k, --variance or --choose"));
        }
    }

    fn rank_of(&self, most: usize) -> usize {
        self.rank.unwrap_or(USUAL_RANK.min(self.sketch.unwrap_or(most)).min(most))
    }

    /// The options with their rank, for such data.
    pub fn options_for(&self, most: usize) -> Result<Options> {
        let (mut options, rank) = (self.options()?, self.rank_of(most));
        if self.has_open_rank() {
            return Ok(options);
        }
        if let Some(drawn) = self.plot.iter().flatten().find(|&&drawn| drawn >= rank) {
            return Err(Error::Parameter(format!("--plot asks for component {}, but there are {rank}", drawn + 1)));
        }
        options.rank = rank;
        Ok(options)
    }

    /// All but the rows' weights.
    pub fn builder<T: Scalar>(&self, rows: usize, data: &Data<T>, memory: Option<usize>) -> Result<Pca> {
        let mut options = self.options_for(rows.min(used_columns(data)))?;
        options.column_weights = self.column_weights.as_ref().map(|path| data.read_column_weights(path)).transpose()?;
        options.memory = memory;
        let pca = Pca::from(options.suited_to(data));
        Ok(self.missing.map(Into::into).into_iter().fold(pca, Pca::missing))
    }

    /// The column of labels that colours the points.
    pub fn color_column<T: Scalar>(&self, data: &Data<T>) -> Result<Option<usize>> {
        let labels = data.labels().names();
        let place = |name: &String| {
            labels.iter().position(|label| label == name).ok_or_else(|| {
                Error::Parameter(format!(
                    "--color-by takes the name of a label column, and {name:?} is none of {labels:?}"
                ))
            })
        };
        self.color_by.as_ref().map(place).transpose()
    }

    /// What is shown of a `model` of `data`, which has this `shape` on all processes together.
    pub fn summary<'a, T: Scalar>(
        &self,
        model: &'a PcaModel<T>,
        data: &Data<T>,
        shape: (usize, usize),
    ) -> Result<Summary<'a, T>> {
        let mut summary = report::summary(model, &self.files(), Some(data), shape)?;
        let drawn = self.plot.filter(|drawn| drawn.iter().all(|&component| component < model.rank()));
        if drawn != self.plot {
            let found = model.rank();
            summary
                .warnings
                .push(format!("--plot asks for more than the {found} components found, so the first are drawn"));
        }
        summary.drawn = drawn.unwrap_or(summary.drawn);
        Ok(summary)
    }
}

/// A pipe cannot.
pub fn can_be_read_again(path: &Path) -> bool {
    path != Path::new("-") && (path.is_file() || path.is_dir() || !path.exists())
}

pub fn used_columns<T: Scalar>(data: &Data<T>) -> usize {
    data.mask().map_or(data.shape().1, |mask| mask.iter().filter(|&&is_used| is_used).count())
}
