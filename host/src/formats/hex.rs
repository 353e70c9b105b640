//! Hex text: one code a line, four bits a digit.

use super::input::Input;
use super::text::{Line, Lines, is_text};
use super::{BATCH_BYTES, Format, Source};
use crate::error::{Error, Result};
use crate::objects::{Codes, Metric, Rows, Shape};

pub const FORMAT: Format =
    Format { name: "hex text", recognises: |input| is_text(input.head()), open };

/// How many lines of titles and column names may stand above the first code.
const MAX_HEADINGS: usize = 4;

struct Hex {
    lines: Lines,
    digits: usize,
    first_line: u64,
    /// Codes read but not yet handed out.
    packed: Vec<u8>,
    /// The bits of any digit so far.
    digit_bits: u8,
    skipped: Vec<String>,
}

fn digits_of<'a>(line: &Line<'a>) -> &'a str {
    let prefixed = ["0x", "0X"].into_iter().find_map(|prefix| line.text.strip_prefix(prefix));
    prefixed.filter(|digits| !digits.is_empty()).unwrap_or(line.text)
}

/// Whether a line is words rather than a damaged code.
fn is_heading(line: &Line) -> bool {
    let letters = line.text.chars().filter(|c| c.is_alphabetic() && !c.is_ascii_hexdigit()).count();
    let longest_hex = line.text.split(|c: char| !c.is_ascii_hexdigit()).map(str::len).max();
    letters > 0 && longest_hex < Some(8) && 8 * letters >= line.text.len()
}

fn open(input: Input, _: Option<Metric>) -> Result<Box<dyn Source>> {
    let mut lines = Lines::new(input);
    let mut headings: Vec<(u64, String)> = Vec::new();
    let mut packed = Vec::new();
    let first = loop {
        match lines.next()? {
            Some(line) if !is_heading(&line) => break Some(line),
            Some(line) if headings.len() < MAX_HEADINGS => {
                headings.push((line.number, line.text.into()))
            }
            _ => break None,
        }
    };
    let headings: Vec<_> =
        headings.iter().map(|(number, text)| Line { number: *number, text }).collect();
    let Some(first) = first else {
        return Err(headings
            .first()
            .map_or_else(|| Error::data("the file holds no codes"), not_hex));
    };
    let (digits, first_line) = (digits_of(&first).len(), first.number);
    let digit_bits = pack(&first, &mut packed)?;
    Shape::Codes(4 * digits).checked().map_err(|error| error.at(format!("line {first_line}")))?;
    // A word as long as the codes, and half made of digits, may well be one of them.
    let is_doubtful = |line: &&Line| {
        digits_of(line).len() == digits
            && 2 * line.text.bytes().filter(u8::is_ascii_hexdigit).count() >= digits
    };
    if let Some(line) = headings.iter().find(is_doubtful) {
        return Err(not_hex(line));
    }
    let note = |line: &Line| format!("line {}: skipped the heading {}", line.number, line.quoted());
    let skipped = headings.iter().map(note).collect();
    Ok(Box::new(Hex { lines, digits, first_line, packed, digit_bits, skipped }))
}

/// Appends the line's code, and returns the bits of any of its digits.
fn pack(line: &Line, packed: &mut Vec<u8>) -> Result<u8> {
    const VALUES: [u8; 256] = {
        let mut values = [u8::MAX; 256];
        let mut byte = 0;
        while byte < 128 {
            if let Some(value) = (byte as u8 as char).to_digit(16) {
                values[byte] = value as u8;
            }
            byte += 1;
        }
        values
    };
    let mut seen = 0;
    packed.extend(digits_of(line).as_bytes().chunks(2).map(|pair| {
        let high = VALUES[usize::from(pair[0])];
        let low = pair.get(1).map_or(0, |&digit| VALUES[usize::from(digit)]);
        seen |= high | low;
        high << 4 | low
    }));
    if seen > 15 { Err(not_hex(line)) } else { Ok(seen) }
}

fn not_hex(line: &Line) -> Error {
    let text = line.text;
    if text.to_uppercase().contains("E+") && text.replace(',', ".").parse::<f64>().is_ok() {
        return line.error("is no hex code: a spreadsheet has probably rounded it as a number");
    }
    if text.contains([',', ';', '\t']) {
        return line.error("has several columns, but hex text has one code a line");
    }
    let stray = digits_of(line).chars().find(|c| !c.is_ascii_hexdigit()).unwrap_or_default();
    line.error(format_args!("is no hex code: it has {stray:?}"))
}

impl Source for Hex {
    fn shape(&self) -> Shape {
        Shape::Codes(4 * self.digits)
    }

    fn batch(&mut self) -> Result<Rows> {
        while self.packed.len() < BATCH_BYTES {
            let Some(line) = self.lines.next()? else { break };
            self.digit_bits |= pack(&line, &mut self.packed)?;
            let (digits, expected, first) = (digits_of(&line).len(), self.digits, self.first_line);
            if digits != expected {
                let hint = "mixed widths, a cut-off file, or leading zeros lost in a spreadsheet?";
                return Err(line.error(format_args!(
                    "has {digits} digits, but line {first} has {expected} ({hint})"
                )));
            }
        }
        let codes = Codes::from_packed(&self.packed, 4 * self.digits);
        self.packed.clear();
        Ok(codes.into())
    }

    fn notes(&self) -> Vec<String> {
        let binary = "every digit is 0 or 1 and was read as hex: the distances are those of single bits, \
                      but the codes are four times as wide";
        self.skipped.iter().cloned().chain((self.digit_bits == 1).then(|| binary.into())).collect()
    }
}
