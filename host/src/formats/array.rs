//! The body of a binary file whose header gave the number and the type of its values.

use std::ops::Deref;

use super::input::Input;
use super::numbers::Number;
use super::{BATCH_BYTES, Source};
use crate::error::{Error, Result};
use crate::objects::{Rows, Shape};

/// What a header says.
pub struct Layout {
    pub number: Number,
    pub rows: u64,
    /// The sizes of the further axes, which are flattened into a row, last axis fastest.
    pub axes: Vec<u64>,
    /// Whether the file has its first axis fastest instead, as Fortran does.
    pub column_major: bool,
}

enum Body {
    RowMajor(Input),
    ColumnMajor(Box<dyn Deref<Target = [u8]> + Send>),
}

pub struct Array {
    layout: Layout,
    shape: Shape,
    row_bytes: usize,
    next_row: u64,
    body: Body,
}

impl Array {
    pub fn open(input: Input, layout: Layout, as_codes: bool) -> Result<Box<dyn Source>> {
        let columns =
            layout.axes.iter().fold(1, |product, &axis| axis.saturating_mul(product)) as usize;
        let shape = layout.number.shape(columns, as_codes)?;
        let row_bytes = columns * layout.number.bytes();
        if let Some(bytes) = input.remaining() {
            check_length(bytes, layout.rows, row_bytes)?;
        }
        let body = if layout.column_major {
            let bytes = input.into_rest()?;
            check_length(bytes.len() as u64, layout.rows, row_bytes)?;
            Body::ColumnMajor(bytes)
        } else {
            Body::RowMajor(input)
        };
        Ok(Box::new(Self { layout, shape, row_bytes, next_row: 0, body }))
    }
}

impl Source for Array {
    fn shape(&self) -> Shape {
        self.shape
    }

    fn batch(&mut self) -> Result<Rows> {
        let first = self.next_row;
        let count = (self.layout.rows - first).min(BATCH_BYTES.div_ceil(self.row_bytes) as u64);
        self.next_row += count;
        let wanted = count as usize * self.row_bytes;
        let bytes = match &mut self.body {
            Body::RowMajor(input) => {
                // Asking for a byte too many at the end finds whatever follows the last row.
                let bytes =
                    input.take_bytes(wanted + usize::from(self.next_row == self.layout.rows))?;
                if bytes.len() != wanted {
                    let held = first * self.row_bytes as u64 + bytes.len() as u64;
                    check_length(held, self.layout.rows, self.row_bytes)?;
                }
                bytes
            }
            Body::ColumnMajor(all) => {
                gather(all, &self.layout, first as usize, count as usize, self.row_bytes)
            }
        };
        self.layout.number.rows(bytes, self.shape, first)
    }

    fn notes(&self) -> Vec<String> {
        Vec::new()
    }
}

fn check_length(bytes: u64, rows: u64, row_bytes: usize) -> Result<()> {
    let whole = bytes / row_bytes as u64;
    if whole < rows {
        return Err(Error::data(format!(
            "row {whole}: the file is cut off; its header promises {rows} rows"
        )));
    }
    if bytes > rows * row_bytes as u64 {
        return Err(Error::data(format!(
            "row {rows}: more data follows the {rows} rows that the header promises"
        )));
    }
    Ok(())
}

/// Copies `count` rows from `first` out of a column-major array.
fn gather(all: &[u8], layout: &Layout, first: usize, count: usize, row_bytes: usize) -> Vec<u8> {
    let size = layout.number.bytes();
    let mut bytes = vec![0; count * row_bytes];
    for column in 0..row_bytes / size {
        let (mut rest, mut stored) = (column as u64, 0);
        for &axis in layout.axes.iter().rev() {
            stored = stored * axis + rest % axis;
            rest /= axis;
        }
        let values = all[((stored * layout.rows) as usize + first) * size..].chunks_exact(size);
        for (row, value) in bytes.chunks_exact_mut(row_bytes).zip(values) {
            row[column * size..][..size].copy_from_slice(value);
        }
    }
    bytes
}
