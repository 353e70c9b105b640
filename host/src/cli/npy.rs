//! The start of a `.npy` file, whose values can then be streamed.

/// For a C-ordered array of NumPy's `dtype`.
pub fn header(dtype: &str, [rows, columns]: [usize; 2]) -> Vec<u8> {
    const MAGIC: &[u8] = b"\x93NUMPY\x01\x00";
    let text =
        format!("{{'descr': '{dtype}', 'fortran_order': False, 'shape': ({rows}, {columns}), }}");
    // Spaces bring the values to a multiple of 64 bytes.
    let width = (MAGIC.len() + 2 + text.len() + 1).next_multiple_of(64) - MAGIC.len() - 3;
    [MAGIC, &(width as u16 + 1).to_le_bytes(), format!("{text:width$}\n").as_bytes()].concat()
}
