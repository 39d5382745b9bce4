//! What a result wants its reader to know.

use std::fmt;

use serde::{Deserialize, Serialize};

/// A reason to doubt a result, or to look at the input again. Fields count from 0; messages count from 1.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Warning {
    /// A column is so much larger than others that its round-off blurs the later components.
    #[non_exhaustive]
    DominantColumn {
        /// The longest column.
        column: usize,
        /// The first component that is not known to the tolerance.
        component: usize,
    },
    /// Round-off blurs the later components, which are tiny beside the first.
    #[non_exhaustive]
    RoundOff {
        /// The first component that is not known to the tolerance.
        component: usize,
    },
    /// Columns differ from a constant only by round-off. They were taken as constant, and not scaled.
    #[non_exhaustive]
    ConstantColumns {
        /// The first of them.
        column: usize,
        /// How many there are.
        count: usize,
    },
    /// The weights amount to fewer than two rows, which inflates the variances.
    #[non_exhaustive]
    FewRows {
        /// The sum of counting weights, or the effective number of rows of relative ones.
        rows: f64,
    },
    /// Rows that lack a cell were left out.
    #[non_exhaustive]
    DroppedRows {
        /// The first of them.
        row: usize,
        /// How many there are.
        count: usize,
    },
    /// Columns that lack a cell, or have none at all, were left out. Their loadings are zero.
    #[non_exhaustive]
    DroppedColumns {
        /// The first of them.
        column: usize,
        /// How many there are.
        count: usize,
    },
    /// Variants have one allele in all founders, and so no deviation to scale by, yet vary in their kin.
    /// Their loadings are zero.
    #[non_exhaustive]
    FixedInFounders {
        /// The first of them.
        column: usize,
        /// How many there are.
        count: usize,
    },
    /// An incremental fit had room only for a sketch, and what that discarded blurs the later components.
    #[non_exhaustive]
    Sketch {
        /// The first component that is not known to the tolerance.
        component: usize,
    },
    /// The entries were rounded on their way to the solver, and that blurs components: they have more digits than the
    /// type of the arithmetic, or were normalized or filled in it, and their means dwarf their spreads.
    #[non_exhaustive]
    RoundedInput {
        /// The first component that is not known to the tolerance.
        component: usize,
    },
    /// Components are no greater than the round-off of the stored entries. Whitening sets their scores to zero.
    #[non_exhaustive]
    NotWhitened {
        /// The first of them.
        component: usize,
    },
    /// All that a sketch has kept explains less than the fraction of the variance.
    #[non_exhaustive]
    FractionNotReached {
        /// How many there are.
        components: usize,
    },
    /// The products are inexact, so the residuals meet the tolerance only as a share of the greatest value.
    InexactProducts,
    /// The total variance of a matrix-free operator is an estimate, and so are the components' shares of it.
    EstimatedVariance,
    /// More components may reach the cutoff, but a fit in one pass has lost them to its sketch or to round-off.
    #[non_exhaustive]
    CutoffInDoubt {
        /// How many were found.
        components: usize,
    },
    /// No value reached the threshold of [`Pca::choose`](crate::Pca::choose). The first component was kept all the same.
    OnlyNoise,
    /// Most singular values are zero, so [`Choice::Noise`](crate::Choice::Noise) saw no noise, and kept all the others.
    NoNoise,
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.worded(&|column| format!("column {}", column + 1)))
    }
}

impl Warning {
    /// With each column called by its `name`.
    pub(crate) fn worded(&self, name: &dyn Fn(usize) -> String) -> String {
        match *self {
            Self::DominantColumn { column, component } => format!(
                "{} dwarfs the others, and its round-off blurs the components from {} on: see their \
                 error bounds, and scale the columns with Pca::scale",
                name(column),
                component + 1
            ),
            Self::RoundOff { component } => format!(
                "round-off blurs the components from {} on, which are tiny beside the first: see their error bounds",
                component + 1
            ),
            Self::ConstantColumns { column, count: 1 } => {
                format!("{} is constant but for round-off, and was left unscaled", name(column))
            }
            Self::ConstantColumns { column, count } => format!(
                "{} and {} more are constant but for round-off, and were left unscaled",
                name(column),
                count - 1
            ),
            Self::DroppedRows { row, count: 1 } => format!("row {} lacks values, and was left out", row + 1),
            Self::DroppedRows { row, count } => {
                format!("{count} rows lack values and were left out: row {} is the first", row + 1)
            }
            Self::DroppedColumns { column, count: 1 } => {
                format!("{} lacks values, and has zero loadings", name(column))
            }
            Self::DroppedColumns { column, count } => {
                format!("{count} columns lack values and have zero loadings: {} is the first", name(column))
            }
            Self::FixedInFounders { column, count } => format!(
                "variants that vary only in samples other than the founders have zero loadings: {} is the first of {count}",
                name(column)
            ),
            Self::Sketch { component } => format!(
                "there was room only for a sketch, so the values from {} on may be too low: see their error bounds, \
                 which a larger Pca::sketch or another method would narrow",
                component + 1
            ),
            Self::FractionNotReached { components } => {
                format!(
                    "the {components} directions that the sketch has kept do not reach the fraction: raise Pca::sketch"
                )
            }
            Self::CutoffInDoubt { components } => format!(
                "more than these {components} values may reach the cutoff, but one pass has lost them: raise Pca::sketch, or use another method"
            ),
            Self::OnlyNoise => {
                "nothing stands above the noise: the first component is kept, but it may be chance".into()
            }
            Self::NoNoise => {
                "most singular values are zero, so no noise is seen and all others are kept: if the data has noise, leave out \
                 repeated rows and columns".into()
            }
            Self::InexactProducts => {
                "the products are inexact, so the tolerance is met only as a share of the greatest value: see the error bounds".into()
            }
            Self::EstimatedVariance => {
                "the total variance is estimated from a few products, and so are the shares: for exact ones, give Pca::statistics".into()
            }
            Self::RoundedInput { component } => format!(
                "rounding the entries blurs the components from {} on: see their error bounds, and subtract large \
                 offsets first or use double precision",
                component + 1
            ),
            Self::NotWhitened { component } => format!(
                "the components from {} on are within the round-off of the stored entries, so their whitened scores \
                 are zero",
                component + 1
            ),
            Self::FewRows { rows } => format!(
                "the weights amount to {rows:.4} rows, and variances divide by one less than that: if they are \
                 shares, use Pca::relative_weights"
            ),
        }
    }
}

/// The share of a value that its bound may be without a warning: twice the tolerance, or half the digits of
/// arithmetic with this `rounding`.
pub fn harmless_share(tolerance: f64, rounding: f64) -> f64 {
    (2.0 * tolerance).max(rounding.sqrt())
}
