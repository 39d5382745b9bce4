//! A seeded search over combinations of features, against LAPACK's full SVD. `scripts/search` runs more of it.
//!
//! A seed draws a `case`. Its `data` is one of the `spectra` with offsets and gaps, rounded to the stored type.
//! The library gets that in some `storage` to `fit`, and the `checks` hold the result to a `reference`.

mod case;
mod checks;
mod data;
mod fit;
mod reference;
mod round_off;
mod spectra;
mod storage;

use std::collections::BTreeMap;

use num_complex::{Complex32, Complex64};
use pca_core::{Error, Method, Scalar, ScalarType};

use crate::search::Dice;
use case::Case;
use checks::Checks;
use data::Data;
use reference::Reference;

/// The seeds of the quick form. They draw no large matrix, in the long form either.
const QUICK_SEEDS: u64 = 150;
/// Seeds that draw hard cases: scales from blocks far from zero, a mean whose error reorders the components,
/// columns in the underflow of single precision, far sparse doubles in single, null components in masked columns,
/// scales of rare categories, a fraction from products that cancel, reflections of equal rows, a cluster that
/// is wider than any block, a constant left vector of a null component, columns whose squares underflow,
/// a caller's products that cancel in single precision, and long sums of equal terms in a sparse product and in a reflection.
const HARD_SEEDS: [u64; 16] =
    [1309, 2253, 1580, 1725, 5668, 6480, 7598, 8774, 12298, 3521, 6701, 16043, 16269, 18137, 4097, 9894];

#[derive(Default)]
struct Findings {
    stages: Vec<String>,
    faults: Vec<String>,
}

fn trial<T: Scalar>(case: &Case, dice: &mut Dice, is_timed: bool) -> Findings {
    let data = Data::draw(case, dice);
    let fitted = match fit::run::<T>(case, &data) {
        Ok(fitted) => fitted,
        Err(Error::Data(message)) if message.contains("overflows") && scores_overflow::<T>(case, &data) => {
            return Findings::default();
        }
        Err(error) => return Findings { stages: Vec::new(), faults: vec![format!("refused: {error}")] },
    };
    let reference = Reference::new(case, &data, fitted.model.scale());
    let mut faults = Checks::new(case, &reference, &fitted).faults();
    // A method that is asked for by name may not suit the matrix.
    if is_timed && case.method == Method::Auto {
        let time_again = || fit::run::<T>(case, &data).unwrap().time;
        faults.extend(checks::speed(fitted.time, time_again, &reference).err());
    }
    Findings { stages: fitted.model.report().stages().iter().map(|stage| stage.name().into()).collect(), faults }
}

/// Whether the type cannot hold the right answer, as when a row without weight lies 10⁴⁰ deviations out.
fn scores_overflow<T: Scalar>(case: &Case, data: &Data) -> bool {
    let reference = Reference::new(case, data, ndarray::Array1::ones(case.shape.1).view());
    reference.prepared.iter().any(|&entry| !T::narrow(entry).finite())
}

fn findings_of(case: &Case, dice: &mut Dice, is_timed: bool) -> Findings {
    let trial = match case.arithmetic {
        ScalarType::F32 => trial::<f32>,
        ScalarType::F64 => trial::<f64>,
        ScalarType::Complex32 => trial::<Complex32>,
        ScalarType::Complex64 => trial::<Complex64>,
    };
    let attempt = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| trial(case, dice, is_timed)));
    attempt.unwrap_or_else(|_| Findings { stages: Vec::new(), faults: vec!["panicked".into()] })
}

#[test]
fn features_in_any_combination_give_true_bounds_and_scores() {
    let setting = |name: &str| std::env::var(name).ok().map(|text| text.parse::<u64>().unwrap());
    let (first, trials) = (setting("PCA_SEARCH_FIRST").unwrap_or(0), setting("PCA_SEARCH_TRIALS"));
    let is_long_form = trials.is_some();
    let mut stage_counts = BTreeMap::<String, usize>::new();
    let mut wrong = Vec::new();
    let hard_seeds = HARD_SEEDS.into_iter().filter(|_| !is_long_form);
    for seed in (first..first + trials.unwrap_or(QUICK_SEEDS)).chain(hard_seeds) {
        let mut dice = Dice::new(seed);
        let case = Case::draw(seed, seed >= QUICK_SEEDS, &mut dice);
        let Findings { stages, faults } = findings_of(&case, &mut dice, is_long_form && !cfg!(debug_assertions));
        if !faults.is_empty() {
            eprintln!("seed {seed}: {case}\n    stages: {}\n    {}", stages.join(", "), faults.join("\n    "));
            wrong.push(seed);
        }
        stages.into_iter().for_each(|stage| *stage_counts.entry(stage).or_default() += 1);
    }
    if is_long_form {
        eprintln!("the stages that ran on combinations: {stage_counts:?}");
    }
    assert!(wrong.is_empty(), "these {} trials went wrong: {wrong:?}", wrong.len());
}
