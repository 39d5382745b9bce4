//! What pandas, Arrow, Spark and Hugging Face's datasets note in a file about its columns.

use std::collections::HashSet;

use parquet::file::metadata::KeyValue;
use serde_json::Value;

use super::arrow;
use crate::io::formats::python_json;
use crate::io::text::quoted;

#[derive(Default)]
pub struct WritersNotes {
    /// The columns that pandas has made of its index.
    pub index: HashSet<String>,
    /// Those whose numbers stand for something else: durations, periods, intervals and categories.
    pub coded: HashSet<String>,
    pub warnings: Vec<String>,
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

impl WritersNotes {
    pub fn of(metadata: &[KeyValue]) -> Self {
        let mut this = Self::default();
        for KeyValue { key, value } in metadata {
            let value = value.as_deref().unwrap_or_default();
            let json = || python_json::parse(value.as_bytes()).ok();
            let read = match key.as_str() {
                "ARROW:schema" => arrow::coded_columns(value).map(|names| this.coded.extend(names)),
                "pandas" => json().map(|json| this.add_pandas(&json)),
                "org.apache.spark.sql.parquet.row.metadata" => json().map(|json| this.add_spark(&json)),
                "huggingface" => json().map(|json| this.add_datasets(&json)),
                _ => Some(()),
            };
            if read.is_none() {
                this.warnings.push(format!(
                    "its metadata {} is damaged, so an index or a category may be taken for data",
                    quoted(key)
                ));
            }
        }
        this
    }

    fn add_pandas(&mut self, json: &Value) {
        self.index.extend(items(&json["index_columns"]).filter_map(Value::as_str).map(String::from));
        let is_coded = |column: &&Value| {
            let numpy_type = text(&column["numpy_type"]);
            column["pandas_type"] == "categorical"
                || ["timedelta", "period", "interval"].iter().any(|name| numpy_type.starts_with(name))
        };
        let name = |column: &Value| column["field_name"].as_str().unwrap_or(text(&column["name"])).to_string();
        self.coded.extend(items(&json["columns"]).filter(is_coded).map(name));
    }

    fn add_spark(&mut self, json: &Value) {
        let intervals = items(&json["fields"]).filter(|field| text(&field["type"]).starts_with("interval"));
        self.coded.extend(intervals.map(|field| text(&field["name"]).into()));
    }

    fn add_datasets(&mut self, json: &Value) {
        let features = json["info"]["features"].as_object().into_iter().flatten();
        self.coded
            .extend(features.filter(|(_, feature)| feature["_type"] == "ClassLabel").map(|(name, _)| name.clone()));
    }
}
