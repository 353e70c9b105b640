use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;

#[test]
fn a_bucket_holds_the_rows_of_its_key() {
    let mut random = ChaCha8Rng::seed_from_u64(0);
    for rows in [0, 1, 2, 9, 1024, 1025] {
        for count in [1, 2, 7, 4096, 1 << 32] {
            let of_rows: Vec<u64> = (0..rows).map(|_| random.random_range(0..count)).collect();
            for keys in [Keys::Dense(count), Keys::Hashed] {
                let words = Table::build(keys, &of_rows);
                assert!(words.len() <= rows + rows * 2 + 2, "{keys:?} of {rows} rows");
                let table = Table::open(keys, rows, &words).unwrap();
                for key in of_rows.iter().copied().take(50).chain([0, 5, count]) {
                    let expected = (0..rows as u32).filter(|&row| of_rows[row as usize] == key);
                    assert!(table.rows(table.bucket(key)).eq(expected), "{keys:?} of {rows} rows");
                }
            }
        }
    }
}

#[test]
fn tables_of_several_blocks_of_rows_keep_their_row_numbers() {
    let (keys, rows) = (Keys::Dense(1000), 300_000);
    let words = Table::build_many(keys, rows, 2, &Default::default(), |table, first, of_rows| {
        of_rows.iter_mut().zip(first + table..).for_each(|(key, at)| *key = at as u64 % 1000);
    });
    let (tables, mut found) = (Table::open_many(keys, rows, 2, &words).unwrap(), Vec::new());
    Table::look_up(&tables, &[(0, 7), (1, 7)], |table, places| {
        found.extend(tables[table].rows(places));
    });
    assert!(found.into_iter().eq([7, 6].into_iter().flat_map(|row| (row..300_000).step_by(1000))));
}

#[test]
fn nonsense_gives_only_rows_of_the_segment() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for keys in [Keys::Dense(50), Keys::Hashed, Keys::Prefixed(5)] {
        let nonsense = |_| random.random::<u32>() >> random.random_range(0..32);
        let words: Vec<u32> = (0..Table::words(keys, 300)).map(nonsense).collect();
        assert!(Table::open(keys, 300, &words[1..]).is_none());
        let table = Table::open(keys, 300, &words).unwrap();
        let found =
            (0..64).flat_map(|key| [key, key << 58]).flat_map(|key| table.rows(table.bucket(key)));
        assert!(found.chain(table.rows(0..300)).all(|row| row < 300));
    }
}
