//! Ids and distances as fields of TSV or JSON. Whatever an id holds, it stays one field of text.

use std::io::Write;

use crate::{Index, Name};
use anyhow::Result;

use crate::cli::output::Format;

/// Appends fields to lines of results.
#[derive(Clone, Copy)]
pub struct Fields<'a> {
    format: Format,
    /// Present if its rows came with ids.
    names: Option<&'a Index>,
}

impl<'a> Fields<'a> {
    pub fn new(format: Format, index: &'a Index) -> Self {
        Self { format, names: index.info().has_ids.then_some(index) }
    }

    /// What the index calls its row `id`.
    pub fn id(self, line: &mut Vec<u8>, id: u64) -> Result<()> {
        match self.names {
            Some(index) => self.name(line, index.name(id)?),
            None => integer(line, id),
        }
        Ok(())
    }

    pub fn name(self, line: &mut Vec<u8>, name: Name) {
        // Writing to memory cannot fail.
        match (name, self.format) {
            (Name::Integer(number), _) => drop(write!(line, "{number}")),
            (Name::Text(text), Format::Jsonl) => drop(serde_json::to_writer(line, text)),
            (Name::Text(text), Format::Tsv) => escape(line, text),
        }
    }
}

pub fn integer(line: &mut Vec<u8>, number: u64) {
    line.extend(itoa::Buffer::new().format(number).as_bytes());
}

pub fn distance(line: &mut Vec<u8>, distance: f32) {
    // Whole numbers read the same either way, and integers are printed much faster.
    match distance as u16 {
        whole if f32::from(whole) == distance => integer(line, whole.into()),
        _ => drop(write!(line, "{}", distance.clamp(f32::MIN, f32::MAX))),
    }
}

fn escape(line: &mut Vec<u8>, text: &str) {
    // A CSV reader would take a leading quote to open a field, and a spreadsheet would run a formula.
    let may_call = text.starts_with(['+', '-', '@']) && text.contains(['(', '|', '!']);
    if text.starts_with(['"', '=']) || may_call {
        line.push(b'\\');
    }
    for byte in text.bytes() {
        match byte {
            b'\t' => line.extend(b"\\t"),
            b'\n' => line.extend(b"\\n"),
            b'\r' => line.extend(b"\\r"),
            b'\\' => line.extend(b"\\\\"),
            _ if byte.is_ascii_control() => drop(write!(line, "\\x{byte:02x}")),
            _ => line.push(byte),
        }
    }
}
