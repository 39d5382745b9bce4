//! Sentences on what a fit did and found, which the table and the page share.

use super::findings::Findings;
use super::text::{counted, figure, percent};
use crate::model::{Choice, Missing, Rotation};

pub const OVERLAP: &str =
    "overlaps a neighbour: another sample of rows could mix or swap them, however small the error bounds";

impl Findings<'_> {
    /// What was done to the data, in its order.
    pub fn steps(&self) -> Vec<String> {
        let options = self.options;
        let missing = match options.missing {
            Missing::DropRows => "Rows that lack a value were left out.",
            Missing::DropColumns => "Columns that lack a value were left out.",
            Missing::Iterate => "Missing cells were predicted from the components.",
            _ => "Missing cells were filled with their columns' means.",
        };
        let scaling = match (options.binomial_scale, options.scale) {
            (true, _) => "Each column was divided by the binomial deviation of its allele's frequency.",
            (_, true) => "Each column was divided by its standard deviation, so that all count alike.",
            _ => "The columns were not scaled, so those that vary more count more.",
        };
        let said = |applies: bool, sentence: &str| applies.then(|| sentence.to_string());
        let is_weighted = options.column_weights.iter().flatten().any(|weight| ![0.0, 1.0].contains(weight));
        let are_rows_weighted = options.relative_weights || self.has_row_weights;
        let steps = [
            options.normalize_rows.map(|total| format!("Each row was scaled to add up to {total}.")),
            said(options.log1p, "Each entry x became ln(1 + x)."),
            said(self.report.missing_cells() > 0, missing),
            (self.live_columns < self.shape.1)
                .then(|| format!("{} of the {} columns were used.", self.live_columns, self.shape.1)),
            said(are_rows_weighted, "The rows were weighted."),
            said(options.center, "Each column's mean was subtracted.").or(said(true, "The columns were not centred.")),
            said(true, scaling),
            said(is_weighted, "Each column's variance was multiplied by its weight."),
            said(self.has_mass, "The components are orthonormal in a mass matrix."),
            Some(self.size()),
            said(options.whiten, "The scores were given unit variance."),
        ];
        steps.into_iter().flatten().collect()
    }

    fn size(&self) -> String {
        let (options, kept) = (self.options, counted(self.lines.len(), "component"));
        match (options.fraction, options.cutoff) {
            (Some(fraction), _) => format!("Explaining {} of the variance took {kept}.", percent(fraction)),
            (_, Some(cutoff)) => format!("A cutoff at {cutoff} of the first singular value gave {kept}."),
            _ => self.rule().map_or(format!("The fit has {kept}."), |rule| format!("The rule was {rule}.")),
        }
    }

    /// What the thresholds are, and where they ended the components.
    pub fn rule(&self) -> Option<String> {
        self.lines[0].threshold?;
        let rule = match self.options.choose? {
            Choice::Parallel => {
                format!("Horn's parallel analysis, with the 95th percentile of {} random draws", self.draws)
            }
            Choice::Noise => "Gavish and Donoho's threshold for white noise".into(),
        };
        Some(match self.next {
            Some([value, threshold]) if value <= threshold * (1.0 + 1e-6) => {
                format!("{rule}; the next value, about {}, is under its {}", figure(value, 3), figure(threshold, 4))
            }
            _ if self.options.max_rank == Some(self.lines.len()) => {
                format!("{rule}; it stopped at the most components allowed")
            }
            _ => rule,
        })
    }

    pub fn rotation_name(&self) -> &'static str {
        match self.options.rotate {
            Some(Rotation::Promax) => "promax",
            _ => "varimax",
        }
    }

    /// The outlier limits, or why one is lacking.
    pub fn limits_in_words(&self) -> Option<String> {
        let limits = self.limits?;
        let premise =
            if self.report.method() == "incremental" { "if the data is normal, as one pass must assume, " } else { "" };
        let start = format!("{premise}{} of new ordinary rows stay under", percent(limits.confidence));
        Some(match [limits.t_squared, limits.squared_distance].map(|limit| limit.map(|limit| figure(limit, 4))) {
            [Some(t), Some(distance)] => {
                format!("{start} a T² of {t}, and as many under a squared distance of {distance}")
            }
            [Some(t), None] => format!("{start} a T² of {t}; all components are kept, so the distance means nothing"),
            _ if self.lines.len() + 1 >= self.shape.0.min(self.shape.1) => {
                "all components are kept, or nearly, so the distance means nothing, and T² has no limit".into()
            }
            _ => "the rows are too few or too alike for any limits".into(),
        })
    }

    /// Such as `lanczos: converged, 7 passes`.
    pub fn outcome(&self) -> String {
        let report = self.report;
        let outcome = match report.converged() {
            None if report.method() == "incremental" => "sketched",
            None => "fixed iterations",
            Some(false) => "NOT converged",
            Some(true) if self.lines.iter().any(|line| line.is_doubtful) => "converged to round-off",
            Some(true) => "converged",
        };
        let passes = if report.passes() == 1 { "1 pass".into() } else { format!("{} passes", report.passes()) };
        format!("{}: {outcome}, {passes}", report.method())
    }

    /// What the mark `?` means, if any value has it.
    pub fn doubt(&self) -> Option<String> {
        let (doubtful, rank) = (self.lines.iter().filter(|line| line.is_doubtful).count(), self.lines.len());
        (doubtful > 0)
            .then(|| format!("not known to the tolerance ({doubtful} of {rank}): trust no digit below the error bound"))
    }
}
