//! Which chromosomes are autosomes. PLINK numbers X, Y, XY and MT after them, and takes them to be a human's 22.

use std::collections::BTreeMap;

use crate::io::contents::Remarks;

const HUMAN: u32 = 22;
/// What X, Y and MT add to the number of autosomes. 3 is the pseudo-autosomal region, which is kept.
const X: u32 = 1;
const Y: u32 = 2;
const MT: u32 = 4;
pub const MOST_AUTOSOMES: u8 = 95;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Chromosome {
    Numbered(u32),
    NamedX,
    NamedYOrMt,
    /// Z or W, which PLINK takes for autosomes.
    OfBirds,
    Other,
}

/// A chromosome's name without `chr`.
pub fn without_prefix(name: &str) -> &str {
    if name.get(..3).is_some_and(|start| start.eq_ignore_ascii_case("chr")) { &name[3..] } else { name }
}

impl Chromosome {
    pub fn named(name: &str) -> Self {
        let name = without_prefix(name);
        let is_among = |names: &[&str]| names.iter().any(|known| known.eq_ignore_ascii_case(name));
        match name.parse() {
            Ok(number) => Self::Numbered(number),
            Err(_) if is_among(&["X", "0X"]) => Self::NamedX,
            Err(_) if is_among(&["Y", "M", "MT", "0Y", "0M"]) => Self::NamedYOrMt,
            Err(_) if is_among(&["Z", "W"]) => Self::OfBirds,
            Err(_) => Self::Other,
        }
    }
}

/// How many autosomes there are, or `None` if every number is one.
pub struct ChromosomeSet(Option<u32>);

impl ChromosomeSet {
    /// For a file with so many variants on each chromosome, and the autosomes that are `given`.
    pub fn of(counts: &BTreeMap<Chromosome, usize>, given: Option<u8>, remarks: &mut Remarks) -> Result<Self, String> {
        let on = |number: u32| counts.get(&Chromosome::Numbered(number)).copied().unwrap_or(0);
        let numbers =
            counts.keys().filter_map(|key| if let Chromosome::Numbered(number) = key { Some(*number) } else { None });
        let greatest = numbers.max().unwrap_or(0);
        if let Some(count) = counts.get(&Chromosome::OfBirds) {
            remarks.warnings.push(format!(
                "its {count} variants on Z and W are used as autosomal, as in PLINK: plink2 --not-chr takes them out"
            ));
        }
        if let Some(autosomes) = given.map(u32::from) {
            return match greatest <= autosomes + MT {
                true => Ok(Self(Some(autosomes))),
                false => {
                    Err(format!("it has a chromosome {greatest}, but Reader::chr_set gives {autosomes} autosomes"))
                }
            };
        }
        if [X, Y, MT].iter().all(|after| on(HUMAN + after) == 0) {
            return Ok(Self(None));
        }
        // A human's Y and MT have far fewer variants than the smallest autosome.
        let is_large = |number: u32| on(number) > 0 && 2 * on(number) >= on(HUMAN);
        let run_on = (HUMAN + X..=greatest).all(is_large);
        let sign_of_another_species = if greatest > HUMAN + MT {
            Some("there are chromosomes above 26")
        } else if run_on && counts.contains_key(&Chromosome::NamedX) {
            Some("X is there by name")
        } else if run_on && greatest > HUMAN + X && counts.contains_key(&Chromosome::NamedYOrMt) {
            Some("Y or MT is there by name")
        } else {
            None
        };
        if let Some(sign) = sign_of_another_species {
            remarks.notes.push(format!(
                "{sign}, so 23, 24 and 26 are taken as autosomes, not as the human X, Y and MT: Reader::chr_set says how many there are"
            ));
            return Ok(Self(None));
        }
        if on(HUMAN) > 0 && [Y, MT].iter().any(|after| is_large(HUMAN + after)) {
            remarks.warnings.push(
                "23, 24 and 26 were left out as the human X, Y and MT, but have as many variants as autosomes do: \
                 for another species, give its number of autosomes to Reader::chr_set"
                    .into(),
            );
        }
        Ok(Self(Some(HUMAN)))
    }

    pub fn is_autosome(&self, chromosome: Chromosome) -> bool {
        match (chromosome, self.0) {
            (Chromosome::Numbered(number), Some(autosomes)) => {
                [X, Y, MT].iter().all(|after| number != autosomes + after)
            }
            _ => !matches!(chromosome, Chromosome::NamedX | Chromosome::NamedYOrMt),
        }
    }
}
