//! JSON as Python writes it, which may have a bare `NaN` or `Infinity`.

use serde_json::Value;

/// Those come back as strings.
pub fn parse(text: &[u8]) -> serde_json::Result<Value> {
    let mut strict = Vec::with_capacity(text.len());
    let (mut rest, mut is_in_string) = (text, false);
    while let Some(&byte) = rest.first() {
        let word = ["NaN", "Infinity", "-Infinity"]
            .into_iter()
            .find(|word| !is_in_string && rest.starts_with(word.as_bytes()));
        let length = word.map_or(if is_in_string && byte == b'\\' { 2 } else { 1 }, str::len).min(rest.len());
        is_in_string ^= byte == b'"';
        let quote = word.map(|_| b'"');
        strict.extend(quote.iter().chain(&rest[..length]).chain(&quote));
        rest = &rest[length..];
    }
    serde_json::from_slice(&strict)
}

#[cfg(test)]
mod tests {
    #[test]
    fn bare_words_become_strings_and_those_in_strings_stay() {
        let found = super::parse(br#"{"a \" NaN\\": [NaN, -Infinity, -1]}"#).unwrap();
        assert_eq!(found, serde_json::json!({"a \" NaN\\": ["NaN", "-Infinity", -1]}));
    }
}
