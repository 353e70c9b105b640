//! What a bitstream can do, and the input buffers that it reads.

use crate::BEAT_BYTES;

/// The facts of one bitstream. Every [`Status`](crate::Status) carries them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Design {
    /// Queries that share one pass over the codes.
    pub lanes: u32,
    /// The data-path width: the bits of a code that each lane compares in a cycle.
    pub word_bits: u32,
    /// The widest code.
    pub max_bits: u32,
    /// The largest k.
    pub max_k: u32,
    /// The smallest result buffer, in hits. A job stops once less than this is free, since that
    /// many hits may still be in flight.
    pub min_capacity: u32,
}

/// A code to search for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Query<'a> {
    /// Its bytes. Bits beyond the code's width are zero.
    pub code: &'a [u8],
    /// Only rows strictly nearer than this are hits: `u32::MAX` for any row, the radius plus one,
    /// or the k-th distance among earlier rows.
    pub limit: u32,
}

impl Design {
    /// The bytes that a row takes on the device: whole data-path words.
    pub fn row_bytes(&self, code_bits: u32) -> usize {
        code_bits.div_ceil(self.word_bits) as usize * self.word_bytes()
    }

    /// The bytes that a query takes: a row, then one word that starts with its limit.
    pub fn query_bytes(&self, code_bits: u32) -> usize {
        self.row_bytes(code_bits) + self.word_bytes()
    }

    /// Lays out the `codes` buffer, which is never empty.
    ///
    /// # Panics
    /// If a code is longer than [`Design::row_bytes`].
    pub fn pack_codes<'a>(
        &self,
        code_bits: u32,
        rows: impl IntoIterator<Item = &'a [u8]>,
    ) -> Vec<u8> {
        let mut buffer = Vec::new();
        for code in rows {
            push_padded(&mut buffer, code, self.row_bytes(code_bits));
        }
        whole_beats(buffer)
    }

    /// Lays out the `queries` buffer, which is never empty.
    ///
    /// # Panics
    /// If a code is longer than [`Design::row_bytes`].
    pub fn pack_queries<'a>(
        &self,
        code_bits: u32,
        queries: impl IntoIterator<Item = Query<'a>>,
    ) -> Vec<u8> {
        let mut buffer = Vec::new();
        for query in queries {
            // The selector walks down from the limit, so a needlessly high one costs cycles.
            let limit = query.limit.min(code_bits.saturating_add(1));
            push_padded(&mut buffer, query.code, self.row_bytes(code_bits));
            push_padded(&mut buffer, &limit.to_le_bytes(), self.word_bytes());
        }
        whole_beats(buffer)
    }

    fn word_bytes(&self) -> usize {
        self.word_bits as usize / 8
    }
}

fn push_padded(buffer: &mut Vec<u8>, bytes: &[u8], size: usize) {
    assert!(bytes.len() <= size, "a code is wider than the job's");
    let end = buffer.len() + size;
    buffer.extend_from_slice(bytes);
    buffer.resize(end, 0);
}

fn whole_beats(mut buffer: Vec<u8>) -> Vec<u8> {
    buffer.resize(buffer.len().max(1).next_multiple_of(BEAT_BYTES), 0);
    buffer
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;

    pub const DESIGN: Design =
        Design { lanes: 4, word_bits: 64, max_bits: 128, max_k: 8, min_capacity: 100 };

    #[test]
    fn rows_are_padded_to_words_and_the_buffer_to_beats() {
        let buffer = DESIGN.pack_codes(65, [&[1; 9][..], &[2; 9][..]]);
        let expected = [&[1; 9][..], &[0; 7], &[2; 9], &[0; 39]].concat();
        assert_eq!(buffer, expected);
        assert_eq!(DESIGN.pack_codes(65, []), [0; 64]);
    }

    #[test]
    fn a_query_is_followed_by_its_limit() {
        let queries = [3, u32::MAX].map(|limit| Query { code: &[7, 7], limit });
        let buffer = DESIGN.pack_queries(16, queries);
        assert_eq!(DESIGN.query_bytes(16), 16);
        assert_eq!(buffer[..12], [7, 7, 0, 0, 0, 0, 0, 0, 3, 0, 0, 0]);
        assert_eq!(buffer[16..28], [7, 7, 0, 0, 0, 0, 0, 0, 17, 0, 0, 0]);
    }

    #[test]
    #[should_panic(expected = "wider than the job's")]
    fn a_code_that_overflows_its_row_is_refused() {
        DESIGN.pack_codes(64, [&[0; 9][..]]);
    }
}
