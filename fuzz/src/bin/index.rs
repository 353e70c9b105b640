//! The index reader. A byte picks a stored index, and each further eight change one thing in it.
//! The checksums are then mended, as docs/index-format.md describes them, so that the changes
//! reach the code behind them.

#![no_main]

use std::sync::LazyLock;

use bitsieve::{Backend, Index, Rows, SearchOptions, Shape};
use bitsieve_fuzz::{plain, save};
use serde_json::Value;

const COMMITS: [usize; 2] = [1024, 2048];
const HEADER_BYTES: usize = 4096;
const EXTREMES: [u32; 8] =
    [0, 1, u32::MAX, 1 << 31, 0x7F7F_FFFF, 0xFF7F_FFFF, 0x7F80_0000, 0x7FC0_0000];

/// Each index up to its manifest, and that.
static FIXTURES: LazyLock<Vec<(Vec<u8>, Value)>> = LazyLock::new(|| {
    let folder =
        std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../host/tests/fixtures/v1"));
    let mut paths: Vec<_> = folder.unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    let split = |path| {
        let file = std::fs::read(path).unwrap();
        let number =
            |at| u64::from_le_bytes(*file[COMMITS[0] + at..].first_chunk().unwrap()) as usize;
        let (body, manifest) = file.split_at(number(8));
        (body.to_vec(), serde_json::from_slice(&manifest[..number(16)]).unwrap())
    };
    paths
        .iter()
        .filter(|path| path.extension().is_some_and(|end| end == "idx"))
        .map(split)
        .collect()
});

/// The offset, the length and the block of every section that lies within `end`.
fn sections(value: &Value, end: usize) -> Vec<[usize; 3]> {
    if let [Some(offset), Some(bytes), Some(block)] =
        ["offset", "bytes", "block"].map(|key| value[key].as_u64())
    {
        let fits = block > 0
            && u128::from(offset) + u128::from(bytes) + 4 * u128::from(bytes.div_ceil(block))
                <= end as u128;
        return fits
            .then_some([offset, bytes, block].map(|number| number as usize))
            .into_iter()
            .collect();
    }
    let parts = value
        .as_array()
        .into_iter()
        .flatten()
        .chain(value.as_object().into_iter().flat_map(|map| map.values()));
    parts.flat_map(|part| sections(part, end)).collect()
}

fn leaves(value: &mut Value) -> Vec<&mut Value> {
    match value {
        Value::Array(list) => list.iter_mut().flat_map(leaves).collect(),
        Value::Object(map) => map.values_mut().flat_map(leaves).collect(),
        leaf => vec![leaf],
    }
}

fn change(body: &mut [u8], manifest: &mut Value, [kind, which, low, high, value @ ..]: [u8; 8]) {
    let (which, at, value) = (
        usize::from(which),
        usize::from(u16::from_le_bytes([low, high])),
        u32::from_le_bytes(value),
    );
    if kind % 8 < 3 {
        let mut leaves = leaves(manifest);
        let (other, count) = (leaves[at % leaves.len()].clone(), leaves.len());
        let old = leaves[which % count].as_u64().unwrap_or(0);
        *leaves[which % count] = match kind % 8 {
            0 => other,
            1 => old.wrapping_add_signed((value as i8).into()).into(),
            _ => (u64::from(value) << (at % 64)).into(),
        };
        return;
    }
    let sections = sections(manifest, body.len());
    let Some(&[offset, bytes, _]) = sections.get(which % sections.len().max(1)) else { return };
    let words = body[offset..offset + bytes].as_chunks_mut::<4>().0;
    let (at, extreme) = (at % words.len().max(1), EXTREMES[value as usize % 8].to_le_bytes());
    match (kind % 8, words.get_mut(at)) {
        (_, None) => {}
        (3, Some(word)) => *word = value.to_le_bytes(),
        (4, Some(word)) => {
            *word =
                u32::from_le_bytes(*word).wrapping_add_signed((value as i8).into()).to_le_bytes()
        }
        (5, Some(word)) => *word = (value as u8 as f32).to_le_bytes(),
        (6, Some(word)) => *word = extreme,
        _ => words[at..].fill(extreme),
    }
}

fn mend(mut file: Vec<u8>, mut manifest: Value) -> Vec<u8> {
    for [offset, bytes, block] in sections(&manifest, file.len()) {
        let (data, rest) = file[offset..].split_at_mut(bytes);
        for (block, checksum) in data.chunks(block).zip(rest.as_chunks_mut().0) {
            *checksum = crc32fast::hash(block).to_le_bytes();
        }
    }
    manifest["checksum"] = crc32fast::hash(&file[HEADER_BYTES..]).into();
    let manifest = manifest.to_string().into_bytes();
    let mut commit = [1, file.len() as u64, manifest.len() as u64].map(u64::to_le_bytes).concat();
    commit.extend(crc32fast::hash(&manifest).to_le_bytes());
    commit.extend(crc32fast::hash(&commit).to_le_bytes());
    COMMITS.into_iter().for_each(|at| file[at..][..commit.len()].copy_from_slice(&commit));
    [file, manifest].concat()
}

fn queries(shape: Shape) -> Option<Rows> {
    let numbers = |count: usize| (0..count).map(|at| (at * at % 7 + 1) as f32).collect::<Vec<_>>();
    match shape {
        Shape::Codes(bits @ ..=4096) => Rows::codes(&vec![0x5A; 2 * bits.div_ceil(8)], bits).ok(),
        Shape::Vectors(dimensions @ ..=4096) => {
            Rows::vectors(&numbers(2 * dimensions), dimensions).ok()
        }
        Shape::Points(dimensions @ ..=64) => {
            Rows::points([numbers(5 * dimensions)], dimensions).ok()
        }
        Shape::Strings => Some(Rows::strings(["a few words to look for", "x"])),
        Shape::Sets => Rows::sets([[("0", 1.0), ("1", 2.0)]]).ok(),
        _ => None,
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&which, changes)) = input.split_first() else { return };
    let (mut body, mut manifest) = FIXTURES[usize::from(which) % FIXTURES.len()].clone();
    changes.as_chunks().0.iter().take(8).for_each(|&one| change(&mut body, &mut manifest, one));
    let opened = plain(Index::open(save("index", &mend(body, manifest))));
    assert!(opened.is_some() || changes.len() >= 8, "the checksums were mended wrongly");
    let Some(index) = opened else { return };
    index.info();
    plain(index.verify());
    plain(index.find("1"));
    let Some(queries) = queries(index.shape()) else { return };
    let base = || SearchOptions::new().backend(Backend::Cpu);
    for options in [
        base(),
        base().radius(20.0),
        base().exact(),
        base().estimate(),
        base().rerank(0).allow([0, 2, 3]),
    ] {
        let found = plain(index.search(&queries, &options))
            .into_iter()
            .flat_map(|results| results.neighbours);
        found.flatten().for_each(|neighbour| drop(plain(index.name(neighbour.id))));
    }
});
