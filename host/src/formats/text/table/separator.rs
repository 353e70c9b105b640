//! Which character sets a table's cells apart.

use super::decimal::is_number;
use super::records::{Record, Separator};
use crate::error::{Error, Result};
use crate::formats::hex::is_hex;
use crate::formats::options::Request;
use crate::formats::text::Lines;

/// The records by which a separator is judged.
const SAMPLE_RECORDS: usize = 64;
/// The cells of each that are looked at.
const SAMPLE_CELLS: usize = 64;

/// Whether `cell` could be part of a code or a vector.
pub fn is_value(cell: &str) -> bool {
    is_hex(cell) || is_number(cell)
}

/// Up to `most` of the records that come next, as far as they are sound.
pub fn sample(lines: &mut Lines, separator: Separator, most: usize) -> Result<Vec<Record>> {
    let (mut sample, mut record, mut records) = (lines.sample()?, Record::default(), Vec::new());
    let (mut rows, mut cells) = (0, 0);
    while rows < most && cells < 1 << 21 {
        match record.read(&mut sample, separator) {
            Ok(true) => records.push(record.clone()),
            Err(error) if records.is_empty() => return Err(error),
            // A later fault is met again when the rows are read, unless the sample's end caused it.
            _ => break,
        }
        rows += usize::from(!record.is_marked);
        cells += record.len();
    }
    Ok(records)
}

/// The separator that the user or Excel's `sep=` line states, else the one that the lines show.
/// The cells of a table `of_text` need not be numbers or codes.
pub fn find(lines: &mut Lines, of_text: bool, request: &Request) -> Result<Separator> {
    let mut hint = None;
    if let Some(line) = lines.sample()?.next_raw()?
        && let [b's', b'e', b'p', b'=', byte] = line.text.trim_matches('"').as_bytes()
    {
        hint = Some(Separator::Byte(*byte));
        lines.next_raw()?;
    }
    if let Some(stated) = request.peek("separator").map(named).transpose()? {
        let splits = sample(lines, stated, SAMPLE_RECORDS)?.iter().any(|record| record.len() > 1);
        if request.get_if("separator", splits).is_some() {
            return Ok(stated);
        }
    }
    if let Some(hint) = hint {
        return Ok(hint);
    }
    // Commas and spaces come last, since they are also found inside cells.
    for separator in [b'\t', b';', b'|'].map(Separator::Byte) {
        if words_left(lines, separator, of_text)?.is_some() {
            return Ok(separator);
        }
    }
    let comma = Separator::Byte(b',');
    if of_text {
        return Ok(comma);
    }
    let found = [comma, Separator::Spaces].map(|each| Ok((words_left(lines, each, false)?, each)));
    let found = found.into_iter().collect::<Result<Vec<_>>>()?;
    let best =
        found.into_iter().filter(|(words, _)| words.is_some()).min_by_key(|(words, _)| *words);
    Ok(best.map_or(Separator::None, |(_, separator)| separator))
}

/// If `separator` cuts most lines into several cells, one of them a value: how many cells of a
/// typical such line are none.
fn words_left(lines: &mut Lines, separator: Separator, of_text: bool) -> Result<Option<usize>> {
    let records = match sample(lines, separator, SAMPLE_RECORDS) {
        Err(error) if error.to_string().contains("columns") => return Err(error),
        records => records.unwrap_or_default(),
    };
    let count = |record: &Record| {
        let cells = record.cells().filter(|cell| !cell.is_empty()).take(SAMPLE_CELLS);
        let (values, words): (Vec<_>, Vec<_>) = cells.partition(|cell| is_value(cell));
        (values.len(), words.len())
    };
    let all_marked = records.iter().all(|record| record.is_marked);
    let counts = records.iter().filter(|record| all_marked || !record.is_marked).map(count);
    let counts: Vec<_> = counts.skip_while(|&(values, _)| values == 0 && !of_text).collect();
    let fits = |&&(values, words): &&(usize, usize)| values + words > 1 && (values > 0 || of_text);
    let mut words: Vec<_> = counts.iter().filter(fits).map(|&(_, words)| words).collect();
    words.sort_unstable();
    // Between equals the last line decides, since the first may be a title.
    let is_most =
        2 * words.len() + counts.last().iter().filter(|last| fits(last)).count() > counts.len();
    Ok(is_most.then(|| words[(words.len() - 1) / 2]))
}

fn named(name: &str) -> Result<Separator> {
    Ok(match (name, name.as_bytes()) {
        ("tab" | "\\t", _) => Separator::Byte(b'\t'),
        ("comma", _) => Separator::Byte(b','),
        ("semicolon", _) => Separator::Byte(b';'),
        ("space" | " ", _) => Separator::Spaces,
        (_, &[byte]) if byte != b'"' => Separator::Byte(byte),
        _ => {
            let known = ["tab", "comma", "semicolon", "space", "any ASCII character but a quote"];
            return Err(Error::unknown("separator", name, known));
        }
    })
}
