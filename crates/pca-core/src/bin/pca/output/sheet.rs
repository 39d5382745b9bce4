//! CSV in which names stay text.

use ndarray::ArrayView1;
use pca_core::Scalar;

pub struct Sheet {
    writer: csv::Writer<Vec<u8>>,
    digits: zmij::Buffer,
}

const IN_MEMORY: &str = "writing to memory does not fail";

/// A spreadsheet runs a cell that begins with one of these as a formula, unless an apostrophe comes
/// first. Control codes are spelled out, as the file may be printed.
fn as_text(name: &str) -> String {
    if name.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
        return name.into();
    }
    let name = crate::terminal::printable(name);
    let formula = name.trim_start().starts_with(['=', '+', '-', '@']) && !name.parse().is_ok_and(f64::is_finite);
    // Where the list separator is a semicolon, a cell can begin in the middle of ours.
    let name =
        ['=', '+', '-', '@'].iter().fold(name, |name, sign| name.replace(&format!(";{sign}"), &format!(";'{sign}")));
    if formula { format!("'{name}") } else { name }
}

/// The names of so many components.
pub fn components(rank: usize) -> Vec<String> {
    (1..=rank).map(|j| format!("PC{j}")).collect()
}

impl Sheet {
    pub fn new() -> Self {
        Self { writer: csv::Writer::from_writer(Vec::new()), digits: zmij::Buffer::new() }
    }

    /// A complex figure takes two columns.
    pub fn header<T: Scalar>(&mut self, labels: &[String], figures: &[String]) {
        let parts = if T::TYPE.is_complex() { &["_re", "_im"][..] } else { &[""] };
        let components = figures.iter().flat_map(|name| parts.iter().map(move |part| format!("{name}{part}")));
        self.writer.write_record(labels.iter().map(|name| as_text(name)).chain(components)).expect(IN_MEMORY);
    }

    /// Numbers get the fewest digits that read back the same.
    pub fn row<T: Scalar>(&mut self, labels: &[String], values: ArrayView1<'_, T>) {
        labels.iter().for_each(|label| self.writer.write_field(as_text(label)).expect(IN_MEMORY));
        for value in values {
            let value = value.to_complex64();
            for part in [value.re, value.im].into_iter().take(if T::TYPE.is_complex() { 2 } else { 1 }) {
                let digits =
                    if T::TYPE.is_single() { self.digits.format(part as f32) } else { self.digits.format(part) };
                self.writer.write_field(digits).expect(IN_MEMORY);
            }
        }
        self.writer.write_record(None::<&[u8]>).expect(IN_MEMORY);
    }

    pub fn finish(self) -> Vec<u8> {
        self.writer.into_inner().expect(IN_MEMORY)
    }
}
