//! The library's messages in the command's terms: flags for methods, and columns by name.

use pca_core::{PcaModel, Scalar, Warning};

/// Where one name begins another, the longer comes first.
const FLAGS: [(&str, &str); 33] = [
    ("Options::iterations", "--iterations"),
    ("Options::oversample", "--oversample"),
    ("Options::variates", "--variates"),
    ("Method::FiveStep", "--method five-step"),
    ("IncrementalPca::add_weighted", "--weights"),
    ("IncrementalPca", "--method incremental"),
    ("Missing::DropColumns", "--missing drop-columns"),
    ("Missing::DropRows", "--missing drop-rows"),
    ("Pca::column_weights", "--column-weights"),
    ("Pca::memory", "--memory"),
    ("Missing::Iterate", "--missing iterate"),
    ("Missing::Mean", "--missing mean"),
    ("Reader::allow_missing", "--missing"),
    ("Reader::max_rows", "--max-rows"),
    ("Reader::missing_markers", "--na"),
    ("Pca::log1p", "--log1p"),
    ("Pca::normalize_rows", "--normalize-rows"),
    ("Pca::binomial_scale", "the scaling of genotypes"),
    ("Reader::array", "--array"),
    ("Reader::columns", "--columns"),
    ("Reader::mask", "--mask"),
    ("Pca::relative_weights", "--relative-weights"),
    ("Pca::scale", "--scale"),
    ("Reader::decimal('.')", "--decimal ."),
    ("Reader::decimal(',')", "--decimal ,"),
    ("Reader::decimal", "--decimal"),
    ("Reader::drop", "--drop"),
    ("Reader::encoding", "--encoding"),
    ("Reader::header(false)", "--no-header"),
    ("Reader::header(true)", "--header"),
    ("Reader::labels", "--labels"),
    ("Reader::separator", "--separator"),
    ("Reader::skip", "--skip"),
];

pub fn with_flags(message: &str) -> String {
    FLAGS.iter().fold(message.into(), |message, (method, flag)| message.replace(method, flag))
}

pub fn say_notes(notes: &[String]) {
    notes.iter().for_each(|note| crate::terminal::say("note", &with_flags(note)));
}

/// A column with more than this share of the variance leaves little for a PCA to find.
const NEARLY_ALL: f64 = 0.95;

/// Those `of_reading`, and then the model's.
pub fn warnings<T: Scalar>(model: &PcaModel<T>, of_reading: &[String]) -> Vec<String> {
    let name = |column: usize| match model.column_names() {
        Some(names) => format!("column {:?}", names[column]),
        None => format!("column {}", column + 1),
    };
    let sentence = |warning: &Warning| match *warning {
        Warning::DominantColumn { column, .. }
        | Warning::ConstantColumns { column, .. }
        | Warning::FixedInFounders { column, .. }
        | Warning::DroppedColumns { column, .. } => {
            warning.to_string().replacen(&format!("column {}", column + 1), &name(column), 1)
        }
        _ => warning.to_string(),
    };
    let of_model = model.report().warnings().iter().map(sentence);
    let mut all: Vec<String> = of_reading.iter().cloned().chain(of_model).map(|text| with_flags(&text)).collect();
    if let Some((column, share)) = dominant_column(model)
        && !all.iter().any(|warning| warning.starts_with(&format!("{} ", name(column))))
    {
        all.push(format!(
            "{} holds {:.1}% of the variance by itself: if the columns have different units, pass --scale; if it is \
             no measurement, pass it to --labels",
            name(column),
            100.0 * share
        ));
    }
    all
}

/// The column that holds nearly all the variance of several, and the share that the first component shows of it.
fn dominant_column<T: Scalar>(model: &PcaModel<T>) -> Option<(usize, f64)> {
    let ratio = model.explained_variance_ratio()[0];
    let first = model.components().index_axis_move(ndarray::Axis(0), 0);
    let mut shares = first.iter().map(|loading| ratio * loading.to_complex64().norm_sqr()).enumerate();
    shares
        .find(|(_, share)| *share > NEARLY_ALL)
        .filter(|_| first.len() > 1 && model.is_centered() && !model.is_scaled())
}
