//! AnnData, in an h5ad file or a Zarr store: matrices of cells × genes, with the tables `obs` and `var`.

use std::sync::Arc;

use super::compressed::Compressed;
use super::frame::Frame;
use crate::base::{Result, ScalarType};
use crate::io::contents::{Contents, Remedy};
use crate::io::formats::arrays::{Array, Tree, flags, matrix_shape, read_dense};
use crate::io::formats::opened::{Choice, Opened, Request};
use crate::io::labels::Labels;
use crate::io::loaded::Plan;
use crate::io::text::quoted;

enum Matrix {
    Dense(Array),
    Sparse(Compressed),
}

struct AnnData {
    file: Arc<dyn Tree>,
    matrix: Matrix,
    request: Request,
}

impl Matrix {
    fn find(file: &Arc<dyn Tree>, name: &str) -> Result<Option<Self>> {
        let Some(group) = file.group(name)? else {
            return match file.array(name)? {
                Some(Array { obstacle: Some(cause), shape, .. }) if shape.len() == 2 => Err(file.fault(name, cause)),
                found => Ok(found.filter(|array| array.dtype.is_some() && array.shape.len() == 2).map(Self::Dense)),
            };
        };
        let (by_rows, shape) = match (group.text("encoding-type"), group.text("h5sparse_format")) {
            ("csr_matrix", _) => (true, "shape"),
            ("csc_matrix", _) => (false, "shape"),
            (_, format @ ("csr" | "csc")) => (format == "csr", "h5sparse_shape"),
            _ => return Ok(None),
        };
        Compressed::open(file, name, group.numbers(shape), by_rows).map(|matrix| Some(Self::Sparse(matrix)))
    }

    fn name(&self) -> &str {
        match self {
            Self::Dense(array) => &array.name,
            Self::Sparse(matrix) => &matrix.name,
        }
    }

    fn shape(&self) -> (usize, usize) {
        match self {
            Self::Dense(array) => matrix_shape(&array.shape),
            Self::Sparse(matrix) => matrix.shape,
        }
    }

    /// The tables that describe its rows and its columns.
    fn frames(&self) -> [Option<&'static str>; 2] {
        match self.name().split_once(['/', '.']).unwrap_or((self.name(), "")) {
            ("X" | "layers", _) => [Some("obs"), Some("var")],
            ("raw", "X") => [Some("obs"), Some(if self.name() == "raw.X" { "raw.var" } else { "raw/var" })],
            ("obsm" | "obsp", _) => [Some("obs"), None],
            ("varm" | "varp", _) => [Some("var"), None],
            _ => [None, None],
        }
    }
}

pub fn open(file: Arc<dyn Tree>, request: Request) -> Result<Box<dyn Opened>> {
    request.allow("AnnData", &[Choice::Array, Choice::Mask, Choice::Labels])?;
    let name = request.array.as_deref().unwrap_or("X").trim_matches('/');
    for path in
        [name.into(), format!("layers/{name}"), format!("obsm/{name}"), name.replace('/', "."), name.replace('.', "/")]
    {
        if let Some(matrix) = Matrix::find(&file, &path)? {
            return Ok(Box::new(AnnData { file, matrix, request }));
        }
    }
    let mut paths: Vec<String> = ["X", "raw/X", "raw.X"].map(String::from).into();
    for group in ["layers", "obsm"] {
        let (groups, datasets) = file.members(group)?;
        paths.extend(groups.iter().chain(&datasets).map(|member| format!("{group}/{member}")));
    }
    let mut candidates = Vec::new();
    for path in paths {
        candidates.extend(Matrix::find(&file, &path)?.map(|matrix| (path, <[usize; 2]>::from(matrix.shape()).into())));
    }
    Err(Request { array: Some(name.into()), ..request.clone() }.choice_needed(&candidates))
}

impl Opened for AnnData {
    fn scalar_type(&self) -> ScalarType {
        match &self.matrix {
            Matrix::Dense(array) => array.dtype.map_or(ScalarType::F64, |dtype| dtype.scalar_type()),
            Matrix::Sparse(matrix) => matrix.dtype.scalar_type(),
        }
    }

    fn read(mut self: Box<Self>, scalar: ScalarType, plan: Plan) -> Result<Contents> {
        self.request.plan = plan;
        let Self { file, matrix, request } = &*self;
        request.check_shape(matrix.shape())?;
        let (mut paths, (rows, columns)) = (matrix.frames(), request.plan.oriented(matrix.shape()));
        paths.rotate_left(usize::from(request.plan.transpose));
        let samples = paths[0].map(|path| Frame::open(&**file, path, rows)).transpose()?;
        let features = paths[1].map(|path| Frame::open(&**file, path, columns)).transpose()?;
        let no_table = |side: &str| file.fault(matrix.name(), format!("no table describes its {side}"));

        // A wrong name is found before the matrix has been read.
        let mask =
            |name: &String| flags(&features.as_ref().ok_or_else(|| no_table("columns"))?.column(name)?, name, request);
        let mask = request.mask.as_ref().map(mask).transpose()?;
        let labels = match &samples {
            _ if !plan.labels => Labels::default(),
            Some(samples) => labels(samples, rows, request)?,
            None if request.table.labels.is_empty() => Labels::default(),
            None => return Err(no_table("rows")),
        };
        let column_names = features.as_ref().map(Frame::index).transpose()?;
        let mut contents = match matrix {
            Matrix::Dense(array) => read_dense(&**file, (array, &[0, 1]), request, scalar)?,
            Matrix::Sparse(matrix) => Contents::unnamed(matrix.read(file, request, scalar)?),
        };
        if request.array.is_none() {
            let (groups, datasets) = file.members("layers")?;
            let raw = ["raw/X", "raw.X"].into_iter().filter(|path| matches!(Matrix::find(file, path), Ok(Some(_))));
            let others =
                groups.iter().chain(&datasets).map(|layer| format!("layers/{layer}")).chain(raw.map(String::from));
            let others: Vec<String> = others.take(12).map(|path| quoted(&path)).collect();
            contents.notes.extend(
                (!others.is_empty()).then(|| format!("using the array \"X\"; passed over: {}", others.join(", "))),
            );
        }
        if matrix.name() == "X" && file.group("uns/log1p")?.is_some() {
            contents.notes.push("scanpy has taken the logarithm of X already, so these are not raw counts".into());
        }
        let remedy = Some(Remedy::Mask);
        Contents { column_names, labels, mask, remedy, ..contents }.matching(
            &request.table,
            request.plan,
            &request.name,
        )
    }
}

/// The index and the columns that are asked for, of this process's share of so many `rows`.
fn labels(samples: &Frame<'_>, rows: usize, request: &Request) -> Result<Labels> {
    let own = |mut all: Vec<String>| all.drain(request.plan.rows(rows)).collect();
    let mut names = vec![samples.index_name().to_string()];
    let mut columns = vec![own(samples.index()?)];
    for name in &request.table.labels {
        if !names.contains(name) {
            columns.push(own(samples.column(name)?));
            names.push(name.clone());
        }
    }
    Labels::of_columns(names, &columns)
}
