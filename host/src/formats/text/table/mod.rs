//! Hex text, CSV and TSV. The first rows settle the layout, and every row is then held to it.

mod decimal;
mod layout;
mod profile;
mod records;
mod rows;
mod separator;
mod survey;

use decimal::Notation;
use layout::{Layout, SPELLED};
use profile::{Evidence, SURE_DIGITS, Spelling};
use records::Separator;
pub use records::bare;
use rows::{Cells, Table};
use survey::Survey;

use super::{Lines, VAGUE, nothing, quoted, strings};
use crate::error::{Error, Result};
use crate::formats::Source;
use crate::formats::columns::{self, names_codes};
use crate::formats::hex::{Hex, digits_of, is_hex};
use crate::formats::options::Request;
use crate::objects::Shape;

const SAMPLE_ROWS: usize = 1000;

/// Opens a table or, if the metric takes text and this is none, plain lines.
pub fn open(mut lines: Lines, format: &str, request: &Request) -> Result<Box<dyn Source>> {
    let of_text = request.takes_strings()
        && !(request.wants_codes(true) && holds_codes(&mut lines, format, request));
    let is_table = VAGUE.contains(&format)
        || request
            .peek("column")
            .is_some_and(|_| request.like().is_none() || request.is_binding("column"));
    if of_text && !is_table {
        return strings::open(lines, request);
    }
    let separator = separator::find(&mut lines, of_text, request)?;
    let records = separator::sample(&mut lines, separator, SAMPLE_ROWS)?;
    let Some(survey) = Survey::new(&records, of_text, request)? else {
        if lines.is_all_sampled() && records.len() < SAMPLE_ROWS {
            return nothing(request);
        }
        return Err(Error::data(
            "the comments and headings above the first row are over the limit",
        ));
    };
    let layout = if of_text {
        text_layout(&survey, request)?
    } else {
        layout::find(&survey, format, request)?
    };
    let id = columns::id(&survey.columns, layout.columns(), request)?;
    for heading in &survey.headings {
        request.note(format_args!(
            "line {}: skipped the heading {}",
            heading.line,
            quoted(&heading.shown())
        ));
    }
    columns::report(&survey.columns, layout.columns(), id, request);
    let first = survey.rows[0].line;
    let (cells, shape) = match layout {
        Layout::Text(column) => {
            if survey.headings.is_empty() && !survey.is_stated {
                request.note(format_args!(
                    "line {first} was read as a row; --header-lines 1 would skip it"
                ));
            }
            (Cells::Text(column), Shape::Strings)
        }
        Layout::Codes(column, spelling) => {
            (code_cells(&survey, column, spelling), Shape::Codes(spelling.bits()))
        }
        Layout::Numbers(columns) => {
            let cells = survey
                .rows
                .iter()
                .flat_map(|row| columns.iter().map(|&at| lines.place(row.line, row.cell(at))));
            let notation = Notation::find(cells, request)?;
            // Series may differ in length, so one that reaches the table's edge goes on beyond it.
            let is_open =
                request.wants_points() && columns.last() == Some(&(survey.columns.len() - 1));
            let shape = if request.wants_points() {
                Shape::Points(1)
            } else {
                Shape::Vectors(columns.len())
            };
            (Cells::Numbers { columns, notation, is_open }, shape)
        }
    };
    let shape = shape.checked().map_err(|error| error.at(format_args!("line {first}")))?;
    Ok(Box::new(Table::new(lines, separator, &survey, cells, id, shape)))
}

fn code_cells(survey: &Survey, column: usize, spelling: Spelling) -> Cells {
    match spelling {
        Spelling::Hex(digits) => {
            let is_model = |cell: &str| is_hex(cell) && digits_of(cell).len() == digits;
            let model = survey
                .rows
                .iter()
                .find(|row| is_model(row.cell(column)))
                .unwrap_or(&survey.rows[0]);
            Cells::Hex(column, Hex::new(digits, format!("line {}", model.line)))
        }
        Spelling::Bits(bits) => Cells::Bits(column, bits),
        Spelling::Word => Cells::Word(column),
    }
}

/// Whether a file is codes, where the metric would also take it as text.
fn holds_codes(lines: &mut Lines, format: &str, request: &Request) -> bool {
    let mut judge = || {
        let (trial, mut lines) = (request.trial(), lines.sample()?);
        let separator = separator::find(&mut lines, false, &trial)?;
        let records = separator::sample(&mut lines, separator, SAMPLE_ROWS)?;
        let Some(survey) = Survey::new(&records, false, &trial)? else { return Ok(false) };
        let listed = columns::listed(&survey.columns, &trial)?;
        let is_table =
            VAGUE.contains(&format) || separator == Separator::Byte(b'\t') || listed.is_some();
        let is_code = |at: usize| {
            let (profile, column) = (&survey.profiles[at], &survey.columns[at]);
            let cells = || survey.rows.iter().map(|row| row.cell(at));
            let is_pure = cells().all(|cell| is_hex(cell) && profile.fits(cell))
                && cells().any(|cell| cell.contains(|c: char| c.is_ascii_digit()))
                && (survey.headings.is_empty() || column.is_named(names_codes));
            let is_sure = profile.digits() >= 2 * SURE_DIGITS
                || profile.digits() >= SURE_DIGITS && profile.evidence == Evidence::Letters;
            profile.spelling.is_some()
                && !column.is_named_as_id()
                && (is_sure
                    || is_pure
                        && (separator == Separator::None || profile.evidence > Evidence::None))
        };
        let is_prose =
            |at: usize| survey.rows.iter().all(|row| row.cell(at).split(' ').nth(3).is_some());
        let open = listed.unwrap_or_else(|| (0..survey.columns.len()).collect());
        let may_be_codes = separator == Separator::None
            || is_table
            || survey.columns.len() == 2 && separator != Separator::Spaces;
        Result::Ok(
            may_be_codes
                && open.iter().any(|&at| is_code(at))
                && !open.iter().any(|&at| is_prose(at)),
        )
    };
    let is_shown = !SPELLED.contains(&format) && judge().unwrap_or(false);
    if is_shown {
        request.note("read as codes; --input-format lines would take each line as text");
    }
    is_shown || SPELLED.contains(&format)
}

/// The column of strings: the stated one, or the only one of text beside the ids.
fn text_layout(survey: &Survey, request: &Request) -> Result<Layout> {
    let id = columns::stated_id(&survey.columns, request)?.flatten();
    let mut found = columns::others(survey.columns.len(), id.as_slice());
    match columns::listed(&survey.columns, request)? {
        Some(listed) => found = listed,
        // Without headings, the commas may as well be part of the text.
        None if found.len() > 1 && !survey.headings.is_empty() => {
            found.retain(|&at| {
                survey.columns[at].is_text && !survey.columns[at].is_named(|name| name == "id")
            });
        }
        None => {}
    }
    match found[..] {
        [column] => Ok(Layout::Text(column)),
        _ => Err(Error::data(
            "choose the one column of text with --column, or take whole lines with --input-format lines",
        )),
    }
}
