//! NumPy's `.npy`, versions 1 to 3.

use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

use super::array::Array;
use super::numbers::{Class, Number};
use crate::error::{Error, Result};
use crate::formats::input::Input;
use crate::formats::options::Request;
use crate::formats::{Format, Source};

const MAGIC: &[u8] = b"\x93NUMPY";
/// NumPy itself refuses headers over 10,000 bytes unless told otherwise.
const MAX_HEADER_BYTES: usize = 1 << 16;

pub(in crate::formats) const FORMAT: Format = Format {
    names: &["npy"],
    recognises: |input| {
        input.head().starts_with(MAGIC)
            || input.extension() == "npy" && MAGIC.starts_with(input.head())
    },
    open,
};

fn open(input: Input, request: &Request) -> Result<Box<dyn Source>> {
    let are_hashes = |number: Number| number.is_word() && request.wants_codes(true);
    let array = array(input, are_hashes)?;
    let usually_codes = array.number.is_byte() || array.axes.is_empty();
    array.into_source(usually_codes, request)
}

/// An array of one axis is a single row, unless for its type each value `is_row`.
pub fn array(mut input: Input, is_row: impl Fn(Number) -> bool) -> Result<Array> {
    let header = read_header(&mut input)?;
    let number = number(&header.dtype()).ok_or_else(|| {
        Error::data(format!("header: the type {} is no plain number", header.dtype().descr()))
    })?;
    let (rows, axes) = match *header.shape() {
        [] => return Err(Error::data("header: this is a single number, not rows")),
        [columns] if !is_row(number) => (1, vec![columns]),
        [rows, ref axes @ ..] => (rows, axes.to_vec()),
    };
    match header.order() {
        Order::Fortran => Array::column_major(input, number, rows, axes),
        Order::C => Array::row_major(input, number, Some(rows), axes),
    }
}

/// The start of a file of a C-ordered array of NumPy's `dtype`, whose values can then be streamed.
pub fn header(dtype: &str, [rows, columns]: [usize; 2]) -> Vec<u8> {
    const VERSION: &[u8] = &[1, 0];
    let text =
        format!("{{'descr': '{dtype}', 'fortran_order': False, 'shape': ({rows}, {columns}), }}");
    // Spaces bring the values to a multiple of 64 bytes.
    let before = MAGIC.len() + VERSION.len() + size_of::<u16>();
    let width = (before + text.len() + 1).next_multiple_of(64) - before - 1;
    let length = (width as u16 + 1).to_le_bytes();
    [MAGIC, VERSION, &length, format!("{text:width$}\n").as_bytes()].concat()
}

fn read_header(input: &mut Input) -> Result<NpyHeader> {
    let mut bytes = input.header_bytes(MAGIC.len() + 2)?;
    let length = input.header_bytes(if bytes[MAGIC.len()] == 1 { 2 } else { 4 })?;
    bytes.extend(&length);
    let length = length.iter().rev().fold(0, |sum, &byte| sum << 8 | usize::from(byte));
    if length > MAX_HEADER_BYTES {
        return Err(Error::data(format!(
            "header: it claims {length} bytes, over the limit of {MAX_HEADER_BYTES}"
        )));
    }
    let text = input.header_bytes(length)?;
    // A plain array has one brace and one parenthesis. Deeper nesting can stall the parser.
    if text.iter().filter(|byte| b"[({".contains(byte)).count() > 2 {
        return Err(Error::data(
            "header: this is an array of records or dates, not of plain numbers",
        ));
    }
    // The parser multiplies the axes without checking for overflow.
    let sizes = text.split(|byte| !byte.is_ascii_digit()).filter(|digits| !digits.is_empty());
    let sizes = sizes
        .map(|digits| digits.iter().fold(0.0, |sum, digit| 10.0 * sum + f64::from(digit - b'0')));
    if sizes.map(|size| size.max(1.0)).product::<f64>() >= i64::MAX as f64 {
        return Err(Error::data("header: it promises more rows than any file holds"));
    }
    bytes.extend(text);
    NpyHeader::from_reader(&bytes[..]).map_err(|error| {
        let cause = error.to_string();
        Error::data(format!(
            "header: it is damaged ({})",
            cause.lines().next().unwrap_or_default().trim()
        ))
    })
}

fn number(dtype: &DType) -> Option<Number> {
    let DType::Plain(plain) = dtype else { return None };
    let class = match plain.type_char() {
        TypeChar::Bool => Class::Bool,
        TypeChar::Uint => Class::Unsigned,
        TypeChar::Int => Class::Signed,
        TypeChar::Float => Class::Float,
        _ => return None,
    };
    Number::new(class, plain.size_field() as usize, plain.endianness() == Endianness::Big)
}
