//! Which columns of a Parquet file hold the values and the ids.

use std::collections::HashSet;
use std::sync::Arc;

use parquet::file::reader::FileReader;
use parquet::schema::types::ColumnDescriptor;
use serde_json::Value;

use super::cursor::{Cursor, Leaf};
use crate::error::{Error, Result};
use crate::formats::BATCH_BYTES;
use crate::formats::binary::numbers::Class;
use crate::formats::columns::{self, Column, describe, names_codes};
use crate::formats::hex::{digits_of, is_hex};
use crate::formats::options::Request;
use crate::objects::Metric;

const SAMPLE_ROWS: usize = 256;

/// A column's number and type.
type Chosen = (usize, Leaf);

/// The values of the first rows.
pub fn sample(cursor: &mut Cursor) -> Result<Vec<Value>> {
    let (mut values, mut bytes) = (Vec::new(), 0);
    while values.len() < SAMPLE_ROWS && bytes < BATCH_BYTES {
        let value = cursor.advance().and_then(|more| more.then(|| cursor.value()).transpose());
        let Some(value) = value.map_err(|error| error.at_row(values.len() as u64))? else { break };
        bytes += value.to_string().len();
        values.push(value);
    }
    Ok(values)
}

/// The columns of the values and of the ids.
pub fn choose(file: &Arc<dyn FileReader>, request: &Request) -> Result<(Chosen, Option<Chosen>)> {
    let schema = file.metadata().file_metadata().schema_descr();
    let (mut columns, mut leaves, mut ranks) = (Vec::new(), Vec::new(), Vec::new());
    for (at, about) in schema.columns().iter().enumerate() {
        // The keys and the values of a map, or the fields of a list of records, are not lists.
        let root = schema.get_column_root_idx(at);
        let shares_root = [at.wrapping_sub(1), at + 1].iter().any(|&other| {
            other < schema.num_columns() && schema.get_column_root_idx(other) == root
        });
        let is_entry = shares_root
            && about
                .path()
                .parts()
                .iter()
                .rev()
                .nth(1)
                .is_some_and(|parent| ["key_value", "element", "item"].contains(&&**parent));
        let leaf = Leaf::of(about).filter(|_| about.max_rep_level() <= 2 && !is_entry);
        let is_plain = about.max_rep_level() == 0;
        let may_identify = is_plain && leaf.is_some_and(|leaf| !matches!(leaf, Leaf::Number(number) if matches!(number.class, Class::Float | Class::Bool)));
        // A column with a fault is no sure choice; if it is chosen anyway, the fault is reported then.
        let values = leaf
            .filter(|_| may_identify)
            .and_then(|leaf| sample(&mut Cursor::new(file.clone(), at, leaf)).ok())
            .unwrap_or_default();
        let distinct = values.iter().collect::<HashSet<_>>().len();
        let column = Column {
            names: vec![name(about, shares_root)],
            identifies: distinct > 0 && 2 * distinct >= values.len(),
            is_text: matches!(leaf, Some(Leaf::Text | Leaf::Uuid)),
        };
        ranks.push(leaf.and_then(|leaf| rank(leaf, is_plain, &column, &values, request)));
        columns.push(column);
        leaves.push(leaf);
    }
    let stated_id = columns::stated_id(&columns, request)?.flatten();
    let found = columns::listed(&columns, request)?.unwrap_or_else(|| {
        let open = columns::others(columns.len(), stated_id.as_slice());
        let best = open.iter().filter_map(|&at| ranks[at]).max();
        open.into_iter().filter(|&at| ranks[at] == best).collect()
    });
    let [column] = found[..] else {
        return Err(Error::data(format!(
            "choose the one column of values with --column, among {}",
            describe(&columns, &found)
        )));
    };
    let unread = |at: usize, what: &str| {
        Error::data(format!("{} is of a type that cannot hold {what}", describe(&columns, &[at])))
    };
    let values = (column, leaves[column].ok_or_else(|| unread(column, "values"))?);
    let id = columns::id(&columns, &[column], request)?;
    columns::report(&columns, &[column], id, request);
    let plain = |at: usize| leaves[at].filter(|_| schema.column(at).max_rep_level() == 0);
    Ok((
        values,
        id.map(|at| plain(at).map(|leaf| (at, leaf)).ok_or_else(|| unread(at, "ids")))
            .transpose()?,
    ))
}

/// A column's path, without the names that stand for the levels of a list.
fn name(about: &ColumnDescriptor, shares_root: bool) -> String {
    let parts = about.path().parts();
    let lists = 2 * about.max_rep_level() as usize;
    let kept = if lists > 0 && !shares_root { 1 } else { parts.len().saturating_sub(lists).max(1) };
    parts[..kept].join(".")
}

/// How likely a column is to hold the values; `None` if it is not.
fn rank(
    leaf: Leaf,
    is_plain: bool,
    column: &Column,
    values: &[Value],
    request: &Request,
) -> Option<(bool, u8)> {
    let widths: Option<HashSet<usize>> = values
        .iter()
        .map(|value| value.as_str().filter(|text| is_hex(text)).map(|text| digits_of(text).len()))
        .collect();
    let is_hex = widths.is_some_and(|widths| widths.len() == 1) || column.is_named(names_codes);
    let (takes_codes, needs_codes) = (request.wants_codes(true), request.wants_codes(false));
    let takes_lists = request.metric() != Some(Metric::Edit);
    let rank = match leaf {
        Leaf::Number(number) if !is_plain && number.class == Class::Float => {
            (takes_lists && !needs_codes).then_some(3)
        }
        Leaf::Number(_) if !is_plain => takes_lists.then_some(3),
        Leaf::Text if !is_plain => {
            (takes_lists && !needs_codes).then_some(if request.takes_strings() { 3 } else { 0 })
        }
        Leaf::Bytes => takes_codes.then_some(3),
        Leaf::Text if is_hex && takes_codes => {
            Some(if column.is_named(names_codes) { 3 } else { 2 })
        }
        Leaf::Text => request.takes_strings().then_some(2),
        Leaf::Number(number) if number.is_word() && takes_codes => {
            Some(if column.is_named(names_codes) { 3 } else { 1 })
        }
        _ => None,
    }?;
    // A column called `name` may hold the strings, if no other does.
    Some((
        !column.is_named(|name| name == "id") && (rank > 1 || !column.is_named_as_id()),
        rank - u8::from(rank > 0 && column.is_named_as_id()),
    ))
}
