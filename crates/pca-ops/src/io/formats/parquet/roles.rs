//! Which columns are the matrix, and which are labels.

use super::file::File;
use super::values::Meaning;
use crate::base::Result;
use crate::io::contents::Remarks;
use crate::io::formats::opened::{ListLengths, Request};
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
    /// Those of its partition that are labels, with their values.
    pub keys: Vec<(String, String)>,
    /// Whether the columns of the matrix were guessed.
    pub is_guessed: bool,
    pub remarks: Remarks,
}

impl Roles {
    pub fn new(file: &File, request: &Request) -> Result<Self> {
        let (columns, options) = (&file.columns, &request.table);
        let all = 0..columns.len();
        let names = Columns::named(file.names(&Vec::from_iter(all.clone())));
        let mut keys = request.partition.as_ref().map_or(Vec::new(), |partition| partition.keys.clone());
        // polars stores the keys in the files too.
        let is_key: Vec<bool> = columns.iter().map(|column| keys.iter().any(|(key, _)| column.name == *key)).collect();
        keys.retain(|(key, _)| columns.iter().all(|column| column.name != *key));
        let find = |listed: &[String]| names.find_all(listed, columns.len()).map_err(|cause| request.fault(cause));
        let without_keys = |listed: &[String]| {
            Vec::from_iter(listed.iter().filter(|name| keys.iter().all(|(key, _)| key != *name)).cloned())
        };
        let marked = |found: Vec<usize>| {
            let mut marks = vec![false; columns.len()];
            found.into_iter().for_each(|column| marks[column] = true);
            marks
        };
        let of_writers = file.writers_notes();
        let is_index = |column: usize| of_writers.index.contains(&columns[column].outermost);
        let is_coded = |column: usize| of_writers.coded.contains(&columns[column].outermost);
        let dropped = marked(find(&without_keys(&options.drop))?);
        let labelled = marked(find(&without_keys(&options.labels))?);
        keys.retain(|(key, _)| !options.drop.contains(key));
        let is_free = |&column: &usize| {
            columns[column].is_numeric()
                && !(dropped[column] || labelled[column] || is_index(column) || is_coded(column) || is_key[column])
        };
        let (lists, scalars): (Vec<usize>, Vec<usize>) =
            all.clone().filter(is_free).partition(|&column| columns[column].is_list);
        // Beside embeddings there may be IDs and a score. Several measurements could be the data themselves.
        let has_measurements = scalars.iter().filter(|&&column| columns[column].is_fractional()).count() > 1;
        let is_guessed = request.array.is_none() && options.columns.is_empty();
        let has_another_choice = lists.len() > 1 || scalars.len() > 1;
        let lists =
            if is_guessed && has_another_choice { even_lists(file, lists, has_measurements, request)? } else { lists };

        let is_matched = !options.matching.is_empty() && !request.plan.transpose;
        let chosen = match &request.array {
            Some(name) => find(std::slice::from_ref(name))?,
            None if !options.columns.is_empty() => find(&options.columns)?,
            None if is_matched && !scalars.is_empty() => {
                let offered = file.names(&Vec::from_iter(all.clone()));
                let found = match_names(&options.wanted_among(&offered), &offered, scalars.len());
                found.map_err(|cause| request.fault(cause))?
            }
            None if lists.is_empty() => scalars.clone(),
            None if lists.len() == 1 && !has_measurements => lists,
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
        let of_keys: Vec<String> = keys.iter().map(|(key, _)| quoted(key)).collect();
        note.extend((!keys.is_empty()).then(|| format!("; labels from the partitions: {}", of_keys.join(", "))));
        Ok(Self {
            matrix,
            labels,
            keys,
            is_guessed,
            remarks: Remarks { notes: vec![note], warnings: of_writers.warnings },
        })
    }
}

/// Those of some `lists` that could be the rows of a matrix. Where nothing else could be the data, a few of another
/// length are errors, to be reported with their rows.
fn even_lists(file: &File, mut lists: Vec<usize>, has_measurements: bool, request: &Request) -> Result<Vec<usize>> {
    let mut own = ListLengths::new();
    let lengths = match &request.partition {
        Some(partition) => &partition.list_lengths,
        None => file.count_list_lengths(&mut own).map(|()| &own)?,
    };
    let least_share = if has_measurements { 1.0 } else { 0.9 };
    lists.retain(|&column| {
        let counts = || lengths.get(&file.columns[column].name).into_iter().flat_map(|counts| counts.values());
        counts().max().is_some_and(|&commonest| commonest as f64 >= least_share * counts().sum::<usize>() as f64)
    });
    Ok(lists)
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
