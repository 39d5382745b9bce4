//! PLINK 1's binary genotypes: a `.bed` file, with its samples in `.fam` and its variants in `.bim`.
//! It imports no other format.

mod calls;
mod chromosomes;
mod samples;
mod variants;

use std::path::Path;

use super::opened::{Choice, Opened, Request};
use crate::base::{Error, Result, ScalarType};
use crate::io::contents::Contents;
use crate::io::disk::Disk;
use crate::io::loaded::Plan;
use samples::Samples;
use variants::Variants;

/// Two bytes of the format's own, and one for a file that lies by variants.
const MAGIC: [u8; 3] = [0x6c, 0x1b, 0x01];

struct Bed {
    disk: Disk,
    samples: Samples,
    variants: Variants,
    request: Request,
}

pub fn open(path: &Path, disk: Option<Disk>, request: Request) -> Result<Box<dyn Opened>> {
    request.allow("a PLINK file", &[Choice::Labels, Choice::Chromosomes])?;
    if request.plan.transpose {
        return Err(Error::Parameter(format!("{}: a PLINK file cannot be transposed", request.name.display())));
    }
    let disk = disk.expect("only a folder has no bytes");
    let mut start = [0; 3];
    match disk.read(0, &mut start).map(|_| start) {
        Ok(MAGIC) => {}
        Ok([0x6c, 0x1b, _]) => {
            let cause = "it is a .pgen file, or lies by samples: convert it with plink2 --make-bed";
            return Err(request.fault(cause));
        }
        _ => return Err(request.fault("it is cut short, or does not begin as a PLINK .bed file does")),
    }
    let stem = if path.extension().is_some_and(|end| end == "gz") { path.with_extension("") } else { path.into() };
    let beside = |end: &str| {
        let paths = [end.to_string(), format!("{end}.gz")].map(|end| stem.with_extension(end));
        let absent = || request.fault(format!("a PLINK file needs {} beside it", paths[0].display()));
        paths.iter().find(|path| path.is_file()).cloned().ok_or_else(absent)
    };
    let samples = Samples::read(&beside("fam")?, &request)?;
    let variants = Variants::read(&beside("bim")?, &request)?;
    let expected = MAGIC.len() as u128 + samples.count.div_ceil(4) as u128 * variants.in_file as u128;
    if expected != disk.len().into() {
        return Err(request.fault(format!(
            "it is cut short, or not of the same set as its .fam and .bim files: {} samples and {} variants take {expected} bytes, and it has {}",
            samples.count,
            variants.in_file,
            disk.len()
        )));
    }
    request.check_shape((samples.count, variants.origins.len()))?;
    Ok(Box::new(Bed { disk, samples, variants, request }))
}

impl Opened for Bed {
    fn scalar_type(&self) -> ScalarType {
        ScalarType::F64
    }

    fn read(mut self: Box<Self>, _: ScalarType, plan: Plan) -> Result<Contents> {
        self.request.plan = plan;
        let Self { disk, samples, variants, request } = *self;
        let mut calls = calls::read(&disk, MAGIC.len() as u64, samples.count, &variants.origins, &request)?;
        calls.founders = samples.founders;
        Ok(Contents {
            column_names: Some(variants.names),
            alleles: Some(variants.alleles),
            labels: samples.labels,
            notes: [variants.notes, samples.notes].concat(),
            warnings: variants.warnings,
            ..Contents::unnamed(Box::new(calls))
        })
    }
}
