//! A stream in a folder that all processes share, whatever their number.
//!
//! | File | Holds |
//! |---|---|
//! | `checkpoint.json` | the options, the values, the losses, each process's cells, and the generation G; then a line with its CRC-32 |
//! | `times-G.bin` | a piece with each snapshot's weight and coordinates |
//! | `cells-G-R.bin` | rank R's cells, a piece at a time: the mean, its remainder and the modes, as rows |
//!
//! A piece is a `.npy` matrix and its CRC-32. Renaming `checkpoint.json` into place is the moment of the change, and
//! the files of other generations are removed after it.

use std::fs::{self, File};
use std::io::{BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use ndarray::{Array2, ArrayView2, Axis, concatenate, s};
use pca_ops::internal::{Element, Rounding, memory, npy, split};
use pca_ops::{Error, Result, Scalar};
use serde::{Deserialize, Serialize};

use super::basis::{Basis, Losses};
use super::centring::Centring;
use super::history::History;
use super::stream::{Setting, Stream};
use crate::model::options::Options;
use crate::model::storing::record::{FORMAT_VERSION, check_scalar, check_version, scalar_name};

const MANIFEST: &str = "checkpoint.json";
const FORMAT: &str = "pca-checkpoint";
/// The cells of a piece.
const PIECE: usize = 4096;
const CHECKSUM_BYTES: usize = 4;
const MEAN_ROWS: usize = 2;

#[derive(Serialize, Deserialize)]
struct Manifest {
    format: String,
    format_version: u32,
    scalar: String,
    generation: usize,
    /// Without the cells' weights.
    options: Options,
    /// What tells another inner product: see [`signature`].
    signature: f64,
    cells: Vec<usize>,
    snapshots: usize,
    values: Vec<f64>,
    losses: Losses,
    rounding: f64,
    precision: f64,
}

fn damaged(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::format(path, format!("the checkpoint is damaged: {cause}"))
}

impl Manifest {
    fn read(folder: &Path) -> Result<Self> {
        let path = folder.join(MANIFEST);
        let text = fs::read_to_string(&path).map_err(Error::io(&path))?;
        let (json, checksum) = text.trim_end().rsplit_once('\n').ok_or_else(|| damaged(&path, "it is cut short"))?;
        let fields: serde_json::Value = serde_json::from_str(json).map_err(|cause| damaged(&path, cause))?;
        check_version(fields["format_version"].as_u64().unwrap_or(0)).map_err(|cause| Error::format(&path, cause))?;
        if fields["format"] != FORMAT || checksum.parse() != Ok(crc32fast::hash(json.as_bytes())) {
            return Err(damaged(&path, "its checksum does not match"));
        }
        Self::deserialize(fields).map_err(|cause| damaged(&path, cause))
    }

    fn commit(&self, folder: &Path) -> Result<()> {
        let json = serde_json::to_string(self).expect("numbers and names are valid JSON");
        let (next, path) = (folder.join(format!(".{MANIFEST}.next")), folder.join(MANIFEST));
        write_file(&next, std::iter::once(format!("{json}\n{}\n", crc32fast::hash(json.as_bytes())).into_bytes()))?;
        // Some file systems cannot flush a folder, and order their renames without it.
        let flush = || _ = File::open(folder).and_then(|handle| handle.sync_all());
        flush();
        fs::rename(&next, &path).map_err(Error::io(&path))?;
        flush();
        for path in fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path()) {
            if generation_of(&path).is_some_and(|generation| generation != self.generation) {
                // What stays is removed by the next checkpoint.
                let _ = fs::remove_file(path);
            }
        }
        Ok(())
    }
}

fn times_file(folder: &Path, generation: usize) -> PathBuf {
    folder.join(format!("times-{generation}.bin"))
}

fn cells_file(folder: &Path, generation: usize, rank: usize) -> PathBuf {
    folder.join(format!("cells-{generation}-{rank}.bin"))
}

/// Of a file that is named as one of ours.
fn generation_of(path: &Path) -> Option<usize> {
    match path.file_name()?.to_str()?.strip_suffix(".bin")?.split('-').collect::<Vec<_>>()[..] {
        ["times", generation] => generation.parse().ok(),
        ["cells", generation, rank] if rank.parse::<usize>().is_ok() => generation.parse().ok(),
        _ => None,
    }
}

fn write_file(path: &Path, pieces: impl Iterator<Item = Vec<u8>>) -> Result<()> {
    let write = || {
        let mut file = BufWriter::new(File::create(path)?);
        pieces.into_iter().try_for_each(|piece| file.write_all(&piece))?;
        file.into_inner()?.sync_all()
    };
    write().map_err(Error::io(path))
}

fn piece<D: Scalar>(matrix: ArrayView2<'_, D>) -> Vec<u8> {
    let mut bytes = [npy::header_bytes::<D>(matrix.shape()), npy::encode(matrix)].concat();
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

fn piece_bytes<D: Scalar>((rows, columns): (usize, usize)) -> usize {
    let entries = rows.saturating_mul(columns).saturating_mul(size_of::<D>());
    entries.saturating_add(npy::header_bytes::<D>(&[rows, columns]).len() + CHECKSUM_BYTES)
}

fn read_piece<D: Scalar>(path: &Path, offset: usize, shape: (usize, usize)) -> Result<Array2<D>> {
    let (mut bytes, length) = (Vec::new(), piece_bytes::<D>(shape));
    let mut file = File::open(path).map_err(Error::io(path))?;
    file.seek(SeekFrom::Start(offset as u64))
        .and_then(|_| file.take(length as u64).read_to_end(&mut bytes))
        .map_err(Error::io(path))?;
    match bytes.split_last_chunk::<CHECKSUM_BYTES>().filter(|_| bytes.len() == length) {
        None => Err(damaged(path, "it is cut short")),
        Some((matrix, checksum)) if crc32fast::hash(matrix).to_le_bytes() == *checksum => {
            Some(npy::read_matrix(matrix, path)?)
                .filter(|matrix| matrix.dim() == shape)
                .ok_or_else(|| damaged(path, "a piece has another shape"))
        }
        Some(_) => Err(damaged(path, "a checksum does not match")),
    }
}

/// The squared norm of a fixed field in the inner product, with the cells' weights. It does not depend on the split.
fn signature<D: Scalar>(Setting { options, inner, .. }: Setting<'_, D>) -> Result<f64> {
    let mut field = memory::block::<D>(inner.space.length, 1)?;
    let root = |cell: usize| options.column_weights.as_ref().map_or(1.0, |weights| weights[cell].sqrt());
    let first = inner.space.first;
    split::map(field.view_mut(), |cell, _, _| D::real(root(cell) * (1.0 + ((first + cell) % 7) as f64)));
    Ok(inner.products(field.view(), 0)?[[0, 0]].magnitude())
}

pub fn save<T: Scalar>(stream: &mut Stream<T::Double>, setting: Setting<'_, T::Double>, folder: &Path) -> Result<()> {
    stream.renew(setting)?;
    let (space, processes) = (setting.inner.space, setting.inner.space.all);
    let is_first = processes.rank() == 0;
    let mut generation = 0;
    if is_first {
        fs::create_dir_all(folder).map_err(Error::io(folder))?;
        let files = fs::read_dir(folder).map_err(Error::io(folder))?.flatten();
        generation =
            files.filter_map(|entry| generation_of(&entry.path())).max().map_or(0, |last| last.wrapping_add(1));
    }
    let manifest = Manifest {
        format: FORMAT.into(),
        format_version: FORMAT_VERSION,
        scalar: scalar_name::<T>().into(),
        generation: processes.gather(generation)?[0],
        options: Options { column_weights: None, ..setting.options.portable() },
        signature: signature(setting)?,
        cells: processes.gather(space.length)?,
        snapshots: stream.snapshots(),
        values: stream.basis.values.clone(),
        losses: stream.basis.losses,
        rounding: processes.greatest(stream.rounding.relative)?,
        precision: processes.greatest(stream.precision)?,
    };
    let (mean, modes) = (stream.centring.mean.view(), stream.basis.modes());
    let of_cells = |cells: std::ops::Range<usize>| {
        piece(concatenate![Axis(0), mean.slice(s![cells.clone(), ..]).t(), modes.slice(s![cells, ..]).t()].view())
    };
    write_file(
        &cells_file(folder, manifest.generation, processes.rank()),
        split::ranges(space.length, PIECE).map(of_cells),
    )?;
    if is_first {
        let weights =
            Array2::from_shape_fn((manifest.snapshots, 1), |(t, _)| Element::real(stream.centring.weights[t]));
        let times = concatenate![Axis(1), weights, *stream.history.coordinates()?];
        write_file(&times_file(folder, manifest.generation), std::iter::once(piece(times.view())))?;
    }
    processes.settle(Ok(()))?;
    if is_first { manifest.commit(folder) } else { Ok(()) }
}

/// Each process reads only the pieces that hold its own cells.
pub fn load<T: Scalar>(setting: Setting<'_, T::Double>, folder: &Path) -> Result<Stream<T::Double>> {
    /// Sums over another split of the domain round differently.
    const SAME_SIGNATURE: f64 = 1e-9;
    let (manifest, space) = (Manifest::read(folder)?, setting.inner.space);
    let refusal = |cause: String| Error::format(&folder.join(MANIFEST), cause);
    check_scalar::<T>(&manifest.scalar).map_err(refusal)?;
    let cells = manifest.cells.iter().fold(0, |sum: usize, &own| sum.saturating_add(own));
    if cells != space.dimension {
        return Err(refusal(format!("the checkpoint has {cells} cells, but the domain has {}", space.dimension)));
    }
    let own_options = Options { column_weights: None, ..setting.options.clone() };
    let has_other_mass = (signature(setting)? / manifest.signature - 1.0).abs() > SAME_SIGNATURE;
    if let Some(option) =
        manifest.options.difference(&own_options).or(has_other_mass.then_some("the mass matrix or the cells' weights"))
    {
        return Err(refusal(format!("the checkpoint differs from this fit in {option}")));
    }
    let Manifest { generation, snapshots, values, losses, .. } = manifest;
    let times = read_piece::<T::Double>(&times_file(folder, generation), 0, (snapshots, 1 + values.len()))?;
    let mut mean = memory::block(space.length, MEAN_ROWS)?;
    let mut modes = memory::block(space.length, values.len())?;
    let (own, rows, mut first) = (space.first..space.first + space.length, MEAN_ROWS + values.len(), 0);
    for (rank, &length) in manifest.cells.iter().enumerate() {
        for (number, cells) in split::ranges(length, PIECE).enumerate() {
            let (start, end) = (own.start.max(first + cells.start), own.end.min(first + cells.end));
            if start < end {
                let offset = number * piece_bytes::<T::Double>((rows, PIECE));
                let piece = read_piece(&cells_file(folder, generation, rank), offset, (rows, cells.len()))?;
                let shared =
                    piece.slice(s![.., start - first - cells.start..end - first - cells.start]).reversed_axes();
                let place = s![start - own.start..end - own.start, ..];
                mean.slice_mut(place).assign(&shared.slice(s![.., ..MEAN_ROWS]));
                modes.slice_mut(place).assign(&shared.slice(s![.., MEAN_ROWS..]));
            }
        }
        first += length;
    }
    let weights = times.column(0).iter().map(|weight| weight.widen().re).collect();
    Ok(Stream {
        basis: Basis::new(modes, values, losses),
        centring: Centring::new(mean, weights, setting.options.center),
        history: History::new(times.slice_move(s![.., 1..])),
        rounding: Rounding { relative: manifest.rounding, ..Rounding::EXACT },
        precision: manifest.precision,
    })
}
