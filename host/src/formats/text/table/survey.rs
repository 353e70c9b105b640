//! The top of a table: which lines are titles and headings, and what the columns below them hold.

use super::decimal::{is_integer, is_missing, is_number};
use super::profile::{Profile, SURE_DIGITS, commonest};
use super::records::Record;
use super::separator::is_value;
use crate::error::Result;
use crate::formats::columns::{Column, names_codes, plain_name};
use crate::formats::hex::{digits_of, is_hex};
use crate::formats::options::Request;

/// How many lines of titles and column names are found unaided.
const MAX_HEADINGS: usize = 8;

pub struct Survey<'a> {
    pub headings: Vec<&'a Record>,
    /// Never empty.
    pub rows: Vec<&'a Record>,
    pub profiles: Vec<Profile>,
    pub columns: Vec<Column>,
    /// The most cells that a row may have.
    pub width: usize,
    /// Whether the user said where the rows start.
    pub is_stated: bool,
}

impl<'a> Survey<'a> {
    /// `None` if there are no rows. The cells of a table `of_text` can be anything.
    pub fn new(records: &'a [Record], of_text: bool, request: &Request) -> Result<Option<Self>> {
        // Lines that start with `#` are rows if they read as such; they decide only if all do.
        let has_value =
            |record: &Record| record.cells().skip(1).any(is_value) && !is_comment(record);
        let mut lines: Vec<_> = records.iter().filter(|record| !record.is_marked).collect();
        if !lines.iter().any(|record| record.cells().any(is_value)) {
            lines =
                records.iter().filter(|record| !record.is_marked || has_value(record)).collect();
        }
        if lines.is_empty() {
            return Ok(None);
        }
        let wordy = lines.iter().position(|record| record.cells().any(is_value)).unwrap_or(0);
        let body = &lines[if of_text { 1.min(lines.len() - 1) } else { wordy }..];
        let profiles = profile(body, width(body, &[]));
        let is_above = |&at: &usize| {
            if of_text {
                at == 0 && is_header_of_text(lines[0], &profiles, request)
            } else {
                is_heading(lines[at], lines[at + 1], &profiles)
            }
        };
        let found = (0..MAX_HEADINGS.min(lines.len() - 1)).take_while(is_above).count();
        let is_sound = profiles.iter().zip(0..).all(|(profile, at)| {
            !profile.is_numeric && profile.spelling.is_none() || profile.fits(lines[0].cell(at))
        });
        let is_doubtful = counts_columns(&lines[found..], &profiles);
        let stated =
            request.count_if("header-lines", found > 0 || !is_sound || is_doubtful || of_text)?;
        if is_doubtful && stated.is_none() {
            return Err(lines[found].error(
                "0, 1, 2 and so on may be a row, or headings as pandas writes them; give --header-lines 0 or 1",
            ));
        }
        let rows = lines.split_off(stated.unwrap_or(found).min(lines.len()));
        let Some(first) = rows.first() else { return Ok(None) };
        let profiles = profile(&rows, width(&rows, &lines));
        // NumPy writes the column names as a comment.
        let commented = records.iter().find(|record| {
            record.line + 1 == first.line
                && record.is_marked
                && record.len() == profiles.len()
                && !has_value(record)
        });
        let named: Vec<_> = lines.iter().copied().chain(commented).collect();
        let columns = profiles
            .iter()
            .zip(0..)
            .map(|(profile, at)| column(&named, at, profile, profiles.len()))
            .collect();
        let width = profiles.len().max(lines.last().map_or(0, |names| names.len()));
        Ok(Some(Self {
            width,
            headings: lines,
            rows,
            profiles,
            columns,
            is_stated: stated.is_some(),
        }))
    }
}

/// Whether a line that starts with `#` is a comment whatever follows.
pub fn is_comment(record: &Record) -> bool {
    record.cell(0) == "#" || record.cell(0).starts_with("# ")
}

/// The usual number of cells, or that of the headings if they name more.
fn width(rows: &[&Record], headings: &[&Record]) -> usize {
    let usual = commonest(rows.iter().map(|row| row.len())).map_or(0, |(width, _)| width);
    let longest = rows.iter().map(|row| row.len()).max().unwrap_or(0);
    usual.max(headings.last().map_or(0, |names| names.len().min(longest)))
}

fn profile(rows: &[&Record], width: usize) -> Vec<Profile> {
    (0..width).map(|column| Profile::of(rows, column)).collect()
}

fn column(headings: &[&Record], at: usize, profile: &Profile, width: usize) -> Column {
    // A title stands in the first cell without naming that column.
    let names = headings.iter().filter(|record| record.len() > 1 || width == 1);
    let names = names.map(|record| record.cell(at).trim_start_matches(['#', ' ']));
    let mut names: Vec<String> = names.filter(|name| !name.is_empty()).map(String::from).collect();
    if at == 0 && names.is_empty() && headings.last().is_some_and(|last| last.len() > 1) {
        names.push("index".into());
    }
    let is_measure = profile.is_numeric && profile.has_fractions;
    Column {
        names,
        identifies: profile.varies && !profile.is_empty && !is_measure,
        is_text: !profile.is_numeric,
    }
}

/// Whether `record` is words, rather than a row or a damaged one.
fn is_heading(record: &Record, next: &Record, profiles: &[Profile]) -> bool {
    let first = plain_name(record.cell(0));
    if profiles.len() > 1 && (first.is_empty() || first == "id") && counts_from_zero(record, 1) {
        return true;
    }
    let stands_apart = next.line > record.line + 1 || !next.cells().any(is_value);
    let mut cells = profiles.iter().zip(0..).map(|(profile, at)| (profile, record.cell(at)));
    if profiles.len() > 1 && record.len() != profiles.len() && stands_apart {
        return !cells.any(|(profile, cell)| profile.fits(cell) && cell.len() >= SURE_DIGITS)
            && !record.cells().all(is_value);
    }
    cells.all(|(profile, cell)| match profile.spelling {
        _ if profile.is_empty || !profile.is_numeric && profile.spelling.is_none() => true,
        _ if is_missing(cell) => stands_apart,
        Some(_)
            if !profile.is_numeric || profile.digits() >= SURE_DIGITS || profiles.len() == 1 =>
        {
            is_words(cell, profile.digits())
                || profiles.len() > 1 && is_hex(cell) && !profile.fits(cell) && cell.len() < 4
        }
        _ => {
            !is_number(cell)
                && !profile.fits(cell)
                && !cell.starts_with(|c: char| c.is_ascii_digit())
        }
    })
}

/// Whether `cell` is words, rather than a damaged code of `digits`.
fn is_words(cell: &str, digits: usize) -> bool {
    let letters = cell.chars().filter(|c| c.is_alphabetic() && !c.is_ascii_hexdigit()).count();
    let longest_hex = cell.split(|c: char| !c.is_ascii_hexdigit()).map(str::len).max();
    let is_near = digits_of(cell).len() == digits
        && 2 * cell.bytes().filter(u8::is_ascii_hexdigit).count() >= digits;
    let name = plain_name(cell);
    longest_hex < Some(SURE_DIGITS)
        && (name == "id"
            || names_codes(&name)
            || letters > 0 && 8 * letters >= cell.len() && !is_near)
}

/// Where any cell may be text, a header shows only by its names or above numbers.
fn is_header_of_text(record: &Record, profiles: &[Profile], request: &Request) -> bool {
    let asked = ["column", "id-column"]
        .map(|name| request.peek(name).filter(|name| !is_integer(name)).map(plain_name));
    record.cells().zip(profiles).any(|(cell, profile)| {
        let name = plain_name(cell);
        name == "id"
            || profile.is_numeric && !is_number(cell) && !is_missing(cell)
            || asked.contains(&Some(name))
    })
}

fn counts_from_zero(record: &Record, from: usize) -> bool {
    record.len() > from
        && record.cells().skip(from).zip(0u32..).all(|(cell, at)| cell == at.to_string())
}

/// Whether the first of `lines` numbers the columns, and so is unlike a row.
fn counts_columns(lines: &[&Record], profiles: &[Profile]) -> bool {
    let below = &lines[1..];
    let has_no_integer = || below.iter().all(|row| !row.cells().any(is_integer));
    !below.is_empty()
        && profiles.len() > 1
        && counts_from_zero(lines[0], 0)
        && (lines[0].len() > 4 || has_no_integer())
}
