//! What `.zarray` of version 2 and `zarr.json` of version 3 say about an array.

use serde_json::Value;

use super::codec::Codec;
use super::values::Values;
use crate::io::formats::arrays::{Array, in_order};
use crate::io::text::quoted;

/// As many as NumPy allows.
const MOST_AXES: usize = 64;

/// How an array's values are stored.
pub struct Metadata {
    pub shape: Vec<usize>,
    pub values: Values,
    pub fill: Value,
    /// The sides of a chunk, and of what one file holds: the same, or a shard of whole chunks.
    pub chunk: Vec<usize>,
    pub file: Vec<usize>,
    pub index: Option<ShardIndex>,
    /// The order of a chunk's axes as it is stored.
    pub order: Vec<usize>,
    /// In the order in which they were applied.
    pub codecs: Vec<Codec>,
    pub separator: char,
    /// Whether a file's key begins with `c`.
    pub has_prefix: bool,
}

/// Where a shard lists its chunks.
#[derive(Clone, Copy)]
pub struct ShardIndex {
    pub is_at_start: bool,
    pub is_big_endian: bool,
    pub has_checksum: bool,
}

fn invalid(field: &str) -> String {
    format!("its metadata has no valid {field:?}")
}

pub fn sides(list: &Value) -> Option<Vec<usize>> {
    let sides: Vec<u64> =
        list.as_array().filter(|list| list.len() <= MOST_AXES)?.iter().map(Value::as_u64).collect::<Option<_>>()?;
    Array::checked_shape(sides)
}

fn chunk_sides(list: &Value, shape: &[usize]) -> Result<Vec<usize>, String> {
    let sides = sides(list).filter(|sides| sides.len() == shape.len());
    // zarr-python gives an axis without places a chunk without any.
    let fits = |sides: &Vec<usize>| sides.iter().zip(shape).all(|(&side, &length)| side > 0 || length == 0);
    let sides = sides.filter(fits).ok_or_else(|| invalid("chunk shape"))?;
    Ok(sides.into_iter().map(|side| side.max(1)).collect())
}

fn separator(given: &Value, usual: char) -> Result<char, String> {
    match given.as_str() {
        None => Ok(usual),
        Some(".") => Ok('.'),
        Some("/") => Ok('/'),
        Some(_) => Err(invalid("separator")),
    }
}

/// Version 3 names a thing by a string, or by an object that may also configure it.
fn named(thing: &Value) -> (&str, &Value) {
    (thing.as_str().or(thing["name"].as_str()).unwrap_or_default(), &thing["configuration"])
}

fn type_not_read(name: &Value) -> String {
    format!("its type {} is not read: save it as ordinary numbers", quoted(&name.to_string().replace('"', "")))
}

impl Metadata {
    pub fn of_version_2(json: &Value) -> Result<Self, String> {
        let shape = sides(&json["shape"]).ok_or_else(|| invalid("shape"))?;
        let chunk = chunk_sides(&json["chunks"], &shape)?;
        let values = json["dtype"].as_str().and_then(Values::of_numpy).ok_or_else(|| type_not_read(&json["dtype"]))?;
        let order = match json["order"].as_str() {
            Some("C") => Vec::from_iter(0..shape.len()),
            Some("F") => Vec::from_iter((0..shape.len()).rev()),
            _ => return Err(invalid("order")),
        };
        let filters = json["filters"].as_array().into_iter().flatten();
        let mut listed = filters.chain([&json["compressor"]]).filter(|codec| !codec.is_null()).peekable();
        if values == Values::Strings && listed.next_if(|codec| codec["id"] == "vlen-utf8").is_none() {
            return Err("it holds Python's objects, which are not read".into());
        }
        let codecs =
            listed.filter_map(|codec| Codec::named(codec["id"].as_str().unwrap_or_default(), codec).transpose());
        Ok(Self {
            codecs: codecs.collect::<Result<_, _>>()?,
            separator: separator(&json["dimension_separator"], '.')?,
            fill: json["fill_value"].clone(),
            file: chunk.clone(),
            index: None,
            has_prefix: false,
            shape,
            values,
            chunk,
            order,
        })
    }

    pub fn of_version_3(json: &Value) -> Result<Self, String> {
        check_extensions(json)?;
        let shape = sides(&json["shape"]).ok_or_else(|| invalid("shape"))?;
        let file = match named(&json["chunk_grid"]) {
            ("regular", grid) => chunk_sides(&grid["chunk_shape"], &shape)?,
            (name, _) => return Err(format!("its grid of chunks is {}, and only a regular one is read", quoted(name))),
        };
        let (has_prefix, separator) = match named(&json["chunk_key_encoding"]) {
            ("default", keys) => (true, separator(&keys["separator"], '/')?),
            ("v2", keys) => (false, separator(&keys["separator"], '.')?),
            _ => return Err(invalid("chunk_key_encoding")),
        };
        let (chunk, index, listed) = match codecs_of(&json["codecs"])?[..] {
            [("sharding_indexed", shards)] => {
                let chunk = chunk_sides(&shards["chunk_shape"], &shape)?;
                if !file.iter().zip(&chunk).all(|(file, chunk)| file % chunk == 0) {
                    return Err("its shards are not made of whole chunks".into());
                }
                (chunk, Some(ShardIndex::of(shards)?), codecs_of(&shards["codecs"])?)
            }
            ref listed => (file.clone(), None, listed.to_vec()),
        };
        let (mut order, mut codecs, mut is_big_endian) = (Vec::from_iter(0..shape.len()), Vec::new(), false);
        for (name, configuration) in listed {
            match name {
                "transpose" if codecs.is_empty() => {
                    let is_a_permutation =
                        |axes: &Vec<usize>| axes.len() == order.len() && order.iter().all(|axis| axes.contains(axis));
                    let axes = configuration["order"]
                        .as_array()
                        .into_iter()
                        .flatten()
                        .map(|axis| Some(axis.as_u64()? as usize));
                    let axes = axes.collect::<Option<_>>().filter(is_a_permutation).ok_or_else(|| invalid("order"))?;
                    order = in_order(&order, &axes);
                }
                "bytes" => is_big_endian = configuration["endian"] == "big",
                "vlen-utf8" => {}
                "sharding_indexed" => {
                    return Err("its shards are nested or are coded as a whole, which is not read".into());
                }
                _ => codecs.extend(Codec::named(name, configuration)?),
            }
        }
        let (type_name, configuration) = named(&json["data_type"]);
        let values =
            Values::of_name(type_name, configuration, is_big_endian).ok_or_else(|| type_not_read(&type_name.into()))?;
        Ok(Self {
            shape,
            values,
            fill: json["fill_value"].clone(),
            chunk,
            file,
            index,
            order,
            codecs,
            separator,
            has_prefix,
        })
    }
}

fn codecs_of(list: &Value) -> Result<Vec<(&str, &Value)>, String> {
    Ok(list.as_array().filter(|list| !list.is_empty()).ok_or_else(|| invalid("codecs"))?.iter().map(named).collect())
}

/// The specification has a reader refuse what it does not know, unless that says that it may be passed over.
fn check_extensions(json: &Value) -> Result<(), String> {
    const KNOWN: [&str; 10] = [
        "zarr_format",
        "node_type",
        "shape",
        "data_type",
        "chunk_grid",
        "chunk_key_encoding",
        "fill_value",
        "codecs",
        "attributes",
        "dimension_names",
    ];
    let is_harmless = |value: &Value| value["must_understand"] == false || value.as_array().is_some_and(Vec::is_empty);
    match json
        .as_object()
        .into_iter()
        .flatten()
        .find(|(name, value)| !KNOWN.contains(&name.as_str()) && !is_harmless(value))
    {
        Some((name, _)) => Err(format!("it has the extension {}, which is not read", quoted(name))),
        None if json["zarr_format"] != 3 => Err(invalid("zarr_format")),
        None => Ok(()),
    }
}

impl ShardIndex {
    fn of(configuration: &Value) -> Result<Self, String> {
        let (bytes, has_checksum) = match codecs_of(&configuration["index_codecs"])?[..] {
            [("bytes", bytes)] => (bytes, false),
            [("bytes", bytes), ("crc32c", _)] => (bytes, true),
            _ => return Err(invalid("index_codecs")),
        };
        Ok(Self {
            is_at_start: configuration["index_location"] == "start",
            is_big_endian: bytes["endian"] == "big",
            has_checksum,
        })
    }
}
