//! Which options an incremental fit takes, and the form that it takes within its budget.

use pca_ops::internal::{address_room, memory_room};
use pca_ops::{Error, Result};
use serde::{Deserialize, Serialize};

use crate::model::fitting::weights::check_column_weights;
use crate::model::{Missing, Options, Pca};
use crate::solvers::Method;

/// The budget when none is given.
const USUAL_BUDGET: usize = 4 << 30;
/// Beyond this, factoring a Gram matrix for each model would take minutes.
const LARGEST_GRAM_SIDE: usize = 16_384;
/// The Gram matrices that are alive at once: the sum, its successor, and those of a rollback or a model.
const GRAM_COPIES: usize = 5;
/// The vectors of means, norms and the like.
const COLUMN_VECTORS: usize = 24;
/// Rows wait until they take so many bytes, or are so many, as each flush also costs a pass over the sum.
const PENDING_BYTES: usize = 16 << 20;
const MOST_PENDING: usize = 16_384;
/// Even a small sketch is renewed with so many rows at a time, if they fit.
const LEAST_PENDING: usize = 32;
/// The room that a sketch takes while it is renewed, over its own size.
const SKETCH_COPIES: usize = 5;

/// How the rows are summarized.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Form {
    /// Nothing is discarded.
    Exact,
    /// All but the leading directions are. The columns' weights are applied first.
    Sketch,
}

/// Fails at the first of these that applies.
fn refuse<const N: usize>(refusals: [(bool, &str); N]) -> Result<()> {
    let refusal = refusals.into_iter().find(|(applies, _)| *applies);
    refusal.map_or(Ok(()), |(_, what)| Err(Error::Parameter(format!("an incremental fit does not take {what}"))))
}

impl Options {
    pub(super) fn of_incremental(pca: Pca) -> Result<Self> {
        refuse([
            (pca.weights.is_some(), "Pca::weights: give each batch its own, with IncrementalPca::add_weighted"),
            (pca.statistics.is_some(), "Pca::statistics: it measures its own"),
            (pca.steering.start.is_some(), "Pca::warm_start: load an earlier state instead"),
        ])?;
        let this = Self { rank: pca.options.least_rank(), ..pca.options };
        this.check_incremental().map(|()| this)
    }

    pub(super) fn check_incremental(&self) -> Result<()> {
        refuse([
            (self.method != Method::Auto, "Pca::method: it has its own"),
            (self.binomial_scale, "Pca::binomial_scale: use another method"),
        ])?;
        if matches!(self.missing, Missing::Mean | Missing::Iterate) {
            return Err(Error::Parameter(
                "an incremental fit cannot fill missing cells, as the means are not yet known when a row is read: \
                 use Missing::DropRows or Missing::DropColumns, or another method"
                    .into(),
            ));
        }
        self.check()
    }

    pub(super) fn check_columns(&self, columns: usize) -> Result<()> {
        if !(1..=columns).contains(&self.rank) {
            return Err(Error::Rank { requested: self.rank, largest: columns });
        }
        self.column_weights.iter().try_for_each(|weights| check_column_weights(weights, columns))
    }

    /// The first option that changes the result and is not that of `other`.
    pub(in crate::model) fn difference(&self, other: &Self) -> Option<&'static str> {
        let comparisons = [
            ((self.rank, self.fraction) == (other.rank, other.fraction), "the number of components"),
            ((self.cutoff, self.max_rank) == (other.cutoff, other.max_rank), "the cutoff"),
            (self.choose == other.choose, "the rule that chooses the components"),
            (self.sketch == other.sketch, "the size of the sketch"),
            (self.normalization() == other.normalization(), "the normalization of rows"),
            (self.center == other.center, "centring"),
            (self.scale == other.scale, "scaling"),
            (self.whiten == other.whiten, "whitening"),
            (self.missing == other.missing, "what is done about missing cells"),
            (self.relative_weights == other.relative_weights, "whether the weights are relative"),
            (self.column_weights == other.column_weights, "the columns' weights"),
        ];
        comparisons.into_iter().find(|(alike, _)| !alike).map(|(_, name)| name)
    }

    /// To begin with. A sketch grows with the components that a fraction or a cutoff calls for.
    fn sketch_rows(&self) -> usize {
        self.directions_for(self.rank)
    }

    /// The exact form if it fits the budget, for so many `columns` of entries with so many bytes.
    pub(super) fn form(&self, columns: usize, entry_bytes: usize) -> Result<Form> {
        let bytes =
            |rows: usize| rows.saturating_add(COLUMN_VECTORS).saturating_mul(columns).saturating_mul(entry_bytes);
        let budget = self.memory.unwrap_or(USUAL_BUDGET);
        let exact = if columns <= LARGEST_GRAM_SIDE { bytes(GRAM_COPIES * columns) } else { usize::MAX };
        let sketch = bytes(SKETCH_COPIES.saturating_mul(self.sketch_rows().min(columns)));
        if exact <= budget && self.sketch.is_none() {
            return Ok(Form::Exact);
        }
        let more_memory = match exact {
            usize::MAX => String::new(),
            _ => format!("raise Pca::memory to {}M, ", exact.div_ceil(1 << 20)),
        };
        if self.choose.is_some() {
            return Err(Error::Parameter(format!(
                "{columns} columns are too many for a Gram matrix, and a sketch discards the noise that Pca::choose \
                 needs: {more_memory}give the number of components, or use another method"
            )));
        }
        if self.scale {
            let (cause, more_memory) = match self.sketch {
                Some(_) => (String::new(), String::new()),
                None => (format!("{columns} columns are too many for a Gram matrix, and "), more_memory),
            };
            return Err(Error::Parameter(format!(
                "{cause}a sketch cannot scale by deviations that are not yet known: measure the deviations first and \
                 give their inverse squares to Pca::column_weights, {more_memory}or use another method"
            )));
        }
        match self.memory {
            Some(budget) if sketch > budget => Err(Error::Memory { budget, needed: sketch.min(exact) }),
            _ => self.check_room(columns, sketch).map(|()| Form::Sketch),
        }
    }

    /// A sketch may exceed the usual budget, as there is no smaller form, but not the machine's memory as well.
    fn check_room(&self, columns: usize, needed: usize) -> Result<()> {
        if needed <= USUAL_BUDGET {
            return Ok(());
        }
        let (limit, name) = match memory_room().into_iter().chain(address_room()).min() {
            Some(room) => (room, "the machine and this process's limits leave"),
            None => (self.memory.unwrap_or(USUAL_BUDGET), "Pca::memory allows"),
        };
        if needed <= limit {
            return Ok(());
        }
        Err(Error::TooLarge(format!(
            "an incremental fit of {columns} columns needs {} MiB of memory, but {name} {} MiB: \
             use fewer columns or components",
            needed.div_ceil(1 << 20),
            limit >> 20
        )))
    }

    /// The rows that are gathered before they are summarized. Each takes room three times: as it
    /// waits, once centred, and for a rollback.
    pub(super) fn pending_rows(&self, form: Form, columns: usize, entry_bytes: usize) -> usize {
        let affordable = self.memory.unwrap_or(usize::MAX) / (columns * entry_bytes);
        match form {
            Form::Exact => {
                let spare = affordable.saturating_sub(GRAM_COPIES * columns) / 8;
                (PENDING_BYTES / (columns * entry_bytes)).min(spare).max(columns.div_ceil(8)).min(MOST_PENDING)
            }
            Form::Sketch => {
                let kept = self.sketch_rows().min(columns.max(LEAST_PENDING));
                let most = (2 * kept).max(LEAST_PENDING);
                (affordable.saturating_sub(4 * kept + COLUMN_VECTORS) / 3).clamp((kept / 3).max(1), most)
            }
        }
    }
}
