//! The `.bim` file: which variants are used, and how they match those of a model.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use super::chromosomes::{Chromosome, ChromosomeSet, MOST_AUTOSOMES, without_prefix};
use crate::base::{Error, Result};
use crate::io::contents::Remarks;
use crate::io::formats::opened::Request;
use crate::io::formats::sidecar::for_each_line;
use crate::io::text::quoted;

/// The ID of a variant that has none.
const UNNAMED: &str = ".";

/// Where a column's calls come from.
#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    /// This variant of the file, whose first allele is counted.
    First(u32),
    /// The same with the second.
    Second(u32),
    /// The file lacks it.
    Absent,
}

pub struct Variants {
    pub in_file: usize,
    pub origins: Vec<Origin>,
    pub names: Vec<String>,
    are_unnamed: Vec<bool>,
    /// A line for each column.
    pub alleles: String,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

/// All variants of a file.
#[derive(Default)]
struct Listing {
    /// One without an ID is named by its place, as in `7:1200`.
    names: Vec<String>,
    are_unnamed: Vec<bool>,
    /// A line for each.
    places: String,
    alleles: String,
    /// `None` for a negative position.
    chromosomes: Vec<Option<Chromosome>>,
}

impl Listing {
    /// The position in centimorgans may be left out.
    fn add(&mut self, line: &str) -> Result<(), String> {
        let mut fields = [""; 7];
        let count = fields.iter_mut().zip(line.split_ascii_whitespace()).map(|(field, text)| *field = text).count();
        let ([chromosome, name, _, position, first, second] | [chromosome, name, position, first, second]) =
            fields[..count]
        else {
            return Err(format!(
                "a variant has six fields, and this line has {}",
                line.split_ascii_whitespace().count()
            ));
        };
        let number: f64 = position.parse().map_err(|_| format!("the position {} is not a number", quoted(position)))?;
        self.chromosomes.push((number >= 0.0).then(|| Chromosome::named(chromosome)));
        let start = self.places.len();
        self.places.extend([without_prefix(chromosome), ":", position]);
        self.names.push(if name == UNNAMED { &self.places[start..] } else { name }.into());
        self.are_unnamed.push(name == UNNAMED);
        self.places.push('\n');
        self.alleles.extend([first, " ", second, "\n"]);
        Ok(())
    }

    /// The variants that plink2 uses.
    fn usual(self, autosomes: Option<u8>) -> Result<Variants, String> {
        let mut counts = BTreeMap::new();
        self.chromosomes.iter().flatten().for_each(|&chromosome| *counts.entry(chromosome).or_default() += 1);
        let mut remarks = Remarks::default();
        let set = ChromosomeSet::of(&counts, autosomes, &mut remarks)?;
        let Remarks { mut notes, warnings } = remarks;
        let mut used = Variants::none(self.names.len());
        for (number, (name, alleles)) in (0..).zip(self.names.into_iter().zip(self.alleles.split_inclusive('\n'))) {
            if self.chromosomes[number as usize].is_some_and(|chromosome| set.is_autosome(chromosome)) {
                used.origins.push(Origin::First(number));
                used.names.push(name);
                used.are_unnamed.push(self.are_unnamed[number as usize]);
                used.alleles += alleles;
            }
        }
        let negative = self.chromosomes.iter().filter(|chromosome| chromosome.is_none()).count();
        let counts =
            [(used.in_file - used.names.len() - negative, "on X, Y or MT"), (negative, "with a negative position")];
        let parts = counts.into_iter().filter(|(count, _)| *count > 0).map(|(count, why)| format!("{count} {why}"));
        let left_out = parts.reduce(|first, second| format!("{first} and {second}"));
        notes.extend(
            left_out.map(|list| format!("using {} variants, and leaving out, as PLINK does, {list}", used.names.len())),
        );
        Ok(Variants { notes, warnings, ..used })
    }

    /// The variants of a model, found by their alleles and their IDs, or their places if they have none. A model without alleles counts the first.
    fn matching(self, names: &[String], alleles: Option<&str>) -> Result<Variants, String> {
        let own_alleles: Vec<&str> = self.alleles.lines().collect();
        let mut by_name = HashMap::<&str, Vec<u32>>::new();
        (0..).zip(&self.names).for_each(|(number, name)| by_name.entry(name).or_default().push(number));
        let mut by_place = HashMap::<&str, Vec<u32>>::new();
        if names.iter().any(|name| name.contains(':')) {
            (0..).zip(self.places.lines()).for_each(|(number, place)| by_place.entry(place).or_default().push(number));
        }
        let mut is_taken = vec![false; self.names.len()];
        let mut matched = Variants::none(self.names.len());
        let mut wanted_alleles = alleles.map(str::lines);
        let mut unlike = 0;
        for name in names {
            let wanted = wanted_alleles.as_mut().and_then(Iterator::next);
            let named = by_name.get(name.as_str()).or(by_place.get(name.as_str())).map_or(&[][..], Vec::as_slice);
            let orient = |&number: &u32| {
                wanted
                    .map_or(Some(Origin::First(number)), |wanted| orient(number, own_alleles[number as usize], wanted))
            };
            let mut fitting = named.iter().filter_map(orient);
            let origin = fitting.next().unwrap_or(Origin::Absent);
            let is_another_s = match origin {
                Origin::First(number) | Origin::Second(number) => {
                    std::mem::replace(&mut is_taken[number as usize], true)
                }
                Origin::Absent => false,
            };
            if fitting.next().is_some() || is_another_s {
                return Err(format!(
                    "several variants have the ID {} and the same alleles, and nothing tells which is the model's: give each its own ID, as plink2 --set-all-var-ids does",
                    quoted(name)
                ));
            }
            unlike += usize::from(origin == Origin::Absent && !named.is_empty());
            matched.alleles.extend([wanted.unwrap_or("0 0"), "\n"]);
            matched.origins.push(origin);
        }
        let absent = matched.origins.iter().filter(|&&origin| origin == Origin::Absent).count();
        if absent == names.len() {
            return Err(format!("it has none of the model's {} variants with the same ID and alleles", names.len()));
        }
        if let Some(first) = matched.origins.iter().position(|&origin| origin == Origin::Absent) {
            matched.warnings.push(format!(
                "of the model's {} variants, {} are not in the file and {unlike} have other alleles there ({} is the first): \
                 their calls count as missing, which draws the scores toward zero",
                names.len(),
                absent - unlike,
                quoted(&names[first])
            ));
        }
        let swapped = matched.origins.iter().filter(|origin| matches!(origin, Origin::Second(_))).count();
        matched.notes.extend(
            (swapped > 0)
                .then(|| format!("{swapped} variants have their alleles the other way round, and are recounted")),
        );
        Ok(Variants { names: names.to_vec(), ..matched })
    }
}

/// Which of a variant's `own` two alleles is the first of those `wanted`. `0` and `.` stand for one that was never seen.
fn orient(number: u32, own: &str, wanted: &str) -> Option<Origin> {
    let ((first, second), (counted, other)) = own.split_once(' ').zip(wanted.split_once(' '))?;
    let is_unseen = |allele: &str| matches!(allele, "0" | ".");
    let agree = |pairs: [(&str, &str); 2]| {
        let is_same = |(a, b): &(&str, &str)| a.eq_ignore_ascii_case(b);
        let is_open = |pair: &(&str, &str)| is_unseen(pair.0) || is_unseen(pair.1);
        pairs.iter().all(|pair| is_same(pair) || is_open(pair))
            && pairs.iter().any(|pair| is_same(pair) && !is_open(pair))
    };
    match own == wanted || agree([(first, counted), (second, other)]) {
        true => Some(Origin::First(number)),
        false => agree([(second, counted), (first, other)]).then_some(Origin::Second(number)),
    }
}

impl Variants {
    fn none(in_file: usize) -> Self {
        Self {
            in_file,
            origins: Vec::new(),
            names: Vec::new(),
            are_unnamed: Vec::new(),
            alleles: String::new(),
            notes: Vec::new(),
            warnings: Vec::new(),
        }
    }

    pub fn read(path: &Path, request: &Request) -> Result<Self> {
        let list = || {
            let mut listing = Listing::default();
            for_each_line(path, |line| match u32::try_from(listing.names.len()) {
                Ok(_) => listing.add(line),
                Err(_) => Err("there are more than 2³² variants".into()),
            })
            .map(|()| listing)
        };
        if request.chr_set.is_some_and(|autosomes| !(1..=MOST_AUTOSOMES).contains(&autosomes)) {
            return Err(Error::Parameter(format!("Reader::chr_set takes from 1 to {MOST_AUTOSOMES} autosomes")));
        }
        let mut usual = list()?.usual(request.chr_set).map_err(|cause| Error::format(path, cause))?;
        let names = &request.table.matching;
        let alleles = request.alleles.as_deref();
        // The model's own file matches as it stands, even if its IDs repeat. Models of format 2 kept the ID ".".
        let is_alike =
            |((own, &is_unnamed), name): ((&String, &bool), &String)| own == name || (is_unnamed && name == UNNAMED);
        let has_the_names =
            usual.names.len() == names.len() && usual.names.iter().zip(&usual.are_unnamed).zip(names).all(is_alike);
        if has_the_names {
            usual.names.clone_from(names);
        }
        if !names.is_empty() && (!has_the_names || alleles.is_some_and(|alleles| alleles != usual.alleles)) {
            drop(usual);
            return list()?.matching(names, alleles).map_err(|cause| Error::format(path, cause));
        }
        if usual.names.is_empty() && usual.in_file > 0 {
            return Err(Error::format(path, "every variant is on X, Y or MT, or has a negative position"));
        }
        Ok(usual)
    }
}
