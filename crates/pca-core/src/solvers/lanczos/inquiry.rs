//! Gathers from a search the evidence that `hidden` judges.

use pca_ops::internal::memory;
use pca_ops::{Processes, Result, Scalar};

use super::hidden::{Evidence, Finding};
use super::krylov::{Form, Krylov, Ritz};
use super::witness::Witness;
use crate::accuracy::Goal;
use crate::dense::column_norms;

/// What there is to judge by.
pub struct Inquiry<'s, 'a, T> {
    pub krylov: &'s Krylov<'a, T>,
    pub witness: &'s Witness<T>,
    pub ritz: &'s Ritz<T>,
    pub goal: &'s Goal,
    pub rank: usize,
    /// A hidden value up to here does no harm.
    pub edge: f64,
}

impl<T: Scalar> Inquiry<'_, '_, T> {
    /// The first process's finding.
    pub fn finding(&self, processes: Processes<'_>) -> Result<Finding> {
        const UNDECIDED: f64 = -1.0;
        const CLUSTER: f64 = -2.0;
        if self.is_stale() {
            return Ok(Finding::Stale);
        }
        let mut level = [match self.judge()? {
            Finding::NothingAbove(level) => level,
            Finding::Cluster => CLUSTER,
            _ => UNDECIDED,
        }];
        processes.agree(&mut level)?;
        Ok(match level[0] {
            UNDECIDED => Finding::Undecided,
            CLUSTER => Finding::Cluster,
            level => Finding::NothingAbove(level),
        })
    }

    fn is_stale(&self) -> bool {
        let eigenvalue = |j: usize| self.krylov.form().eigenvalue(self.ritz.values[j]);
        let lead = self.witness.trace.level(self.edge) - eigenvalue(self.rank);
        !self.witness.is_the_start && 2.0 * lead < self.edge - eigenvalue(self.rank - 1)
    }

    /// Judges with the wanted pairs counted one by one, and then with those below the edge in the bulk.
    ///
    /// The first is the sharper where a gap follows the last wanted value. Without one, the residual of
    /// that value falls only as a power of the steps, while its sum with the bulk falls exponentially.
    fn judge(&self) -> Result<Finding> {
        let mut evidence = self.evidence()?;
        if !self.witness.is_the_start {
            evidence.bulk = Some(self.bulk(&evidence, self.rank)?);
        }
        evidence.count_residuals(self.rank);
        let finding = evidence.judge()?;
        let level = self.witness.trace.level(self.edge);
        let apart = evidence.eigenvalues.partition_point(|&eigenvalue| eigenvalue >= level);
        if !matches!(finding, Finding::Undecided) || level > self.edge || apart > self.rank {
            return Ok(finding);
        }
        evidence.bulk = Some(self.bulk(&evidence, apart)?);
        evidence.count_residuals(apart);
        Ok(match evidence.judge()? {
            clear @ Finding::NothingAbove(_) => clear,
            _ => Finding::Undecided,
        })
    }

    /// What the Ritz vectors from `first` on can add in every direction. A residual at round-off need not count.
    fn bulk(&self, evidence: &Evidence, first: usize) -> Result<f64> {
        let all = |j: usize| j >= first;
        let real = |j: usize| all(j) && evidence.own_residuals[j] > evidence.floors[j];
        let bulks = self.witness.trace.through_bulk(self.krylov, self.ritz, self.edge, &[&all, &real])?;
        Ok(bulks[0].min(bulks[1]))
    }

    /// With no residual counted yet.
    fn evidence(&self) -> Result<Evidence> {
        let form = self.krylov.form();
        let values = &self.ritz.values;
        let greatest = values[0];
        let floor = |&value: &f64| match form {
            Form::Normal => T::ROUNDING * greatest * (greatest + self.goal.cancelled),
            _ => self.goal.search_floor::<T>(greatest) * form.slope(value),
        };
        let own_residual = |(&value, residual): (&f64, &f64)| residual * form.slope(value);
        let weights = memory::converted(self.witness.weights(self.krylov, self.ritz)?.t())?;
        Ok(Evidence {
            eigenvalues: values.iter().map(|&value| form.eigenvalue(value)).collect(),
            own_residuals: values.iter().zip(&self.ritz.residuals).map(own_residual).collect(),
            residuals: Vec::new(),
            floors: values.iter().map(floor).collect(),
            weight_norms: column_norms(weights.view()),
            weights,
            bulk: None,
            rank: self.rank,
            edge: self.edge,
        })
    }
}
