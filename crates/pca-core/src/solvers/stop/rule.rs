//! When a search is done: its Ritz pairs will meet the goal once they are measured.

use std::marker::PhantomData;

use pca_ops::{Result, Scalar};

use super::form::{Approximations, Form};
use super::goal::Goal;
use super::hidden::{CLUSTER_WIDTH, Finding};

/// A search aims at this share of what is allowed, which leaves room for the round-off of measuring.
const AIM: f64 = 0.9;
/// Of the allowance for round-off, it leaves all but this share to the measuring pass.
const SHARE_OF_ROUND_OFF: f64 = 0.125;
/// On a plateau every vector has a small residual, so fewer steps than this are never evidence.
const LEAST_STEPS: usize = 3;
/// With so many probe vectors beyond the components, a cluster among those is left to more steps.
const SPARE_PROBES: usize = 4;
/// The fewest steps at round-off after which a doubt is left to new probe vectors.
const PATIENCE: usize = 10;
/// A space of so many vectors to a component, and so many more, shows how small the last value is.
const TELLING_SIZE: (usize, usize) = (3, 16);
/// The tolerances at which a search that is cut short is judged again.
const LOOSER_TOLERANCES: [f64; 7] = [1e-10, 1e-8, 1e-6, 1e-4, 1e-3, 1e-2, 1e-1];

/// For a search in this form, with arithmetic in `T`.
#[derive(Clone, Copy)]
pub struct StoppingRule<T> {
    pub goal: Goal,
    pub form: Form,
    arithmetic: PhantomData<T>,
}

/// How far a Krylov space has grown.
#[derive(Clone, Copy)]
pub struct Growth {
    /// The random vectors that probe for hidden values, and the steps since they were drawn.
    pub probes: usize,
    pub steps: usize,
    /// The last so many of those steps have left all wanted residuals at round-off.
    pub steps_at_round_off: usize,
    /// Whether it is the whole space, in which Ritz pairs are exact.
    pub is_exhausted: bool,
}

impl Growth {
    /// Whether more steps will tell no more, as noise keeps the residuals from falling.
    fn has_stalled(self) -> bool {
        self.steps_at_round_off > PATIENCE.max(self.steps / 2)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    /// Outside the wanted vectors, the matrix has at most the norm `rest`.
    Converged {
        rest: f64,
    },
    /// There may be more values than the probe vectors can show, and it takes so many `fresh` ones to tell.
    NeedsProbes {
        fresh: usize,
    },
    Continue,
}

impl<T: Scalar> StoppingRule<T> {
    pub fn new(goal: Goal, form: Form) -> Self {
        Self { goal, form, arithmetic: PhantomData }
    }

    /// The rules for looser tolerances, the tightest first. What one of them proves of the rest holds for any goal.
    pub fn loosened(self) -> impl Iterator<Item = Self> {
        let looser = LOOSER_TOLERANCES.into_iter().filter(move |&tolerance| tolerance > self.goal.tolerance);
        looser.map(move |tolerance| Self::new(Goal { tolerance, ..self.goal }, self.form))
    }

    /// The residual that the recurrence is to reach for this value.
    pub fn aimed_residual(&self, value: f64, greatest: f64) -> f64 {
        let aimed = AIM * self.goal.tolerated(value);
        match self.form {
            // Nothing below the round-off of the squares is worth waiting for, or below that of what cancels.
            Form::Normal => {
                let of_squares = T::ROUNDING * greatest * greatest / value.max(f64::MIN_POSITIVE.sqrt());
                aimed.max(of_squares).max(self.least_useful_residual(0.0))
            }
            Form::TwoSided | Form::Hermitian => aimed + self.least_useful_residual(greatest),
        }
    }

    fn least_useful_residual(&self, greatest: f64) -> f64 {
        SHARE_OF_ROUND_OFF * self.goal.round_off::<T>(greatest)
    }

    /// The `‖M v − λ v‖` that round-off alone may give the pair with this value.
    pub fn eigenpair_round_off(&self, value: f64, greatest: f64) -> f64 {
        match self.form {
            Form::Normal => self.goal.squaring_noise::<T>(greatest),
            _ => self.form.eigenpair_residual(value, self.least_useful_residual(greatest)),
        }
    }

    /// How many of the first `rank` pairs have reached their residual.
    pub fn count_converged(&self, found: &Approximations, rank: usize) -> usize {
        let pairs = found.values.iter().zip(&found.residuals).take(rank);
        pairs.filter(|&(&value, &residual)| residual <= self.aimed_residual(value, found.values[0])).count()
    }

    /// Whether the first `rank` residuals are all so small that round-off alone may give them.
    pub fn are_at_round_off(&self, found: &Approximations, rank: usize) -> bool {
        found.values.iter().zip(&found.residuals).take(rank).all(|(&value, &residual)| {
            self.form.eigenpair_residual(value, residual) <= self.eigenpair_round_off(value, found.values[0])
        })
    }

    /// Whether the last of `rank` values has turned out too small to be found from `AᴴA`. Until the
    /// residuals have `settled` it may still rise, so the space must then be large enough to tell.
    pub fn squaring_fails(&self, found: &Approximations, rank: usize, settled: bool) -> bool {
        let (value, residual) = (found.values[rank - 1], found.residuals[rank - 1]);
        let least = if settled { value } else { (value * (value + residual)).sqrt() };
        let (per_component, more) = TELLING_SIZE;
        let can_tell = settled || found.values.len() >= per_component * rank + more;
        self.form == Form::Normal && can_tell && !self.goal.allows_squaring::<T>(found.values[0], least)
    }

    /// The value up to which a hidden one does no harm, as it is within the tolerance of the last wanted one.
    pub fn harmless_level(&self, found: &Approximations, rank: usize) -> f64 {
        let least = found.values[rank.min(found.values.len()) - 1];
        least + self.goal.allowed_residual::<T>(least, found.values[0])
    }

    /// Whether as many Ritz values have come together as a block has vectors, well above the last wanted one. Their
    /// cluster may have more members, which that block cannot show however long the search goes on.
    pub fn has_a_full_cluster(&self, found: &Approximations, rank: usize, width: usize) -> bool {
        let Approximations { values, residuals } = found;
        let harmless = self.harmless_level(found, rank);
        let is_full = |members: &[f64]| {
            let (first, last) = (members[0], members[width - 1]);
            let unresolved = (CLUSTER_WIDTH * (last - harmless)).min(self.goal.allowed_residual::<T>(last, values[0]));
            last > harmless + residuals[rank - 1] && first - last <= unresolved
        };
        width > 1 && values[..rank].windows(width).any(is_full)
    }

    /// The verdict on `rank` pairs that have reached their residuals. `inquire` says what the probe vectors show.
    pub fn verdict(
        &self,
        found: &Approximations,
        rank: usize,
        growth: Growth,
        inquire: impl FnOnce() -> Result<Finding>,
    ) -> Result<Verdict> {
        if growth.is_exhausted {
            let noise = if self.form == Form::Normal { T::ROUNDING.sqrt() * found.values[0] } else { 0.0 };
            return Ok(Verdict::Converged { rest: found.values.get(rank).map_or(0.0, |next| next.hypot(noise)) });
        }
        let left_out = self.goal.norm_left_out::<T>(&found.values[..rank]);
        let has_evidence = growth.steps >= LEAST_STEPS && growth.probes > 0 && found.values.len() > rank;
        let rest = if left_out <= self.harmless_level(found, rank) {
            left_out
        } else if !has_evidence {
            return Ok(Verdict::Continue);
        } else {
            let fresh = (2 * growth.probes).min(rank + SPARE_PROBES).max(growth.probes);
            let more_probes = Verdict::NeedsProbes { fresh };
            match inquire()? {
                Finding::NothingAbove(level) => self.form.value(level),
                Finding::Cluster if fresh > growth.probes => return Ok(more_probes),
                Finding::Undecided | Finding::Cluster if growth.has_stalled() => return Ok(more_probes),
                Finding::Undecided | Finding::Cluster => return Ok(Verdict::Continue),
                Finding::Stale => return Ok(Verdict::NeedsProbes { fresh: growth.probes }),
            }
        };
        Ok(if self.bounds_suffice(found, rank, rest) { Verdict::Converged { rest } } else { Verdict::Continue })
    }

    fn bounds_suffice(&self, found: &Approximations, rank: usize, rest: f64) -> bool {
        let values = &found.values[..rank];
        let aimed_error = |value: f64| {
            let of_measuring = Goal::value_round_off::<T>(value, values[0]) + self.goal.negligible;
            AIM * (self.goal.allowed_error::<T>(value, values[0], rank) - of_measuring)
        };
        let bounds = self.form.bounds(values, &found.residuals[..rank], rest);
        bounds.into_iter().zip(values).all(|(bound, &value)| bound <= aimed_error(value))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const GROWN: Growth = Growth { probes: 4, steps: 10, steps_at_round_off: 0, is_exhausted: false };

    fn rule(form: Form) -> StoppingRule<f64> {
        StoppingRule::new(Goal::new(2, 100, 1e-3), form)
    }

    fn pairs(values: &[f64], residuals: &[f64]) -> Approximations {
        Approximations { values: values.into(), residuals: residuals.into() }
    }

    fn verdict(found: &Approximations, growth: Growth, finding: Finding) -> Verdict {
        rule(Form::TwoSided).verdict(found, 2, growth, || Ok(finding)).unwrap()
    }

    #[test]
    fn each_residual_is_judged_beside_its_own_value() {
        let found = pairs(&[100.0, 10.0, 1.0], &[0.05, 0.05, 0.0]);
        assert_eq!([2, 3].map(|rank| rule(Form::TwoSided).count_converged(&found, rank)), [1, 2]);
    }

    #[test]
    fn small_residuals_are_not_enough_while_a_value_may_be_hidden() {
        let found = pairs(&[5.0, 3.0, 1.0], &[0.0, 0.0, 0.5]);
        assert_eq!(verdict(&found, GROWN, Finding::NothingAbove(9.0)), Verdict::Converged { rest: 3.0 });
        assert_eq!(verdict(&found, GROWN, Finding::Undecided), Verdict::Continue);
        let stalled = Growth { steps: 40, steps_at_round_off: 21, ..GROWN };
        assert_eq!(verdict(&found, stalled, Finding::Undecided), Verdict::NeedsProbes { fresh: 6 });
        assert_eq!(verdict(&found, GROWN, Finding::Cluster), Verdict::NeedsProbes { fresh: 6 });
        assert_eq!(verdict(&found, Growth { probes: 6, ..GROWN }, Finding::Cluster), Verdict::Continue);
        assert_eq!(verdict(&found, Growth { steps: 2, ..GROWN }, Finding::NothingAbove(9.0)), Verdict::Continue);
    }

    #[test]
    fn the_frobenius_norm_or_an_exhausted_space_needs_no_probes() {
        let found = pairs(&[4.0, 3.0, 0.5], &[0.0; 3]);
        let mut rule = rule(Form::TwoSided);
        let ask = |rule: StoppingRule<f64>, growth| rule.verdict(&found, 2, growth, || panic!("it probed")).unwrap();
        assert_eq!(ask(rule, Growth { is_exhausted: true, ..GROWN }), Verdict::Converged { rest: 0.5 });
        rule.goal.norm = Some(26_f64.sqrt());
        assert!(matches!(ask(rule, GROWN), Verdict::Converged { rest } if (rest - 1.0).abs() < 1e-8));
    }

    #[test]
    fn many_equal_values_go_on_until_their_residuals_together_are_small() {
        // The greatest eigenvalue may lie √25 residuals above them.
        let rule = StoppingRule::<f64>::new(Goal::new(25, 100, 1e-3), Form::Hermitian);
        let ask = |residual| {
            rule.verdict(&pairs(&[1.0; 26], &[residual; 26]), 25, GROWN, || Ok(Finding::NothingAbove(1.0))).unwrap()
        };
        assert_eq!([ask(8e-4), ask(3e-4)], [Verdict::Continue, Verdict::Converged { rest: 1.0 }]);
    }

    #[test]
    fn a_cluster_is_full_once_each_vector_of_the_block_has_a_member_and_the_last_value_cannot_join_it() {
        let is_full = |values: [f64; 4], residual: f64, width: usize| {
            rule(Form::Normal).has_a_full_cluster(&pairs(&values, &[residual; 4]), 4, width)
        };
        assert!(is_full([9.0, 5.0, 5.0, 4.0], 0.1, 2));
        assert!(!is_full([9.0, 5.0, 5.0, 4.0], 0.1, 3) && !is_full([9.0, 5.1, 5.0, 4.0], 0.1, 2));
        assert!(!is_full([9.0, 5.0, 5.0, 4.0], 1.5, 2));
    }

    #[test]
    fn a_tiny_value_rules_out_squaring_only_once_it_cannot_rise() {
        let found = pairs(&[1.0, 1e-9, 0.0], &[0.0; 3]);
        assert!(rule(Form::Normal).squaring_fails(&found, 2, true));
        assert!(!rule(Form::Normal).squaring_fails(&found, 2, false));
        assert!(!rule(Form::TwoSided).squaring_fails(&found, 2, true));
    }
}
