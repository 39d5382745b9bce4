//! How many components the options ask for, and how many directions a fit in one pass keeps for them.

use pca_ops::{Error, Result};

use super::missing::Missing;
use super::options::Options;

/// A sketch has at least so many directions beyond the components.
const SPARE_DIRECTIONS: usize = 32;
/// A sum of squares may fall short of its fraction by this share.
const ROUND_OFF: f64 = 1e-13;

impl Options {
    pub(super) fn check_size(&self) -> Result<()> {
        let fault = if let Some(cutoff) = self.cutoff.filter(|&cutoff| !(cutoff > 0.0 && cutoff <= 1.0)) {
            format!("the cutoff must be above 0 and at most 1, not {cutoff}")
        } else if self.cutoff.is_some() && self.fraction.is_some() {
            "a cutoff and a variance fraction both choose the number of components: give one".into()
        } else if self.choose.is_some() && (self.cutoff.is_some() || self.fraction.is_some()) {
            "Pca::choose finds the number of components, and so takes no cutoff and no variance fraction".into()
        } else if self.choose.is_some() && self.sketch.is_some() {
            "Pca::choose needs the noise, which Pca::sketch discards".into()
        } else if self.max_rank == Some(0) {
            "the most components must be at least 1".into()
        } else if self.max_rank.is_some() && self.cutoff.is_none() && self.choose.is_none() {
            "the most components can be given only with a cutoff or with Pca::choose".into()
        } else if let Some(directions) = self.sketch.filter(|&directions| directions < self.least_rank().max(1)) {
            format!("a sketch of {directions} directions cannot give {} components", self.least_rank())
        } else {
            return Ok(());
        };
        Err(Error::Parameter(fault))
    }

    /// Whether the data decide the number of components.
    pub(super) fn has_open_rank(&self) -> bool {
        self.fraction.is_some() || self.cutoff.is_some() || self.choose.is_some()
    }

    /// Refuses what cannot be fitted again and again with more components, as the option `asked` does.
    pub(super) fn check_rank_can_grow(&self, asked: &str) -> Result<()> {
        let needing = match self.missing {
            Missing::Iterate => "Missing::Iterate needs the number of components, and takes",
            _ if !self.method.is_adaptive() => "the paper's methods need the number of components, and take",
            _ => return Ok(()),
        };
        Err(Error::Parameter(format!("{needing} no {asked}")))
    }

    /// The number of components, or 1 if it is open.
    pub(super) fn least_rank(&self) -> usize {
        if self.has_open_rank() { 1 } else { self.rank }
    }

    /// For a model that has been cut to so many components.
    pub(super) fn fix_rank(&mut self, rank: usize) {
        (self.rank, self.fraction, self.cutoff, self.choose, self.max_rank) = (rank, None, None, None, None);
    }

    /// How many of these leading singular `values` are wanted, of a matrix with this Frobenius `norm`. `None` if
    /// more might be.
    pub(super) fn rank_among(&self, values: &[f64], norm: f64) -> Option<usize> {
        let rank = match (self.fraction, self.cutoff) {
            (Some(_), _) if norm == 0.0 => 1,
            (Some(fraction), _) => {
                let mut share = 0.0;
                1 + values.iter().position(|value| {
                    share += (value / norm).powi(2);
                    share >= fraction * (1.0 - ROUND_OFF)
                })?
            }
            (None, Some(cutoff)) => {
                let first_below = values.iter().position(|&value| value < cutoff * values[0] || value == 0.0);
                first_below.into_iter().chain(self.max_rank).min()?.max(1)
            }
            (None, None) => self.rank,
        };
        (rank <= values.len()).then_some(rank)
    }

    /// Whether more than these `values` may reach the cutoff, if the square of the `next` may be low by that of `lost`.
    pub(super) fn may_miss_the_cutoff(&self, values: &[f64], next: f64, lost: f64) -> bool {
        let Some(level) = self.cutoff.map(|cutoff| cutoff * values[0]) else { return false };
        self.max_rank != Some(values.len()) && next.hypot(lost) >= level && lost > self.tolerance.sqrt() * level
    }

    /// The directions that a sketch keeps for so many components.
    pub(super) fn directions_for(&self, rank: usize) -> usize {
        self.sketch.unwrap_or(rank.saturating_add(rank.max(SPARE_DIRECTIONS)))
    }

    /// The same for the components that these `values` call for at present.
    pub(super) fn directions_among(&self, values: &[f64], norm: f64) -> usize {
        self.directions_for(self.rank_among(values, norm).unwrap_or(values.len())).min(values.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cutoff_is_settled_by_a_value_below_it_or_by_the_most_components() {
        let rank = |cutoff, max_rank| {
            Options { cutoff: Some(cutoff), max_rank, ..Options::default() }.rank_among(&[8.0, 4.0, 1.0], 9.0)
        };
        assert_eq!(
            [rank(0.5, None), rank(0.1, None), rank(0.1, Some(3)), rank(0.1, Some(4))],
            [Some(2), None, Some(3), None]
        );
    }

    #[test]
    fn a_fraction_counts_what_the_values_leave_out() {
        let rank = |fraction| Options { fraction: Some(fraction), ..Options::default() }.rank_among(&[4.0, 3.0], 10.0);
        assert_eq!([rank(0.16), rank(0.25), rank(0.26)], [Some(1), Some(2), None]);
    }
}
