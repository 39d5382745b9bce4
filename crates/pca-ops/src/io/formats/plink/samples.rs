//! The `.fam` file: a line for each sample.

use std::path::Path;

use crate::base::{Error, Result};
use crate::io::formats::opened::Request;
use crate::io::formats::sidecar::for_each_line;
use crate::io::labels::Labels;
use crate::io::text::quoted;

/// As plink2 names them.
const COLUMNS: [&str; 6] = ["FID", "IID", "PAT", "MAT", "SEX", "PHENO1"];
const FAMILY: usize = 0;
const INDIVIDUAL: usize = 1;
const PARENTS: std::ops::Range<usize> = 2..4;

pub struct Samples {
    /// In the whole file.
    pub count: usize,
    /// Of this process's samples, like the founders.
    pub labels: Labels,
    pub founders: Option<Vec<bool>>,
    pub notes: Vec<String>,
}

impl Samples {
    pub fn read(path: &Path, request: &Request) -> Result<Self> {
        let mut wanted = vec![INDIVIDUAL, FAMILY];
        for name in &request.table.labels {
            let absent = || {
                Error::Parameter(format!(
                    "{}: there is no column {}, but only {COLUMNS:?}",
                    path.display(),
                    quoted(name)
                ))
            };
            let column = COLUMNS.iter().position(|known| known == name).ok_or_else(absent)?;
            wanted.extend(Some(column).filter(|column| !wanted.contains(column)));
        }
        let mut is_founder = Vec::new();
        for_each_line(path, |line| {
            fields(line).map(|fields| is_founder.push(fields[PARENTS].iter().all(|id| *id == "0")))
        })?;
        let count = is_founder.len();
        let founders = is_founder.iter().filter(|&&founder| founder).count();

        let (own, mut number) = (request.plan.rows(count), 0);
        let mut columns = vec![Vec::new(); wanted.len()];
        for_each_line(path, |line| {
            let fields = fields(line)?;
            if own.contains(&number) {
                columns.iter_mut().zip(&wanted).for_each(|(column, &field)| column.push(fields[field].to_string()));
            }
            number += 1;
            Ok(())
        })?;
        if number != count {
            return Err(Error::format(path, "the file changed while it was in use"));
        }
        let note = match founders {
            _ if founders == count || request.alleles.is_some() => None,
            0 => Some("no sample is a founder, so allele frequencies are those of all".into()),
            _ => Some(format!(
                "as in PLINK, allele frequencies are those of the {founders} founders among {count} samples"
            )),
        };
        Ok(Self {
            count,
            labels: Labels::of_columns(wanted.iter().map(|&column| COLUMNS[column].into()).collect(), &columns)?,
            founders: (1..count).contains(&founders).then(|| is_founder[own].to_vec()),
            notes: Vec::from_iter(note),
        })
    }
}

/// Further phenotypes may follow the six fields.
fn fields(line: &str) -> Result<[&str; 6], String> {
    let found: Vec<&str> = line.split_ascii_whitespace().take(COLUMNS.len()).collect();
    found.try_into().map_err(|found: Vec<_>| format!("a sample has six fields, and this line has {}", found.len()))
}
