//! The naive search that defines the right answer for every kernel and device.

/// Returns `(distance, row)` of the nearest `k` rows within `radius` of `query`, nearest first
/// and the lower row first among equals. Each row is a code of the query's length.
pub fn nearest<'a>(
    rows: impl IntoIterator<Item = &'a [u8]>,
    query: &[u8],
    k: usize,
    radius: u32,
) -> Vec<(u32, u64)> {
    let distance = |row: &[u8]| -> u32 {
        assert_eq!(row.len(), query.len(), "codes of different widths");
        row.iter().zip(query).map(|(a, b)| (a ^ b).count_ones()).sum()
    };
    let mut all: Vec<(u32, u64)> = rows.into_iter().map(distance).zip(0..).collect();
    all.retain(|&(distance, _)| distance <= radius);
    all.sort_unstable();
    all.truncate(k);
    all
}
