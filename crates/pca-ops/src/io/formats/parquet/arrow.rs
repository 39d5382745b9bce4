//! The types that Parquet lacks, from the schema that Arrow keeps in a file's metadata as a FlatBuffer.

use base64::prelude::{BASE64_STANDARD, Engine};

/// The places of fields in the tables of Arrow's `Message.fbs` and `Schema.fbs`.
const MESSAGE_HEADER: usize = 2;
const SCHEMA_FIELDS: usize = 1;
const FIELD_NAME: usize = 0;
const FIELD_TYPE: usize = 2;
const FIELD_DICTIONARY: usize = 4;
const FIELD_METADATA: usize = 6;
const PAIR_VALUE: usize = 1;
/// Two of the types' numbers.
const INTERVAL: u8 = 11;
const DURATION: u8 = 18;
const EXTENSIONS: [&[u8]; 2] = [b"pandas.period", b"pandas.interval"];

/// A place in a FlatBuffer.
#[derive(Clone, Copy)]
struct Place<'a> {
    buffer: &'a [u8],
    at: usize,
}

impl<'a> Place<'a> {
    fn bytes<const N: usize>(self) -> Option<[u8; N]> {
        self.buffer.get(self.at..)?.first_chunk().copied()
    }

    fn after(self, bytes: usize) -> Option<Self> {
        Some(Self { at: self.at.checked_add(bytes)?, ..self })
    }

    fn count(self) -> Option<usize> {
        Some(u32::from_le_bytes(self.bytes()?) as usize)
    }

    /// Where the offset that stands here leads.
    fn target(self) -> Option<Self> {
        self.after(self.count()?)
    }

    /// A table points back to the list of where its fields are. That begins with two lengths, of which the first is its own.
    fn field(self, number: usize) -> Option<Self> {
        let back = i32::from_le_bytes(self.bytes()?) as isize;
        let list = Self { at: self.at.checked_add_signed(back.checked_neg()?)?, ..self };
        let entry = |place: usize| Some(usize::from(u16::from_le_bytes(list.after(place)?.bytes()?)));
        let place = 4 + 2 * number;
        self.after(entry(place).filter(|&offset| offset > 0 && entry(0) > Some(place))?)
    }

    fn text(self, field: usize) -> Option<&'a [u8]> {
        let text = self.field(field)?.target()?;
        self.buffer.get(text.at + 4..)?.get(..text.count()?)
    }

    fn tables(self, field: usize) -> impl Iterator<Item = Self> {
        let vector = self.field(field).and_then(Self::target);
        (1..=vector.and_then(Self::count).unwrap_or(0)).map_while(move |number| vector?.after(4 * number)?.target())
    }
}

/// The names of the columns of durations, periods, intervals and categories.
pub fn coded_columns(encoded: &str) -> Option<Vec<String>> {
    let message = BASE64_STANDARD.decode(encoded).ok()?;
    // Its length comes first, after four bytes of ones in all but the oldest files.
    let buffer = message.strip_prefix(&[0xff; 4]).unwrap_or(&message).get(4..)?;
    let schema = Place { buffer, at: 0 }.target()?.field(MESSAGE_HEADER)?.target()?;
    let is_coded = |field: &Place<'_>| {
        let is_an_extension = |pair: Place<'_>| pair.text(PAIR_VALUE).is_some_and(|name| EXTENSIONS.contains(&name));
        matches!(field.field(FIELD_TYPE).and_then(Place::bytes), Some([INTERVAL | DURATION]))
            || field.field(FIELD_DICTIONARY).is_some()
            || field.tables(FIELD_METADATA).take(16).any(is_an_extension)
    };
    // Fields can share their bytes, so a damaged schema could name far more than it holds.
    let mut room = buffer.len();
    let name = |field: Place<'_>| {
        let name = field.text(FIELD_NAME)?;
        room = room.checked_sub(name.len())?;
        Some(String::from_utf8_lossy(name).into_owned())
    };
    schema.tables(SCHEMA_FIELDS).filter(is_coded).map(name).collect()
}
