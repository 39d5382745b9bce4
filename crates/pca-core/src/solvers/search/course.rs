//! When a search gives way to a direct method, or to a search on a cheaper copy of the matrix.
//!
//! Its first steps forecast the spectrum, and with that the work of both. Where there is no forecast, or the search
//! has outlasted it, the search gives way once it has cost as much as its rival would, or twice that if it is nearly done.

use super::forecast::{Forecast, Node};
use super::schedule::Schedule;
use crate::solvers::cost::{Eigenvalues, basis_limit, lanczos_vectors, slowly_falling};
use crate::solvers::stop::{Goal, Verdict, Wanted};

/// The steps before the first forecast, and the share of the rival's work. Each step makes it better.
const LEAST_STEPS: usize = 2;
const FIRST_SHARE: f64 = 0.06;
/// Until it has cost this share of the rival's work, a forecast may be so many times too high: it takes a cluster
/// for the edge of a continuum.
const SURE_SHARE: f64 = 0.25;
const EARLY_MARGIN: f64 = 1.6;
/// Going on with three times the probe vectors costs about so many times the work so far.
const STARTING_OVER: f64 = 2.0;
/// The work grows by this factor from one forecast to the next.
const SPACING: f64 = 1.5;
/// Within so many times its forecast, a search is still on course.
const OVERRUN: f64 = 1.3;

/// The work for so many components of a spectrum.
pub type Work<'a> = &'a dyn Fn(usize, Eigenvalues<'_>) -> f64;

/// What a direct method would take.
#[derive(Clone, Copy)]
pub struct Rival<'a> {
    pub work: Work<'a>,
    pub passes: usize,
}

/// The ways that a search may give way to.
#[derive(Clone, Copy, Default)]
pub struct Rivals<'a> {
    pub direct: Option<Rival<'a>>,
    /// The work on a copy, its making included. It is infinite for a spectrum that the copy is too coarse for.
    pub copy: Option<Work<'a>>,
}

/// What a search's last check says of the work to come.
#[derive(Clone, Copy)]
pub enum Outlook {
    Converging,
    /// The residuals are small, and only a hidden value is still to be ruled out.
    NearlyDone,
    /// New probe vectors must go the whole way again, in a wider block.
    StartsOver,
}

impl Outlook {
    pub fn of(verdict: Verdict, has_small_residuals: bool) -> Self {
        match verdict {
            Verdict::NeedsProbes { .. } => Self::StartsOver,
            _ if has_small_residuals => Self::NearlyDone,
            _ => Self::Converging,
        }
    }
}

/// A search beside its rival.
pub struct Course<'a> {
    rivals: Rivals<'a>,
    /// The work of each, from its start to the result.
    rivals_work: f64,
    own_work: Option<f64>,
    copys_work: f64,
    /// The last wanted singular value.
    least: f64,
    /// The work of the steps at which the next forecast is due.
    due_at: f64,
}

/// The search that a forecast is for.
pub struct Position<'s> {
    pub goal: &'s Goal,
    pub schedule: &'s Schedule,
    pub width: usize,
    pub has_products: bool,
    /// The wanted components, if the Ritz values include them all.
    pub found: Option<usize>,
}

impl<'a> Course<'a> {
    /// `None` if there is no rival.
    pub fn new(rivals: Rivals<'a>, rank: usize) -> Option<Self> {
        let rivals_work = rivals.direct.map_or(f64::INFINITY, |rival| (rival.work)(rank, &slowly_falling));
        let due_at = if rivals.copy.is_some() { 0.0 } else { FIRST_SHARE * rivals_work };
        let this = Self { rivals, rivals_work, own_work: None, copys_work: f64::INFINITY, least: 0.0, due_at };
        (rivals.direct.is_some() || rivals.copy.is_some()).then_some(this)
    }

    /// For a search that has not been restarted.
    pub fn is_forecast_due(&self, steps: usize, schedule: &Schedule) -> bool {
        steps >= LEAST_STEPS && schedule.work() >= self.due_at
    }

    /// Forecasts from these Ritz pairs.
    pub fn forecast(&mut self, nodes: &[Node], position: Position<'_>) {
        let Position { goal, schedule, width, has_products, found } = position;
        self.due_at = self.due_at.max(SPACING * schedule.work());
        let forecast = Forecast::new(nodes);
        let rank = match (goal.wanted, found, goal.norm) {
            (Wanted::Count(rank), ..) | (_, Some(rank), _) => rank,
            (Wanted::Squares(target), _, Some(norm)) => {
                forecast.rank_for(target / (norm * norm), goal.most).max(nodes.len())
            }
            _ => return,
        };
        let eigenvalue = |rank: f64| forecast.eigenvalue(rank);
        let width = width.max(forecast.most_copies(rank));
        let vectors = lanczos_vectors(rank, width, goal.most, goal.tolerance, &eigenvalue);
        let limit = basis_limit(rank, width);
        let finishing = schedule.finishing(rank, has_products && vectors <= limit as f64);
        self.own_work = Some(schedule.work_for(vectors, width, limit) + finishing);
        self.rivals_work = self.rivals.direct.map_or(f64::INFINITY, |rival| (rival.work)(rank, &eigenvalue));
        self.copys_work = self.rivals.copy.map_or(f64::INFINITY, |work| work(rank, &eigenvalue));
        self.least = eigenvalue(rank as f64).sqrt();
    }

    /// The last wanted value, if the forecast is that a copy beats both going on and, by its margin, the direct method.
    pub fn favours_the_copy(&self, spent: f64, outlook: Outlook) -> Option<f64> {
        let to_come = self.own_work.filter(|_| matches!(outlook, Outlook::Converging))? - spent;
        (self.copys_work < to_come && self.copys_work < EARLY_MARGIN * self.rivals_work).then_some(self.least)
    }

    /// Whether the rival is likely to cost less than what is still to come.
    pub fn should_give_way(&self, spent: f64, outlook: Outlook) -> bool {
        let rival = self.rivals_work;
        match (outlook, self.own_work) {
            _ if spent < FIRST_SHARE * rival => false,
            (Outlook::NearlyDone, _) => spent > 2.0 * rival,
            (Outlook::StartsOver, _) => STARTING_OVER * spent > rival,
            (Outlook::Converging, Some(own)) if spent <= OVERRUN * own => {
                let margin = if spent < SURE_SHARE * rival { EARLY_MARGIN } else { 1.0 };
                own - spent > margin * rival
            }
            (Outlook::Converging, _) => spent > rival,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn course() -> Course<'static> {
        Course::new(Rivals { direct: Some(Rival { work: &|_, _| 100.0, passes: 2 }), copy: None }, 10).unwrap()
    }

    #[test]
    fn a_copy_must_beat_the_work_to_come_and_rival_the_direct_method() {
        let favours = |own_work, copys_work, outlook| {
            Course { own_work: Some(own_work), copys_work, ..course() }.favours_the_copy(20.0, outlook).is_some()
        };
        assert!(favours(90.0, 60.0, Outlook::Converging) && !favours(70.0, 60.0, Outlook::Converging));
        assert!(!favours(900.0, 400.0, Outlook::Converging) && !favours(90.0, 60.0, Outlook::NearlyDone));
    }

    fn gives_way(own_work: Option<f64>, spent: f64) -> bool {
        let course = course();
        Course { own_work, ..course }.should_give_way(spent, Outlook::Converging)
    }

    #[test]
    fn only_the_work_to_come_counts_while_a_search_is_on_course() {
        assert!(gives_way(Some(300.0), 10.0));
        assert!(!gives_way(Some(300.0), 1.0), "a forecast that has cost so little is worth improving");
        assert!(!gives_way(Some(150.0), 120.0));
    }

    #[test]
    fn a_search_that_starts_over_gives_way_sooner_than_one_that_is_nearly_done() {
        let course = course();
        assert!(
            course.should_give_way(70.0, Outlook::StartsOver) && !course.should_give_way(150.0, Outlook::NearlyDone)
        );
    }

    #[test]
    fn a_search_without_a_forecast_that_holds_costs_no_more_than_its_rival() {
        for own_work in [None, Some(20.0)] {
            assert!(!gives_way(own_work, 90.0) && gives_way(own_work, 110.0));
        }
    }
}
