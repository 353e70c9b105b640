//! Whether a table holds codes or numbers, and in which columns. A doubt that could change the
//! results is an error that names the flag to settle it.

use super::decimal::is_integer;
use super::profile::{Evidence, Profile, SURE_DIGITS, Spelling, commonest};
use super::survey::Survey;
use crate::error::{Error, Result};
use crate::formats::columns::{self, describe, names_codes};
use crate::formats::hex::{digits_of, is_hex};
use crate::formats::options::Request;
use crate::objects::Shape;

/// Headings of numbers that are no part of a vector.
const LABEL_NAMES: [&str; 4] = ["label", "class", "target", "category"];

/// The formats that say how codes are spelled.
pub const SPELLED: [&str; 3] = ["hex", "bits", "int64"];

pub enum Layout {
    Codes(usize, Spelling),
    Numbers(Vec<usize>),
    Text(usize),
}

impl Layout {
    pub fn columns(&self) -> &[usize] {
        match self {
            Self::Codes(column, _) | Self::Text(column) => std::slice::from_ref(column),
            Self::Numbers(columns) => columns,
        }
    }
}

/// The layout of codes or numbers. `format` may say how codes are spelled.
pub fn find(survey: &Survey, format: &str, request: &Request) -> Result<Layout> {
    let listed = columns::listed(&survey.columns, request)?;
    let id = columns::stated_id(&survey.columns, request)?;
    let open = listed
        .clone()
        .unwrap_or_else(|| columns::others(survey.profiles.len(), id.flatten().as_slice()));
    if open.is_empty() {
        return Err(Error::data("there is no column but that of the ids"));
    }
    let is_spelled = SPELLED.contains(&format);
    let usually = match &open[..] {
        _ if is_spelled => true,
        &[only] => {
            !(survey.profiles[only].has_fractions && survey.profiles[only].spelling.is_none())
        }
        _ if listed.is_some() => false,
        _ if request.wants_codes(true) != request.wants_codes(false) => holds_codes(survey, &open)?,
        _ => false,
    };
    // Codes where the metric wants vectors are reported as such, and not as bad numbers.
    let are_only_codes = || {
        open.iter().all(|&at| !survey.profiles[at].is_numeric)
            && !likeliest(survey, &open, request).is_empty()
    };
    if request.wants_codes(usually) || is_spelled || are_only_codes() {
        let column = code_column(survey, &open, request)?;
        return Ok(Layout::Codes(column, spelling(survey, column, format, request)));
    }
    listed
        .map_or_else(|| number_columns(survey, &open, id.is_some(), request), Ok)
        .map(Layout::Numbers)
}

/// Whether several columns are codes with notes on them, rather than vectors with ids.
fn holds_codes(survey: &Survey, open: &[usize]) -> Result<bool> {
    let profile = |at: usize| &survey.profiles[at];
    let is_code =
        |&at: &usize| profile(at).evidence > Evidence::None && !survey.columns[at].is_named_as_id();
    let (codes, rest): (Vec<usize>, Vec<usize>) = open.iter().copied().partition(is_code);
    if open.iter().any(|&at| {
        profile(at).spelling.is_some()
            && survey.columns[at].is_named(names_codes)
            && profile(at).digits() > 1
    }) {
        return Ok(true);
    }
    let is_measure = |at: &usize| profile(*at).is_numeric && !survey.columns[*at].is_named_as_id();
    let numbers: Vec<usize> = rest.into_iter().filter(is_measure).collect();
    let Some(&code) = codes.iter().max_by_key(|&&at| profile(at).digits()) else {
        return Ok(numbers.is_empty());
    };
    let is_clear = profile(code).evidence == Evidence::Letters || profile(code).digits() >= 16;
    if numbers.is_empty() {
        return Ok(is_clear
            || codes.len() == 1
            || profile(code).digits() >= 4
            || codes.iter().any(|&at| !profile(at).is_numeric));
    }
    let has_fractions = numbers.iter().any(|&at| profile(at).has_fractions);
    let is_inside = numbers[0] < code && code < numbers[numbers.len() - 1];
    Ok(match (numbers.len(), profile(code).digits()) {
        (1, digits) => digits >= 4 || code > numbers[0] && digits > 1 && !has_fractions,
        _ if !is_clear => false,
        _ if is_inside => true,
        (2 | 3, SURE_DIGITS..) if has_fractions => {
            return Err(Error::data(format!(
                "{} may hold codes, or the ids of vectors; give --metric hamming or --metric l2",
                describe(&survey.columns, &[code])
            )));
        }
        (2 | 3, digits) => digits >= SURE_DIGITS || code > numbers[0] && digits >= 4,
        _ => false,
    })
}

/// The columns that no other outdoes as a column of codes.
fn likeliest(survey: &Survey, open: &[usize], request: &Request) -> Vec<usize> {
    let profile = |at: usize| &survey.profiles[at];
    let mut found: Vec<usize> =
        open.iter().copied().filter(|&at| profile(at).spelling.is_some()).collect();
    let signs: [&dyn Fn(usize) -> bool; 4] = [
        &|at| !survey.columns[at].is_named_as_id(),
        &|at| Some(Shape::Codes(4 * profile(at).digits())) == request.like(),
        &|at| survey.columns[at].is_named(names_codes) && profile(at).digits() >= SURE_DIGITS,
        &|at| profile(at).digits() > 1,
    ];
    for sign in signs {
        if found.iter().any(|&at| sign(at)) {
            found.retain(|&at| sign(at));
        }
    }
    let rank = |at: usize| (profile(at).evidence as usize, profile(at).digits().min(SURE_DIGITS));
    let ranks: std::collections::BTreeSet<_> = found.iter().map(|&at| rank(at)).collect();
    let is_outdone = |own: (usize, usize)| {
        ranks.iter().any(|&other| other != own && other.0 >= own.0 && other.1 >= own.1)
    };
    found.retain(|&at| !is_outdone(rank(at)));
    found
}

fn code_column(survey: &Survey, open: &[usize], request: &Request) -> Result<usize> {
    if let &[only] = open {
        return Ok(only);
    }
    let found = likeliest(survey, open, request);
    let numbers = open.iter().filter(|&&at| survey.profiles[at].is_numeric).count();
    let is_plain = |profile: &Profile| profile.evidence == Evidence::None && profile.digits() < 4;
    match found[..] {
        _ if numbers > 2 && found.iter().all(|&at| is_plain(&survey.profiles[at])) => Err(
            Error::data("these are vectors, but the metric needs codes, such as a column of hex"),
        ),
        [at] => Ok(at),
        [] => Err(survey.rows[0]
            .error("no column holds hex codes or numbers; for text give --metric edit or jaccard")),
        _ => Err(Error::data(format!(
            "{} could each hold the codes; choose with --column",
            describe(&survey.columns, &found)
        ))),
    }
}

fn spelling(survey: &Survey, column: usize, format: &str, request: &Request) -> Spelling {
    let cells = || survey.rows.iter().map(|row| row.cell(column));
    let widths = cells().filter(|cell| is_hex(cell)).map(|cell| digits_of(cell).len());
    let digits = commonest(widths).map_or(1, |(digits, _)| digits);
    let are_bits = cells().all(|cell| cell.bytes().all(|digit| digit == b'0' || digit == b'1'));
    let (spelling, note) = match (format, survey.profiles[column].spelling, request.like()) {
        ("int64", ..) => (Spelling::Word, None),
        ("bits", ..) => (Spelling::Bits(digits), None),
        ("hex", ..) => (Spelling::Hex(digits), None),
        (_, _, Some(Shape::Codes(bits))) if bits == 4 * digits => (Spelling::Hex(digits), None),
        (_, _, Some(Shape::Codes(bits))) if bits == digits && are_bits => {
            (Spelling::Bits(digits), Some("each 0 or 1 was read as one bit, which fits the index"))
        }
        (_, Some(Spelling::Word), _) if !are_bits => (
            Spelling::Word,
            Some("read as 64-bit integers in decimal; --input-format hex would read hex"),
        ),
        _ => (Spelling::Hex(digits), None),
    };
    note.into_iter().for_each(|note| request.note(note));
    spelling
}

fn number_columns(
    survey: &Survey,
    open: &[usize],
    id_is_stated: bool,
    request: &Request,
) -> Result<Vec<usize>> {
    let (profiles, columns) = (&survey.profiles, &survey.columns);
    let is_id =
        |at: usize| !id_is_stated && columns[at].is_named_as_id() && !profiles[at].has_fractions;
    let mut found: Vec<usize> =
        open.iter().copied().filter(|&at| profiles[at].is_numeric && !is_id(at)).collect();
    let Some((&first, rest)) = found.split_first() else {
        return Err(
            survey.rows[0].error("no column holds numbers; for text give --metric edit or jaccard")
        );
    };
    let doubt = |columns: &[usize], cause: &str| {
        Err(Error::data(format!("{} {cause}", describe(&survey.columns, columns))))
    };
    let is_gap = |&at: &usize| {
        found.binary_search(&at).is_err()
            && open.binary_search(&at).is_ok()
            && !columns[at].is_named_as_id()
    };
    let is_lost =
        |&at: &usize| profiles[at].is_empty && !columns[at].names.is_empty() && at > first;
    if let Some(gap) =
        (first..=found[found.len() - 1]).find(is_gap).or((0..profiles.len()).find(is_lost))
    {
        let line = survey.rows[0].line;
        return doubt(
            &[gap],
            &format!(
                "has no number on line {line}, unlike those beside it; list the columns to read with --column"
            ),
        );
    }
    if let Some(&label) =
        found.iter().find(|&&at| columns[at].is_named(|name| LABEL_NAMES.contains(&name)))
    {
        return doubt(
            &[label],
            "may be no part of the vectors; list the columns to read with --column, as in 2- or 1-4",
        );
    }
    let has_ids = id_is_stated || columns.iter().any(columns::Column::is_named_as_id) || first > 0;
    if has_ids || rest.is_empty() || request.like() == Some(Shape::Vectors(found.len())) {
        return Ok(found);
    }
    if profiles[0].evidence > Evidence::None
        && rest.iter().all(|&at| profiles[at].evidence == Evidence::None)
    {
        found.remove(0);
    } else if may_be_ids(survey, rest) {
        return doubt(&[0], "may hold ids or values; give --id-column 1 or --id-column none");
    }
    Ok(found)
}

/// Whether the first column is distinct integers that count up, or that stand beside fractions.
fn may_be_ids(survey: &Survey, rest: &[usize]) -> bool {
    let integer = |cell: &str| cell.parse::<i128>().ok().filter(|&id| is_integer(cell) && id >= 0);
    let ids: Option<Vec<_>> = survey.rows.iter().map(|row| integer(row.cell(0))).collect();
    let Some(mut ids) = ids else { return false };
    let counts_up = ids.windows(2).all(|pair| pair[1] - pair[0] == 1);
    ids.sort_unstable();
    let are_distinct = ids.windows(2).all(|pair| pair[0] != pair[1]);
    let stands_out = rest.iter().all(|&at| survey.profiles[at].has_fractions);
    counts_up && ids.len() >= 6
        || are_distinct && (stands_out && ids.len() >= 2 || ids.len() >= 300)
}
