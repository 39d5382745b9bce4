//! What the flags of `pca fit` ask of the library, whether the rows are kept or seen once.

use std::path::{Path, PathBuf};

use pca_core::io::{Data, Reader, Source};
use pca_core::{Error, Method, Operator, Pca, PcaModel, Processes, Result, Scalar, ScalarType};

use crate::args::{Fit, INCREMENTAL, Missing, Precision, Variates};
use crate::{terminal, weights};

/// The most components that are found when nobody says how many.
const USUAL_RANK: usize = 50;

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

    pub fn solver(&self) -> Result<Method> {
        if self.missing == Some(Missing::Iterate) && self.rank.is_none() {
            return Err(Error::Parameter(
                "--missing iterate needs -k, the number of components to predict from".into(),
            ));
        }
        let variates = self.variates.map(|variates| match variates {
            Variates::Gaussian => pca_core::Variates::Gaussian,
            Variates::Uniform => pca_core::Variates::Uniform,
        });
        let method = if self.method == INCREMENTAL { Method::Auto } else { self.method.parse()? };
        let method = method.with_settings(self.iterations, self.oversample, variates);
        let for_the_paper = self.iterations.is_some() || self.oversample.is_some() || variates.is_some();
        if for_the_paper && matches!(method, Method::Auto | Method::Lanczos | Method::Exact) {
            let message = "--iterations, --oversample and --variates are for the paper's methods: add --method five-step or another";
            return Err(Error::Parameter(message.into()));
        }
        Ok(method)
    }

    pub fn missing_way<T: Scalar>(&self, data: &Data<T>) -> Missing {
        self.missing.unwrap_or(if data.alleles().is_some() { Missing::Mean } else { Missing::Error })
    }

    /// The number of components for so many `rows` of these columns. It counts unless a fraction is asked for.
    pub fn rank_for<T: Scalar>(&self, rows: usize, data: &Data<T>) -> usize {
        self.rank.unwrap_or(USUAL_RANK.min(rows).min(used_columns(data)))
    }

    pub fn note_default_rank<T: Scalar>(&self, rows: usize, data: &Data<T>) {
        if self.rank.is_none() && self.variance.is_none() {
            let rank = self.rank_for(rows, data);
            let which = if rank < rows.min(used_columns(data)) { "the first" } else { "all" };
            terminal::say("note", &format!("taking {which} {rank} components: choose with -k or --variance"));
        }
    }

    /// All but the rows' weights.
    pub fn builder<T: Scalar>(&self, rows: usize, data: &Data<T>, memory: Option<usize>) -> Result<Pca> {
        let rank = self.rank_for(rows, data);
        if let Some(drawn) = self.plot.iter().flatten().find(|&&drawn| drawn >= rank && self.variance.is_none()) {
            return Err(Error::Parameter(format!("--plot asks for component {}, but there are {rank}", drawn + 1)));
        }
        let missing = match self.missing_way(data) {
            Missing::Error => pca_core::Missing::Error,
            Missing::DropRows => pca_core::Missing::DropRows,
            Missing::DropColumns => pca_core::Missing::DropColumns,
            Missing::Mean => pca_core::Missing::Mean,
            Missing::Iterate => pca_core::Missing::Iterate,
        };
        let pca = self.variance.map_or_else(|| Pca::new(rank), Pca::with_variance);
        let pca = pca.center(!self.no_center).scale(self.scale).whiten(self.whiten).missing(missing);
        let pca = self.normalize_rows.into_iter().fold(pca, Pca::normalize_rows).log1p(self.log1p);
        let are_genotypes = data.alleles().is_some() && self.normalize_rows.is_none() && !self.log1p;
        let pca = if are_genotypes && !self.scale { pca.binomial_scale() } else { pca };
        let pca = pca.method(self.solver()?).tolerance(self.tolerance).seed(self.seed);
        let pca = self.max_passes.into_iter().fold(pca, Pca::max_passes);
        let pca = self.weights_of_columns(data)?.into_iter().fold(pca, Pca::column_weights);
        Ok(memory.into_iter().fold(pca, Pca::memory))
    }

    fn weights_of_columns<T: Scalar>(&self, data: &Data<T>) -> Result<Option<Vec<f64>>> {
        let columns = data.shape().1;
        let read = |path: &PathBuf| weights::read(path, "column", Some(columns), Processes::default());
        let mut column_weights = self.column_weights.as_ref().map(read).transpose()?;
        if let Some(mask) = data.mask() {
            let weights = column_weights.get_or_insert_with(|| vec![1.0; columns]);
            weights.iter_mut().zip(mask).filter(|(_, is_used)| !**is_used).for_each(|(weight, _)| *weight = 0.0);
        }
        Ok(column_weights)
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

    /// The two components to draw.
    pub fn drawn<T: Scalar>(&self, model: &PcaModel<T>, warnings: &mut Vec<String>) -> [usize; 2] {
        let drawn = self.plot.filter(|drawn| drawn.iter().all(|&component| component < model.rank()));
        if drawn != self.plot {
            let found = model.rank();
            warnings.push(format!("--plot asks for more than the {found} components found, so the first are drawn"));
        }
        drawn.unwrap_or([0, 1])
    }
}

/// A pipe cannot.
pub fn can_be_read_again(path: &Path) -> bool {
    path != Path::new("-") && (path.is_file() || path.is_dir() || !path.exists())
}

fn used_columns<T: Scalar>(data: &Data<T>) -> usize {
    data.mask().map_or(data.shape().1, |mask| mask.iter().filter(|&&is_used| is_used).count())
}
