//! The library's messages in the command's terms: flags for methods, and columns by name.

use pca_core::{PcaModel, Scalar, Warning};

/// Where one name begins another, the longer comes first.
const FLAGS: [(&str, &str); 12] = [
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

pub fn warnings<T: Scalar>(model: &PcaModel<T>) -> Vec<String> {
    let sentence = |warning: &Warning| {
        let text = with_flags(&warning.to_string());
        let (Warning::DominantColumn { column, .. } | Warning::ConstantColumns { column, .. }) = *warning else {
            return text;
        };
        let Some(names) = model.column_names() else { return text };
        text.replacen(&format!("column {}", column + 1), &format!("column {:?}", names[column]), 1)
    };
    model.report().warnings().iter().map(sentence).collect()
}
