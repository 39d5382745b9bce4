//! The text files that give the names of a matrix's rows and columns.

use std::path::Path;

use crate::base::Result;
use crate::io::input::Input;
use crate::io::text::{Fault, Text, decode};

/// Gives `visit` each line that is not blank, without the blanks at its end. The file may be gzipped, and in any encoding.
pub fn for_each_line(path: &Path, mut visit: impl FnMut(&str) -> Result<(), String>) -> Result<()> {
    let mut text = Text::new(Input::open(path, path, None)?, path, None)?;
    loop {
        let (mut count, mut outcome) = (0, Ok(()));
        for line in text.peek(1 << 18)?.split_inclusive(|&byte| byte == b'\n') {
            let line = decode(line.trim_ascii_end());
            if !line.is_empty() && outcome.is_ok() {
                outcome = visit(&line).map_err(|cause| Fault(count, cause));
            }
            count += 1;
        }
        outcome.map_err(|fault| text.error(fault))?;
        if count == 0 {
            return Ok(());
        }
        text.skip_lines(count)?;
    }
}
