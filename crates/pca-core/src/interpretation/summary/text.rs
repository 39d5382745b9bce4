//! Users' text and figures, as they are shown.

/// Text in which control codes, and the marks that reorder text, are spelled out.
pub fn printable(text: &str) -> String {
    let hidden = |c: char| {
        c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
    };
    text.chars().map(|c| if hidden(c) { c.escape_default().to_string() } else { c.to_string() }).collect()
}

pub fn shortened(name: &str, longest: usize) -> String {
    let name = printable(name);
    match name.chars().count() {
        0 => "(none)".into(),
        length if length <= longest => name,
        // Long names often differ only at their ends.
        length => {
            let start = name.chars().take(longest - 1 - longest / 3);
            let end = name.chars().skip(length - longest / 3);
            start.chain(['…']).chain(end).collect()
        }
    }
}

/// With so many significant `digits`.
pub fn figure(value: f64, digits: usize) -> String {
    match value.abs() {
        0.0 => "0".into(),
        size @ 1e-3..1e7 => format!("{value:.*}", (digits as f64 - 1.0 - size.log10().floor()) as usize),
        f64::MAX.. => "overflows".into(),
        _ => format!("{value:.*e}", digits - 1),
    }
}

/// Such as `1 row` and `2 rows`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Without the round-off of a multiplication, as in `99.9%`.
pub fn percent(share: f64) -> String {
    format!("{}%", (share * 1e14).round() / 1e12)
}

/// With the decimals that give the `greatest` of its table three digits.
pub fn beside(value: f64, greatest: f64) -> String {
    match greatest {
        1e-3..1e7 => {
            let decimals = (2.0 - greatest.log10().floor()) as usize;
            let text = format!("{value:.decimals$}");
            if text.parse() == Ok(0.0) { text.replace('-', "") } else { text }
        }
        _ => figure(value, 3),
    }
}
