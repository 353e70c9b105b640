//! TEXMEX's `.fvecs`, `.bvecs` and `.ivecs`: each row is a 32-bit length and then its values.

use super::input::Input;
use super::numbers::{Class, Number};
use super::{BATCH_BYTES, Format, Source};
use crate::error::{Error, Result};
use crate::objects::{MAX_DIMENSIONS, Metric, Rows, Shape};

pub const FORMAT: Format =
    Format { name: ".fvecs, .bvecs, .ivecs", recognises: |input| kind(input).is_some(), open };

/// An extension and the values that it stands for.
type Kind = (&'static str, Class, usize);
const KINDS: [Kind; 3] =
    [("bvecs", Class::Unsigned, 1), ("fvecs", Class::Float, 4), ("ivecs", Class::Signed, 4)];

fn length_at(bytes: &[u8], at: usize) -> Option<usize> {
    Some(u32::from_le_bytes(*bytes.get(at..)?.first_chunk()?) as usize)
}

/// By the extension or, as on standard input, by where the first length comes again.
fn kind(input: &Input) -> Option<Kind> {
    let head = input.head();
    KINDS.into_iter().find(|kind| kind.0 == input.extension()).or_else(|| {
        let columns = length_at(head, 0).filter(|columns| (1..1 << 15).contains(columns))?;
        KINDS.into_iter().find(|&(_, _, bytes)| {
            let each = 4 + columns * bytes;
            let mut lengths = (each..head.len()).step_by(each).filter_map(|at| length_at(head, at));
            head.len() == each
                || lengths.next() == Some(columns) && lengths.all(|length| length == columns)
        })
    })
}

struct Vecs {
    input: Input,
    extension: &'static str,
    number: Number,
    shape: Shape,
    columns: usize,
    next_row: u64,
}

fn open(input: Input, metric: Option<Metric>) -> Result<Box<dyn Source>> {
    let (extension, class, bytes) = kind(&input).expect("the format was recognised");
    let number = Number::new(class, bytes, false).expect("the kinds are valid");
    let columns =
        length_at(input.head(), 0).ok_or_else(|| Error::data("row 0: the file is cut off"))?;
    if !(1..=MAX_DIMENSIONS).contains(&columns) {
        return Err(Error::data(format!(
            "row 0: {columns} is no likely length; were the rows written without theirs?"
        )));
    }
    let shape = number.shape(columns, metric == Some(Metric::Hamming))?;
    Ok(Box::new(Vecs { input, extension, number, shape, columns, next_row: 0 }))
}

impl Source for Vecs {
    fn shape(&self) -> Shape {
        self.shape
    }

    fn batch(&mut self) -> Result<Rows> {
        let (first, columns) = (self.next_row, self.columns);
        let each = 4 + columns * self.number.bytes();
        let bytes = self.input.take_bytes(BATCH_BYTES.next_multiple_of(each))?;
        let mut values = Vec::with_capacity(bytes.len());
        for row in bytes.chunks(each) {
            let at = self.next_row;
            if let Some(length) = length_at(row, 0).filter(|&length| length != columns) {
                return Err(Error::data(format!(
                    "row {at}: it has {length} values, but row 0 has {columns}"
                )));
            }
            if row.len() < each {
                return Err(Error::data(format!("row {at}: the file is cut off")));
            }
            values.extend_from_slice(&row[4..]);
            self.next_row += 1;
        }
        self.number.rows(values, self.shape, first)
    }

    fn notes(&self) -> Vec<String> {
        let guessed = self.input.extension() != self.extension;
        guessed
            .then(|| format!("read as .{}, going by its content", self.extension))
            .into_iter()
            .collect()
    }
}
