//! The words on a Matrix Market file's lines of entries.

use num_complex::Complex64;

use crate::base::Scalar;
use crate::io::decimal::{leading_digits, leading_number};
use crate::io::text::{Fault, decode, line_of, quoted};

#[derive(Clone, Copy, PartialEq)]
pub enum Field {
    Real,
    Complex,
    Pattern,
}

/// Whether a line is empty or a comment.
pub fn is_skipped(line: &[u8]) -> bool {
    matches!(line.trim_ascii_start().first(), None | Some(b'%'))
}

/// The rest of a chunk, which ends with a line end.
pub struct Line<'a>(&'a [u8]);

impl Line<'_> {
    /// Has `read` take the words of each line of entries, and counts those lines.
    #[inline(always)]
    pub fn for_each(chunk: &[u8], mut read: impl FnMut(&mut Line<'_>) -> Result<(), String>) -> Result<usize, Fault> {
        let (mut line, mut count) = (Line(chunk), 0);
        loop {
            line.0 = line.0.trim_ascii_start();
            match line.0.first() {
                None => return Ok(count),
                Some(b'%') => line.0 = &line.0[memchr::memchr(b'\n', line.0).unwrap_or(line.0.len())..],
                Some(_) => {
                    let start = chunk.len() - line.0.len();
                    read(&mut line).and_then(|()| line.end()).map_err(|cause| Fault(line_of(chunk, start), cause))?;
                    count += 1;
                }
            }
        }
    }

    #[inline(always)]
    fn skip_blanks(&mut self) {
        while let [b' ' | b'\t', rest @ ..] = self.0 {
            self.0 = rest;
        }
    }

    /// Moves past a word of this length, if that is where it ends.
    #[inline(always)]
    fn take(&mut self, length: usize) -> bool {
        let ends = self.0.get(length).is_some_and(u8::is_ascii_whitespace);
        if ends {
            self.0 = &self.0[length..];
        }
        ends
    }

    #[cold]
    fn word(&self) -> &[u8] {
        self.0.split(u8::is_ascii_whitespace).next().unwrap_or_default()
    }

    #[cold]
    fn complaint(&self, what: &str, rule: &str) -> String {
        match self.word() {
            [] => format!("the line ends before its {what}"),
            word => format!("the {what} {} is not {rule}", quoted(&decode(word))),
        }
    }

    /// A row or a column, counted from 0.
    #[inline(always)]
    pub fn index(&mut self, what: &str, side: usize) -> Result<u32, String> {
        self.skip_blanks();
        let (mut index, mut length) = self.0.first_chunk().map_or((0, 0), |&bytes| leading_digits(bytes));
        while let Some(digit @ b'0'..=b'9') = self.0.get(length).filter(|_| length < 18) {
            (index, length) = (10 * index + u64::from(digit - b'0'), length + 1);
        }
        if (1..=side as u64).contains(&index) && self.take(length) {
            return Ok(index as u32 - 1);
        }
        Err(self.complaint(what, &format!("a whole number from 1 to {side}")))
    }

    #[inline(always)]
    fn number(&mut self, allow_missing: bool) -> Result<f64, String> {
        self.skip_blanks();
        match leading_number(self.0) {
            Some((number, length)) if self.take(length) => Ok(number),
            _ => self.fortran_number(allow_missing),
        }
    }

    /// Fortran writes double precision as `1.5D+03`.
    #[cold]
    fn fortran_number(&mut self, allow_missing: bool) -> Result<f64, String> {
        let word = decode(self.word()).replace(['D', 'd'], "e");
        match word.parse::<f64>() {
            Ok(number) if number.is_nan() && !allow_missing => {
                Err(self.complaint("value", "a finite number: if it marks a missing value, use Reader::allow_missing"))
            }
            Ok(number) if !number.is_infinite() && self.take(word.len()) => Ok(number),
            _ => Err(self.complaint("value", "a finite number")),
        }
    }

    #[inline(always)]
    pub fn value<T: Scalar>(&mut self, (field, allow_missing): (Field, bool)) -> Result<T, String> {
        Ok(match field {
            Field::Real => T::real(self.number(allow_missing)?),
            Field::Complex => T::narrow(Complex64::new(self.number(allow_missing)?, self.number(allow_missing)?)),
            Field::Pattern => T::one(),
        })
    }

    #[inline(always)]
    fn end(&mut self) -> Result<(), String> {
        self.skip_blanks();
        match self.0.first() {
            None | Some(b'\n' | b'%') => Ok(()),
            _ => Err(format!(
                "{} follows a whole entry: does the banner give the right field?",
                quoted(&decode(self.word()))
            )),
        }
    }
}
