//! A model as a folder: `model.json` and its arrays as `.npy` files.

use std::path::{Path, PathBuf};

use ndarray::{Array1, Array2, ArrayView2, Axis, aview1};
use pca_ops::internal::npy;
use pca_ops::{Error, Processes, Result, Scalar, ScalarType, compiled};
use serde::{Deserialize, Serialize};

use super::folder::{Checksums, Folder, Staging};
use super::record::{Additions, FORMAT_VERSION, Fields, SCALAR_NAMES, check_scalar, check_version, scalar_name};
use crate::model::fitted::PcaModel;

const MANIFEST: &str = "model.json";
const COLUMN_WEIGHTS: &str = "column_weights.npy";
const COLUMN_NORMS: &str = "column_norms.npy";
const GIVEN_WEIGHTS: &str = "given_weights.npy";
const MASS_COMPONENTS: &str = "mass_components.npy";
const FILL: &str = "fill.npy";
/// The sums of an incremental fit.
pub const STATE: &str = "incremental.bin";
const FORMAT: &str = "pca-model";
/// The entries that are encoded, and handed to the first process, at a time.
const PIECE: usize = 1 << 17;

/// Takes a file's name, and what gives its bytes.
type Write<'a> = &'a mut dyn FnMut(&str, &dyn Fn(&mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()>) -> Result<()>;

/// Writes an array whose columns are split over the processes: with so many `rows`, or as a vector.
fn write_split<U: Scalar>(
    write: Write<'_>,
    name: &str,
    rows: Option<usize>,
    ours: ArrayView2<'_, U>,
    processes: Processes<'_>,
) -> Result<()> {
    let columns = processes.gather(ours.ncols())?.into_iter().sum();
    write(name, &|put| {
        put(&npy::header_bytes::<U>(&Vec::from_iter(rows.into_iter().chain([columns]))))?;
        ours.axis_chunks_iter(Axis(0), 1)
            .try_for_each(|row| processes.funnel(&mut row.axis_chunks_iter(Axis(1), PIECE).map(npy::encode), put))
    })
}

#[derive(Serialize, Deserialize)]
struct Manifest {
    format: String,
    format_version: u32,
    scalar: String,
    #[serde(flatten)]
    model: Fields,
    /// Without the columns' weights and norms, which have files.
    #[serde(flatten)]
    additions: Option<Additions>,
    /// For other programs: they follow from the rest.
    #[serde(skip_deserializing)]
    explained_variance: Vec<f64>,
    #[serde(skip_deserializing)]
    explained_variance_ratio: Vec<f64>,
    checksum: u32,
    files: Checksums,
}

fn read(path: &Path) -> Result<Vec<u8>> {
    // A device or a pipe in a file's place would never end.
    if !path.metadata().map_err(Error::io(path))?.is_file() {
        return Err(Error::format(path, "it is not a file"));
    }
    std::fs::read(path).map_err(Error::io(path))
}

impl Manifest {
    fn read(folder: &Folder) -> Result<Self> {
        let path = folder.locate(MANIFEST);
        let damaged = |cause: serde_json::Error| Error::format(&path, format!("the model is damaged: {cause}"));
        let fields: serde_json::Value = serde_json::from_slice(&read(&path)?).map_err(damaged)?;
        if let Some(version) = fields["format_version"].as_u64() {
            check_version(version).map_err(|cause| Error::format(&path, cause))?;
        }
        let this = Self::deserialize(fields).map_err(damaged)?;
        if this.format != FORMAT || this.checksum != this.model.checksum() {
            return Err(Error::format(&path, "the model is damaged: its checksum does not match"));
        }
        Ok(this)
    }

    /// The files of the model in this folder, as far as they can be told, whatever its version.
    fn files_in(folder: &Folder) -> Checksums {
        let text = read(&folder.locate(MANIFEST)).unwrap_or_default();
        if !String::from_utf8_lossy(&text[..text.len().min(64)]).contains(FORMAT) {
            return Checksums::new();
        }
        let listed = serde_json::from_slice::<serde_json::Value>(&text)
            .and_then(|fields| Checksums::deserialize(&fields["files"]));
        let mut files = listed.unwrap_or_default();
        files.insert(MANIFEST.into(), 0);
        files
    }

    fn array<T: Scalar>(&self, folder: &Folder, name: &str) -> Result<Array2<T>> {
        npy::read_matrix(&self.bytes(folder, name)?, &folder.locate(name))
    }

    fn vector<T: Scalar>(&self, folder: &Folder, name: &str) -> Result<Array1<T>> {
        Ok(self.array(folder, name)?.into_iter().collect())
    }

    fn vector_if_any<T: Scalar>(&self, folder: &Folder, name: &str) -> Result<Option<Array1<T>>> {
        self.files.contains_key(name).then(|| self.vector(folder, name)).transpose()
    }

    fn bytes(&self, folder: &Folder, name: &str) -> Result<Vec<u8>> {
        let path = folder.locate(name);
        let bytes = read(&path)?;
        if self.files.get(name) != Some(&crc32fast::hash(&bytes)) {
            return Err(Error::format(&path, "the model is damaged: this file is not the one that was saved"));
        }
        Ok(bytes)
    }
}

/// The bytes of a file that was saved with the model, if there is one of this name.
pub fn read_saved(folder: &Folder, name: &str) -> Result<Option<Vec<u8>>> {
    let manifest = Manifest::read(folder)?;
    manifest.files.contains_key(name).then(|| manifest.bytes(folder, name)).transpose()
}

pub fn begin_save(folder: &Path) -> Result<Staging> {
    Staging::begin(folder, Manifest::files_in)
}

/// The scalar type of the model saved in a folder: the `T` for [`PcaModel::load`].
///
/// # Errors
/// As for [`PcaModel::load`].
pub fn saved_scalar_type(folder: impl AsRef<Path>) -> Result<ScalarType> {
    let name = Manifest::read(&Folder::to_read(folder.as_ref()))?.scalar;
    let known = SCALAR_NAMES.into_iter().find(|(_, known)| *known == name);
    known
        .map(|(scalar, _)| scalar)
        .ok_or_else(|| Error::format(&folder.as_ref().join(MANIFEST), format!("the type {name:?} is unknown")))
}

/// The paths of the files that were saved with the model in a folder, `model.json` among them.
///
/// # Errors
/// As for [`PcaModel::load`].
pub fn saved_files(folder: impl AsRef<Path>) -> Result<Vec<PathBuf>> {
    let folder = Folder::to_read(folder.as_ref());
    let manifest = Manifest::read(&folder)?;
    let names = manifest.files.keys().map(String::as_str).chain([MANIFEST]);
    Ok(names.map(|name| folder.locate(name)).collect())
}

/// Writes further files beside a model's own.
type More<'a> = Box<dyn FnOnce(&mut Staging) -> Result<()> + 'a>;

impl<T: Scalar> PcaModel<T> {
    /// Saves the model in a folder, which is made if need be. Every later release will open it.
    ///
    /// A kill or a full disk leaves the earlier model there whole. Files that no save wrote are
    /// never deleted or replaced.
    ///
    /// # Errors
    /// [`Error::Io`], also when a file of someone else's has one of the model's names.
    ///
    /// ```
    /// use pca_core::{Pca, PcaModel};
    ///
    /// # let folder = tempfile::tempdir().unwrap();
    /// let model = Pca::new(1).fit(&ndarray::array![[0.0, 1.0], [2.0, 5.0]])?;
    /// model.save(&folder)?;
    /// assert_eq!(PcaModel::<f64>::load(&folder)?, model);
    /// # Ok::<(), pca_core::Error>(())
    /// ```
    pub fn save(&self, folder: impl AsRef<Path>) -> Result<()> {
        self.save_with(folder, |_| Ok(()))
    }

    /// Saves the model together with the files that `more` writes. All are replaced at once, or none.
    ///
    /// # Errors
    /// Those of [`save`](Self::save), and that of `more`.
    pub fn save_with(&self, folder: impl AsRef<Path>, more: impl FnOnce(&mut Staging) -> Result<()>) -> Result<()> {
        self.save_in(begin_save(folder.as_ref())?, more)
    }

    pub(in crate::model) fn save_in(
        &self,
        stage: Staging,
        more: impl FnOnce(&mut Staging) -> Result<()>,
    ) -> Result<()> {
        self.save_parts(Some(stage), Processes::default(), more)
    }

    /// Writes the arrays, of which each process holds some columns. Returns the names of all, on the first.
    fn write_arrays(&self, write: Write<'_>, processes: Processes<'_>) -> Result<Option<Vec<String>>> {
        let rank = Some(self.rank());
        write_split(write, "components.npy", rank, self.components(), processes)?;
        if let Some(products) = self.mass_components() {
            write_split(write, MASS_COMPONENTS, rank, products, processes)?;
        }
        for (name, vector) in [("mean.npy", Some(&self.mean)), (FILL, self.fill.as_ref())] {
            vector
                .map(|vector| write_split(write, name, None, vector.view().insert_axis(Axis(0)), processes))
                .transpose()?;
        }
        let given = self.options.column_weights.as_deref().map(aview1);
        let norms = self.description.column_norms.as_deref().map(aview1);
        for (name, vector) in [
            ("scale.npy", Some(self.scale())),
            (COLUMN_WEIGHTS, self.column_weights()),
            (GIVEN_WEIGHTS, given),
            (COLUMN_NORMS, norms),
        ] {
            vector.map(|vector| write_split(write, name, None, vector.insert_axis(Axis(0)), processes)).transpose()?;
        }
        let Some(ours) = self.column_names() else { return Ok(None) };
        let mut names = Vec::new();
        processes.funnel(
            &mut ours.chunks(PIECE).map(|names| serde_json::json!(names).to_string().into_bytes()),
            &mut |bytes| {
                names.extend(serde_json::from_slice::<Vec<String>>(bytes).unwrap_or_default());
                Ok(())
            },
        )?;
        Ok(Some(names))
    }

    /// Saves the one model of which each process holds some columns. Only the first has a `stage`, and calls `more`.
    pub(in crate::model) fn save_parts(
        &self,
        stage: Option<Staging>,
        processes: Processes<'_>,
        more: impl FnOnce(&mut Staging) -> Result<()>,
    ) -> Result<()> {
        type Save<T> = fn(&PcaModel<T>, Option<Staging>, Processes<'_>, More<'_>) -> Result<()>;
        compiled!(PcaModel::save_compiled, Save)(self, stage, processes, Box::new(more))
    }

    fn save_compiled(&self, stage: Option<Staging>, processes: Processes<'_>, more: More<'_>) -> Result<()> {
        let Some(mut stage) = stage else {
            return self.write_arrays(&mut |_, contents| contents(&mut |_| Ok(())), processes).map(drop);
        };
        let (mut fields, mut additions) = self.fields();
        fields.column_names = self.write_arrays(&mut |name, contents| stage.write(name, contents), processes)?;
        (additions.options.column_weights, additions.column_norms) = (None, None);
        stage.reserve(&[MANIFEST, MASS_COMPONENTS, COLUMN_WEIGHTS, GIVEN_WEIGHTS, COLUMN_NORMS, FILL, STATE]);
        more(&mut stage)?;
        stage.reserve(&[]);
        let manifest = Manifest {
            format: FORMAT.into(),
            format_version: FORMAT_VERSION,
            scalar: scalar_name::<T>().into(),
            checksum: fields.checksum(),
            model: fields,
            additions: Some(additions),
            explained_variance: self.explained_variance().to_vec(),
            explained_variance_ratio: self.explained_variance_ratio().to_vec(),
            files: stage.written().clone(),
        };
        let text = serde_json::to_string_pretty(&manifest).expect("numbers and names are valid JSON") + "\n";
        stage.write(MANIFEST, |put| put(text.as_bytes()))?;
        stage.commit()
    }

    /// Opens a model that [`save`](Self::save) or `pca fit --out` wrote.
    ///
    /// # Errors
    /// [`Error::Io`], and [`Error::Format`] for an unknown version, a damaged file or another scalar
    /// type than `T` (see [`saved_scalar_type`]).
    pub fn load(folder: impl AsRef<Path>) -> Result<Self> {
        type Load<T> = fn(&Path) -> Result<PcaModel<T>>;
        compiled!(PcaModel::load_compiled, Load)(folder.as_ref())
    }

    fn load_compiled(folder: &Path) -> Result<Self> {
        let folder = &Folder::to_read(folder);
        let (manifest, path) = (Manifest::read(folder)?, folder.path());
        let damaged = |fault: &str| Error::format(path, format!("the model is damaged: {fault}"));
        check_scalar::<T>(&manifest.scalar).map_err(|cause| Error::format(path, cause))?;
        let components = manifest.array(folder, "components.npy")?;
        let has_mass = manifest.files.contains_key(MASS_COMPONENTS);
        let mass_components = has_mass.then(|| manifest.array(folder, MASS_COMPONENTS)).transpose()?;
        let (mean, scale) = (manifest.vector(folder, "mean.npy")?, manifest.vector(folder, "scale.npy")?);
        let column_weights = manifest.vector_if_any(folder, COLUMN_WEIGHTS)?;
        let given_weights = manifest.vector_if_any(folder, GIVEN_WEIGHTS)?;
        let fill = manifest.vector_if_any(folder, FILL)?;
        let column_norms = manifest.vector_if_any(folder, COLUMN_NORMS)?;
        let (mut description, mut options) =
            manifest.model.read(manifest.format_version, manifest.additions).map_err(damaged)?;
        description.column_norms = column_norms.map(|norms| norms.to_vec());
        options.column_weights = given_weights.map(|weights| weights.to_vec());
        let model = Self { components, mass_components, mean, scale, column_weights, fill, description, options };
        model.migrated(manifest.format_version).checked().map_err(damaged)
    }
}
