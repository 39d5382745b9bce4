//! The `.bim` file: which variants are used, and how they match those of a model.

use std::collections::HashMap;
use std::path::Path;

use crate::base::{Error, Result};
use crate::io::formats::opened::Request;
use crate::io::formats::sidecar::for_each_line;
use crate::io::text::quoted;

/// PLINK's numbers for the human X, Y and mitochondrial chromosomes. 25 is the pseudo-autosomal region, which is kept.
const NOT_AUTOSOMAL: [u32; 3] = [23, 24, 26];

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
    /// A line for each column.
    pub alleles: String,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Autosomal,
    /// On X, Y or MT, by name.
    Named,
    /// The same by number, if the samples are human.
    Numbered,
    NegativePosition,
}

/// All variants of a file.
#[derive(Default)]
struct Listing {
    names: Vec<String>,
    alleles: String,
    places: Vec<Place>,
    greatest_chromosome: u32,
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
        let position: f64 =
            position.parse().map_err(|_| format!("the position {} is not a number", quoted(position)))?;
        let has_prefix = chromosome.get(..3).is_some_and(|start| start.eq_ignore_ascii_case("chr"));
        let chromosome = &chromosome[if has_prefix { 3 } else { 0 }..];
        let number = chromosome.parse().unwrap_or(0);
        self.greatest_chromosome = self.greatest_chromosome.max(number);
        self.places.push(match number {
            _ if position < 0.0 => Place::NegativePosition,
            _ if ["X", "Y", "M", "MT", "0X", "0Y", "0M"].iter().any(|name| name.eq_ignore_ascii_case(chromosome)) => {
                Place::Named
            }
            _ if NOT_AUTOSOMAL.contains(&number) => Place::Numbered,
            _ => Place::Autosomal,
        });
        self.names.push(name.into());
        self.alleles.extend([first, " ", second, "\n"]);
        Ok(())
    }

    /// The variants that plink2 uses.
    fn usual(self) -> Variants {
        let mut notes = Vec::new();
        let is_human = self.greatest_chromosome <= NOT_AUTOSOMAL[2];
        if !is_human && self.places.contains(&Place::Numbered) {
            notes.push(
                "there are chromosomes above 26, so 23, 24 and 26 are taken as autosomes, not as the human X, Y and MT"
                    .into(),
            );
        }
        let is_used = |place: Place| place == Place::Autosomal || (place == Place::Numbered && !is_human);
        let mut used = Variants::none(self.names.len());
        for (number, (name, alleles)) in (0..).zip(self.names.into_iter().zip(self.alleles.split_inclusive('\n'))) {
            if is_used(self.places[number as usize]) {
                used.origins.push(Origin::First(number));
                used.names.push(name);
                used.alleles += alleles;
            }
        }
        let negative = self.places.iter().filter(|&&place| place == Place::NegativePosition).count();
        let counts =
            [(used.in_file - used.names.len() - negative, "on X, Y or MT"), (negative, "with a negative position")];
        let parts = counts.into_iter().filter(|(count, _)| *count > 0).map(|(count, why)| format!("{count} {why}"));
        let left_out = parts.reduce(|first, second| format!("{first} and {second}"));
        notes.extend(
            left_out.map(|list| format!("using {} variants, and leaving out, as PLINK does, {list}", used.names.len())),
        );
        Variants { notes, ..used }
    }

    /// The variants of a model, found by their IDs and alleles. A model without alleles counts the first.
    fn matching(self, names: &[String], alleles: Option<&str>) -> Result<Variants, String> {
        let own_alleles: Vec<&str> = self.alleles.lines().collect();
        let mut by_name = HashMap::<&str, Vec<u32>>::new();
        (0..).zip(&self.names).for_each(|(number, name)| by_name.entry(name).or_default().push(number));
        let mut matched = Variants::none(self.names.len());
        let mut wanted_alleles = alleles.map(str::lines);
        let mut unlike = 0;
        for name in names {
            let wanted = wanted_alleles.as_mut().and_then(Iterator::next);
            let named = by_name.get(name.as_str()).map_or(&[][..], Vec::as_slice);
            let orient = |&number: &u32| {
                wanted
                    .map_or(Some(Origin::First(number)), |wanted| orient(number, own_alleles[number as usize], wanted))
            };
            let mut fitting = named.iter().filter_map(orient);
            let origin = fitting.next().unwrap_or(Origin::Absent);
            if fitting.next().is_some() {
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
        let usual = list()?.usual();
        let names = &request.table.matching;
        let alleles = request.alleles.as_deref();
        // The model's own file matches as it stands, even if its IDs repeat.
        if !names.is_empty() && (usual.names != *names || alleles.is_some_and(|alleles| alleles != usual.alleles)) {
            drop(usual);
            return list()?.matching(names, alleles).map_err(|cause| Error::format(path, cause));
        }
        if usual.names.is_empty() && usual.in_file > 0 {
            return Err(Error::format(path, "every variant is on X, Y or MT, or has a negative position"));
        }
        Ok(usual)
    }
}
