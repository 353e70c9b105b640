//! Text as people save it. Every text format reads its lines here, and so need not know of
//! byte-order marks, UTF-16, line endings, empty rows, comments, quotes or stray spaces.

use std::io::{BufRead, BufReader};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use encoding_rs_io::{DecodeReaderBytes, DecodeReaderBytesBuilder};

use super::input::Input;
use crate::error::{Error, Result};

/// The longest line, in bytes.
const MAX_LINE_BYTES: usize = 1 << 20;

/// Whether `head` starts a text file.
pub fn is_text(head: &[u8]) -> bool {
    utf16(head).is_some() || !head.iter().take(1024).any(|&byte| byte < b'\t')
}

/// UTF-16 by its mark or, without one, by the zero bytes of its ASCII characters.
fn utf16(head: &[u8]) -> Option<&'static Encoding> {
    match head {
        [0xFF, 0xFE, 0, 0, ..] => None,
        [0xFF, 0xFE, ..] | [b'\t'..=b'~', 0, b'\t'..=b'~', 0, ..] => Some(UTF_16LE),
        [0xFE, 0xFF, ..] | [0, b'\t'..=b'~', 0, b'\t'..=b'~', ..] => Some(UTF_16BE),
        _ => None,
    }
}

/// A line that holds something.
pub struct Line<'a> {
    /// From 1, counting every line of the file.
    pub number: u64,
    pub text: &'a str,
}

impl Line<'_> {
    /// An error that shows the line.
    pub fn error(&self, cause: impl std::fmt::Display) -> Error {
        Error::data(format!("line {}: {} {cause}", self.number, self.quoted()))
    }

    /// The start of the line, safe to print.
    pub fn quoted(&self) -> String {
        match self.text.char_indices().nth(40) {
            Some((end, _)) => format!("{:?}...", &self.text[..end]),
            None => format!("{:?}", self.text),
        }
    }
}

pub struct Lines {
    reader: BufReader<DecodeReaderBytes<Input, Vec<u8>>>,
    bytes: Vec<u8>,
    text: String,
    number: u64,
    after_return: bool,
}

impl Lines {
    pub fn new(input: Input) -> Self {
        let mut decoder = DecodeReaderBytesBuilder::new();
        decoder.encoding(utf16(input.head())).utf8_passthru(true).strip_bom(true);
        let reader = BufReader::with_capacity(1 << 16, decoder.build(input));
        Self { reader, bytes: Vec::new(), text: String::new(), number: 0, after_return: false }
    }

    /// The next line that is neither empty nor a `#` comment, trimmed and unquoted.
    pub fn next(&mut self) -> Result<Option<Line<'_>>> {
        while self.read_line()? {
            // A code page can differ from UTF-8 only in comments and headings.
            let decoded = String::from_utf8_lossy(&self.bytes);
            let text = bare(&decoded);
            if !text.is_empty() && !text.starts_with('#') {
                text.clone_into(&mut self.text);
                return Ok(Some(Line { number: self.number, text: &self.text }));
            }
        }
        Ok(None)
    }

    /// Reads up to LF, CRLF or CR. Returns false at the end.
    fn read_line(&mut self) -> Result<bool> {
        self.bytes.clear();
        self.number += 1;
        if std::mem::take(&mut self.after_return) && self.reader.fill_buf()?.starts_with(b"\n") {
            self.reader.consume(1);
        }
        loop {
            let buffer = self.reader.fill_buf()?;
            if buffer.is_empty() {
                return Ok(!self.bytes.is_empty());
            }
            let end = memchr::memchr2(b'\n', b'\r', buffer);
            self.bytes.extend_from_slice(&buffer[..end.unwrap_or(buffer.len())]);
            if self.bytes.len() > MAX_LINE_BYTES {
                let number = self.number;
                return Err(Error::data(format!(
                    "line {number}: it is over the limit of {MAX_LINE_BYTES} bytes"
                )));
            }
            self.after_return = end.is_some_and(|end| buffer[end] == b'\r');
            let used = end.map_or(buffer.len(), |end| end + 1);
            self.reader.consume(used);
            if end.is_some() {
                return Ok(true);
            }
        }
    }
}

/// `text` without what editors and spreadsheets put around a lone value.
fn bare(text: &str) -> &str {
    let is_padding =
        |c: char| c.is_whitespace() || matches!(c, ',' | ';' | '\u{FEFF}' | '\u{200B}' | '\u{1A}');
    let text = text.trim_matches(is_padding);
    let unquoted =
        ['"', '\''].into_iter().find_map(|quote| text.strip_prefix(quote)?.strip_suffix(quote));
    unquoted.map_or(text, str::trim)
}
