//! The result buffer: one beat of status, then the hits.

use std::fmt;

use crate::{BEAT_BYTES, Design, Position, VERSION};

const MAGIC: u32 = u32::from_le_bytes(*b"BSIV");

/// The size of a result buffer that holds `capacity` hits.
pub fn result_bytes(capacity: u32) -> usize {
    Status::BYTES + (capacity as usize * Hit::BYTES).next_multiple_of(BEAT_BYTES)
}

/// How a job ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// Every query has met every row.
    Done,
    /// The hits are complete up to this position, which lies beyond the job's own. Take them and
    /// start again from it.
    Full(Position),
    /// The memory answered a read or a write with an error. The hits mean nothing.
    BusError,
    /// An argument is out of range or a buffer is not aligned. Nothing was read.
    BadJob,
}

impl Outcome {
    /// The number that stands for it at [`Status::OUTCOME_AT`].
    pub fn code(self) -> u32 {
        match self {
            Self::Done => 1,
            Self::Full(_) => 2,
            Self::BusError => 3,
            Self::BadJob => 4,
        }
    }
}

/// The first beat of the result buffer, written after every hit has been acknowledged.
///
/// The kernel cannot report that this write itself failed: zero the beat before each start, and
/// such a failure decodes as [`DecodeError::NoStatus`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Status {
    /// The bitstream that ran the job.
    pub design: Design,
    /// How the job ended.
    pub outcome: Outcome,
    /// The hits that follow.
    pub hit_count: u32,
    /// Clock cycles from the start to the writing of this status.
    pub cycles: u64,
}

impl Status {
    /// Its size, and the offset of the first hit.
    pub const BYTES: usize = BEAT_BYTES;
    /// The offset of [`Outcome::code`].
    pub const OUTCOME_AT: usize = 28;
    /// The offset of the hit count.
    pub const HIT_COUNT_AT: usize = 32;
    /// The offset of the query to resume from.
    pub const RESUME_QUERY_AT: usize = 36;
    /// The offset of the row to resume from.
    pub const RESUME_ROW_AT: usize = 40;
    /// The offset of the 64-bit cycle count.
    pub const CYCLES_AT: usize = 48;

    /// The part that is the same for every job, which the hardware holds as a constant.
    pub fn template(design: &Design) -> [u8; Self::BYTES] {
        let Design { lanes, word_bits, max_bits, max_k, min_capacity } = *design;
        let fields = [MAGIC, VERSION, lanes, word_bits, max_bits, max_k, min_capacity];
        let mut bytes = [0; Self::BYTES];
        for (slot, field) in bytes.chunks_exact_mut(4).zip(fields) {
            slot.copy_from_slice(&field.to_le_bytes());
        }
        bytes
    }

    /// Reads the start of a result buffer.
    pub fn decode(results: &[u8]) -> Result<Self, DecodeError> {
        let bytes = results.get(..Self::BYTES).ok_or(DecodeError::Truncated)?;
        let field = |at| u32::from_le_bytes(array_at(bytes, at));
        let [magic, version, lanes, word_bits, max_bits, max_k, min_capacity] =
            std::array::from_fn(|index| field(4 * index));
        if magic != MAGIC {
            return Err(DecodeError::NoStatus);
        }
        if version != VERSION {
            return Err(DecodeError::Version(version));
        }
        if lanes == 0 || word_bits < 32 || !word_bits.is_power_of_two() {
            return Err(DecodeError::Damaged);
        }
        let resume =
            Position { query: field(Self::RESUME_QUERY_AT), row: field(Self::RESUME_ROW_AT) };
        let outcome = [Outcome::Done, Outcome::Full(resume), Outcome::BusError, Outcome::BadJob]
            .into_iter()
            .find(|outcome| outcome.code() == field(Self::OUTCOME_AT))
            .ok_or(DecodeError::Damaged)?;
        Ok(Self {
            design: Design { lanes, word_bits, max_bits, max_k, min_capacity },
            outcome,
            hit_count: field(Self::HIT_COUNT_AT),
            cycles: u64::from_le_bytes(array_at(bytes, Self::CYCLES_AT)),
        })
    }

    /// The hits in `results`, a result buffer from its first byte to at least its last hit.
    pub fn hits<'a>(
        &self,
        results: &'a [u8],
    ) -> Result<impl ExactSizeIterator<Item = Hit> + use<'a>, DecodeError> {
        let records = results
            .get(Self::BYTES..Self::BYTES + self.hit_count as usize * Hit::BYTES)
            .ok_or(DecodeError::Truncated)?;
        Ok(records.chunks_exact(Hit::BYTES).map(|record| Hit {
            query: u16::from_le_bytes(array_at(record, Hit::QUERY_AT)),
            distance: u16::from_le_bytes(array_at(record, Hit::DISTANCE_AT)),
            row: u32::from_le_bytes(array_at(record, Hit::ROW_AT)),
        }))
    }
}

/// A row that was among a query's nearest k when it was met.
///
/// Each query's hits come in row order. Sorted, the first k of them are its nearest neighbours.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Hit {
    /// The query's index in the query buffer.
    pub query: u16,
    /// The Hamming distance.
    pub distance: u16,
    /// The row's index in the code buffer.
    pub row: u32,
}

impl Hit {
    /// The size of a record.
    pub const BYTES: usize = 8;
    /// The offset of the row in a record.
    pub const ROW_AT: usize = 0;
    /// The offset of the distance.
    pub const DISTANCE_AT: usize = 4;
    /// The offset of the query.
    pub const QUERY_AT: usize = 6;
}

fn array_at<const N: usize>(bytes: &[u8], at: usize) -> [u8; N] {
    std::array::from_fn(|index| bytes[at + index])
}

/// Why a result buffer cannot be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DecodeError {
    /// The bytes end before the status or the last hit does.
    Truncated,
    /// The kernel wrote no status.
    NoStatus,
    /// The bitstream follows this other version of the contract.
    Version(u32),
    /// The status holds a value that no kernel writes.
    Damaged,
}

impl fmt::Display for DecodeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Truncated => write!(f, "the result buffer is shorter than its contents"),
            Self::NoStatus => write!(f, "the kernel wrote no status"),
            Self::Version(found) => {
                write!(
                    f,
                    "the bitstream has contract version {found}, and this host needs {VERSION}"
                )
            }
            Self::Damaged => write!(f, "the kernel's status is damaged"),
        }
    }
}

impl std::error::Error for DecodeError {}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::design::tests::DESIGN;

    /// Literal offsets, so that a change of layout without a new version fails here.
    fn buffer() -> Vec<u8> {
        let mut bytes = Status::template(&DESIGN).to_vec();
        (bytes[28], bytes[32], bytes[36], bytes[40], bytes[52]) = (2, 1, 8, 9, 1);
        bytes.extend([5, 1, 0, 0, 6, 0, 7, 0]);
        bytes
    }

    #[test]
    fn a_status_and_its_hits_are_decoded() {
        let bytes = buffer();
        assert_eq!(bytes[..12], *b"BSIV\x01\0\0\0\x04\0\0\0");
        let status = Status::decode(&bytes).unwrap();
        let outcome = Outcome::Full(Position { query: 8, row: 9 });
        assert_eq!(status, Status { design: DESIGN, outcome, hit_count: 1, cycles: 1 << 32 });
        let hits: Vec<Hit> = status.hits(&bytes).unwrap().collect();
        assert_eq!(hits, [Hit { query: 7, distance: 6, row: 261 }]);
        assert_eq!(status.hits(&bytes[..71]).err(), Some(DecodeError::Truncated));
    }

    #[test]
    fn a_wrong_status_is_refused_by_name() {
        assert_eq!(Status::decode(&buffer()[..63]), Err(DecodeError::Truncated));
        for (at, value, error) in [
            (0, 0, DecodeError::NoStatus),
            (4, 9, DecodeError::Version(9)),
            (8, 0, DecodeError::Damaged),
            (12, 0, DecodeError::Damaged),
            (28, 5, DecodeError::Damaged),
        ] {
            let mut bytes = buffer();
            bytes[at] = value;
            assert_eq!(Status::decode(&bytes), Err(error));
        }
    }

    #[test]
    fn a_result_buffer_is_whole_beats() {
        assert_eq!([0, 1, 8, 9].map(result_bytes), [64, 128, 128, 192]);
    }
}
