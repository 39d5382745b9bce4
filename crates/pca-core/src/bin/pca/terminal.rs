//! Writing to the terminal without panics and without a user's control codes.

use std::io::Write;
use std::path::Path;

use pca_core::Result;

/// Text in which control codes, and the marks that reorder text, are spelled out.
pub fn printable(text: &str) -> String {
    let hidden = |c: char| {
        c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
    };
    text.chars().map(|c| if hidden(c) { c.escape_default().to_string() } else { c.to_string() }).collect()
}

/// A line on standard error. If that is closed there is nobody to tell.
pub fn say(kind: &str, message: &str) {
    let _ = std::io::stderr().write_all(format!("{kind}: {}\n", printable(message)).as_bytes());
}

pub fn print(bytes: &[u8]) -> Result<()> {
    let mut out = std::io::stdout().lock();
    out.write_all(bytes).and_then(|()| out.flush()).map_err(crate::faults::in_access(Path::new("standard output")))
}
