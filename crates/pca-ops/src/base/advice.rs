//! The options that messages name, as data.
//!
//! A message is text, and names an option as a Rust program would set it. This is the one list of those names.

/// An option that an error, a warning or a note names, mostly as one that would help.
///
/// ```
/// use pca_ops::Advice;
///
/// let message = "column \"Pca::scale\" lacks values: use Missing::Mean";
/// let as_flag = |advice: Advice| format!("--{} {}", advice.option, advice.value.unwrap_or_default());
/// assert_eq!(Advice::reworded(message, as_flag), "column \"Pca::scale\" lacks values: use --missing mean");
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Advice {
    /// Its name, such as `max_rows`: that of the command's flag, with underscores.
    pub option: &'static str,
    /// The value to give it, if the message has one. That of a switch is `true` or `false`.
    pub value: Option<&'static str>,
    /// Whether it is an option of reading a file, and not of a fit.
    pub is_for_reading: bool,
}

const fn of_fit(option: &'static str, value: Option<&'static str>) -> Advice {
    Advice { option, value, is_for_reading: false }
}

const fn of_reader(option: &'static str, value: Option<&'static str>) -> Advice {
    Advice { option, value, is_for_reading: true }
}

/// Where one name begins another, the longer comes first.
const NAMES: &[(&str, Advice)] = &[
    ("IncrementalPca::add_weighted", of_fit("weights", None)),
    ("IncrementalPca", of_fit("method", Some("incremental"))),
    ("Method::FiveStep", of_fit("method", Some("five-step"))),
    ("Missing::DropColumns", of_fit("missing", Some("drop-columns"))),
    ("Missing::DropRows", of_fit("missing", Some("drop-rows"))),
    ("Missing::Iterate", of_fit("missing", Some("iterate"))),
    ("Missing::Mean", of_fit("missing", Some("mean"))),
    ("Options::iterations", of_fit("iterations", None)),
    ("Options::oversample", of_fit("oversample", None)),
    ("Options::variates", of_fit("variates", None)),
    ("Pca::binomial_scale", of_fit("binomial_scale", None)),
    ("Pca::choose", of_fit("choose", None)),
    ("Pca::column_weights", of_fit("column_weights", None)),
    ("Pca::confidence", of_fit("confidence", None)),
    ("Pca::log1p", of_fit("log1p", Some("true"))),
    ("Pca::memory", of_fit("memory", None)),
    ("Pca::normalize_rows", of_fit("normalize_rows", None)),
    ("Pca::relative_weights", of_fit("relative_weights", Some("true"))),
    ("Pca::rotate", of_fit("rotate", None)),
    ("Pca::scale", of_fit("scale", Some("true"))),
    ("Pca::sketch", of_fit("sketch", None)),
    ("Reader::allow_missing", of_fit("missing", None)),
    ("Reader::array", of_reader("array", None)),
    ("Reader::chr_set", of_reader("chr_set", None)),
    ("Reader::columns", of_reader("columns", None)),
    ("Reader::decimal(',')", of_reader("decimal", Some(","))),
    ("Reader::decimal('.')", of_reader("decimal", Some("."))),
    ("Reader::decimal", of_reader("decimal", None)),
    ("Reader::drop", of_reader("drop", None)),
    ("Reader::encoding", of_reader("encoding", None)),
    ("Reader::header(false)", of_reader("header", Some("false"))),
    ("Reader::header(true)", of_reader("header", Some("true"))),
    ("Reader::labels", of_reader("labels", None)),
    ("Reader::mask", of_reader("mask", None)),
    ("Reader::max_rows", of_reader("max_rows", None)),
    ("Reader::missing_markers", of_reader("na", None)),
    ("Reader::samples", of_reader("samples", None)),
    ("Reader::separator", of_reader("separator", None)),
    ("Reader::skip", of_reader("skip", None)),
    ("Reader::transpose", of_reader("transpose", Some("true"))),
];

impl Advice {
    /// Every one that a message can name.
    pub fn all() -> impl Iterator<Item = Self> {
        NAMES.iter().map(|(_, advice)| *advice)
    }

    /// The message with each option as `word` has it. What stands in quotes is the user's own text, and stays.
    pub fn reworded(message: &str, mut word: impl FnMut(Self) -> String) -> String {
        let (mut text, mut rest) = (String::new(), message);
        while let Some(first) = rest.chars().next() {
            let begins_a_word = text.is_empty() || text.ends_with([' ', '(']);
            let length = match NAMES.iter().find(|(name, _)| begins_a_word && rest.starts_with(name)) {
                Some(&(name, advice)) => {
                    text += &word(advice);
                    name.len()
                }
                None => {
                    let length = quoted_length(rest).filter(|_| begins_a_word).unwrap_or(first.len_utf8());
                    text += &rest[..length];
                    length
                }
            };
            rest = &rest[length..];
        }
        text
    }
}

/// The bytes of the quotation that `text` begins with, as `{:?}` writes one.
fn quoted_length(text: &str) -> Option<usize> {
    let mut bytes = text.strip_prefix('"')?.bytes().zip(2..);
    while let Some((byte, length)) = bytes.next() {
        match byte {
            b'"' => return Some(length),
            b'\\' => drop(bytes.next()),
            _ => {}
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_name_is_found_whole_and_none_within_a_user_s_text() {
        for &(name, advice) in NAMES {
            let users = format!("dir/{name}.csv, column {:?}", format!("é\" {name}"));
            let reworded = Advice::reworded(&format!("{users}: use {name}."), |found| (found == advice).to_string());
            assert_eq!(reworded, format!("{users}: use true."));
        }
    }
}
