//! Which columns are the matrix, and which are labels.

use super::file::File;
use super::values::Meaning;
use crate::base::Result;
use crate::io::formats::opened::Request;
use crate::io::names::match_names;
use crate::io::table::Columns;
use crate::io::text::quoted;

pub enum Matrix {
    Columns(Vec<usize>),
    /// Each row's list is a row of the matrix.
    Lists(usize),
}

impl Matrix {
    pub fn columns(&self) -> &[usize] {
        match self {
            Self::Columns(columns) => columns,
            Self::Lists(column) => std::slice::from_ref(column),
        }
    }
}

pub struct Roles {
    pub matrix: Matrix,
    pub labels: Vec<usize>,
    pub notes: Vec<String>,
}

impl Roles {
    pub fn new(file: &File, request: &Request) -> Result<Self> {
        let (columns, options) = (&file.columns, &request.table);
        let all = 0..columns.len();
        let names = Columns::named(file.names(&Vec::from_iter(all.clone())));
        let find = |listed: &[String]| names.find_all(listed, columns.len()).map_err(|cause| request.fault(cause));
        let marked = |found: Vec<usize>| {
            let mut marks = vec![false; columns.len()];
            found.into_iter().for_each(|column| marks[column] = true);
            marks
        };
        let index_names = file.index_names();
        let is_index = |column: usize| index_names.contains(&columns[column].name);
        let dropped = marked(find(&options.drop)?);
        let labelled = marked(find(&options.labels)?);
        let is_free = |&column: &usize| {
            columns[column].is_numeric() && !(dropped[column] || labelled[column] || is_index(column))
        };
        let (lists, scalars): (Vec<usize>, Vec<usize>) =
            all.clone().filter(is_free).partition(|&column| columns[column].is_list);

        let is_matched = !options.matching.is_empty() && !request.plan.transpose;
        let chosen = match &request.array {
            Some(name) => find(std::slice::from_ref(name))?,
            None if !options.columns.is_empty() => find(&options.columns)?,
            None if is_matched && !scalars.is_empty() => {
                let found = match_names(&options.matching, &file.names(&Vec::from_iter(all.clone())), scalars.len());
                found.map_err(|cause| request.fault(cause))?
            }
            None if lists.is_empty() => scalars.clone(),
            // Beside embeddings there may be IDs and a score. Several measurements could be the data themselves.
            None if lists.len() == 1
                && scalars.iter().filter(|&&column| columns[column].is_fractional()).count() <= 1 =>
            {
                lists
            }
            None => {
                return Err(request.fault(format!(
                    "it has {} numeric columns, and lists in {}: choose one of those with Reader::array, or columns with Reader::columns",
                    scalars.len(),
                    names.list(lists.into_iter())
                )));
            }
        };
        let is_data = marked(chosen.clone());
        let matrix = checked(file, chosen, &is_data).map_err(|cause| request.fault(cause))?;

        let can_be_shown = |&column: &usize| !columns[column].is_list && columns[column].meaning != Meaning::Other;
        let is_beside_lists = matches!(matrix, Matrix::Lists(_));
        let is_label = |&column: &usize| !is_data[column] && !dropped[column] && (!is_free(&column) || is_beside_lists);
        let mut labels: Vec<usize> = all.clone().filter(can_be_shown).filter(is_label).collect();
        labels.sort_by_key(|&column| !is_index(column));
        let left_out = all.filter(|column| !can_be_shown(column) && !is_data[*column] && !dropped[*column]);

        let mut note = match &matrix {
            Matrix::Columns(chosen) => format!("using {} numeric columns", chosen.len()),
            Matrix::Lists(column) => format!("using the lists of {}", names.describe(*column)),
        };
        for (what, list) in [("labels", names.list(labels.iter().copied())), ("left out", names.list(left_out))] {
            note.extend((!list.is_empty()).then(|| format!("; {what}: {list}")));
        }
        Ok(Self { matrix, labels, notes: vec![note] })
    }
}

fn checked(file: &File, chosen: Vec<usize>, is_chosen: &[bool]) -> Result<Matrix, String> {
    let mut columns = chosen.iter().map(|&column| &file.columns[column]);
    if let Some(column) = columns.clone().find(|column| !column.is_numeric() && column.meaning != Meaning::Boolean) {
        return Err(format!("column {} does not hold numbers", quoted(&column.name)));
    }
    match (columns.find(|column| column.is_list), &chosen[..]) {
        (_, []) => Err("no column holds numbers".into()),
        (Some(_), &[only]) => Ok(Matrix::Lists(only)),
        (Some(column), _) => {
            Err(format!("column {} holds lists, and can only be used by itself", quoted(&column.name)))
        }
        _ if is_chosen.iter().filter(|&&is_chosen| is_chosen).count() < chosen.len() => {
            Err("a column is chosen twice".into())
        }
        _ => Ok(Matrix::Columns(chosen)),
    }
}
