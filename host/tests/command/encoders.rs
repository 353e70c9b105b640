//! Each encoder of vectors through the command, and the default on awkward data.

use rand::prelude::*;
use rand_distr::StandardNormal;

use crate::sandbox::{Sandbox, npy};

const ENCODERS: [&str; 7] = ["learned", "rp", "isph", "bolsh", "aa", "itq", "sign"];
const QUERIES: usize = 50;

fn normal(count: usize, seed: u64) -> Vec<f32> {
    StdRng::seed_from_u64(seed).sample_iter(StandardNormal).take(count).collect()
}

pub fn write(sandbox: &Sandbox, name: &str, values: &[f32], dimensions: usize) {
    let shape = [(values.len() / dimensions) as u64, dimensions as u64];
    sandbox.write(name, npy("<f4", &shape, values));
}

/// The first of `values` are the queries, and the others the rows.
fn split(values: &[f32], dimensions: usize) -> Sandbox {
    let (sandbox, (queries, rows)) = (Sandbox::new(), values.split_at(QUERIES * dimensions));
    write(&sandbox, "queries.npy", queries, dimensions);
    write(&sandbox, "rows.npy", rows, dimensions);
    sandbox
}

/// Rows that vary less in each dimension than in the one before.
fn tapering(rows: usize, dimensions: usize) -> Vec<f32> {
    let spreads = (1..=dimensions).map(|at| 1.0 / at as f32).cycle();
    normal(rows * dimensions, 1).iter().zip(spreads).map(|(value, spread)| value * spread).collect()
}

/// The share of the ten nearest rows that a search finds in an index built with `options`.
fn recall(sandbox: &Sandbox, options: &str, search: &str) -> f64 {
    sandbox.run(&format!("build rows.npy -o index {options}"));
    let truth = sandbox.search("index queries.npy --exact");
    let found = sandbox.search(&format!("index queries.npy {search}"));
    let right = found.iter().filter(|a| truth.iter().any(|b| (a.0, a.2) == (b.0, b.2)));
    right.count() as f64 / truth.len() as f64
}

#[test]
fn the_default_beats_the_papers_by_hamming_distance_and_more_by_its_estimate() {
    let sandbox = split(&tapering(4000, 96), 96);
    for metric in ["l2", "cosine"] {
        let by = |encoder, search| {
            recall(&sandbox, &format!("--metric {metric} --bits 64 --encoder {encoder}"), search)
        };
        let plain = by("learned", "--rerank 0 --set refine=0");
        assert!(["rp", "isph"].iter().all(|encoder| plain > by(encoder, "--rerank 0")), "{metric}");
        assert!(by("learned", "--rerank 0") > plain + 0.05, "{metric}");
    }
}

#[test]
fn aa_has_the_codes_of_rp_and_ranks_them_better() {
    let sandbox = split(&normal(3000 * 6, 2), 6);
    let plain = recall(&sandbox, "--encoder rp", "--rerank 0");
    let by_codes = sandbox.search("index queries.npy --rerank 0");
    assert!(recall(&sandbox, "--encoder aa", "--rerank 0") > plain + 0.2);
    assert_eq!(sandbox.search("index queries.npy --rerank 0 --set refine=0"), by_codes);
}

#[test]
fn the_default_copes_with_clusters_outliers_scales_and_few_dimensions() {
    let (rows, dimensions) = (5000, 32);
    let noise = normal(rows * dimensions, 3);
    let each = |change: &dyn Fn(usize, f32) -> f32| {
        noise.iter().enumerate().map(|(at, &value)| change(at, value)).collect::<Vec<_>>()
    };
    let (centres, scales) = (normal(4 * dimensions, 4), normal(rows, 5));
    let is_query = |at| at < QUERIES * dimensions;
    let cases = [
        ("clusters", each(&|at, x| x + 30.0 * centres[at % centres.len()]), dimensions),
        ("an outlier", each(&|at, x| if at == 9999 { 1e30 } else { x }), dimensions),
        ("many scales", each(&|at, x| x * scales[at / dimensions].exp()), dimensions),
        ("tiny", each(&|_, x| x * 1e-30), dimensions),
        ("huge", each(&|_, x| x * 1e36), dimensions),
        (
            "off the rows' span",
            each(&|at, x| x * f32::from(is_query(at) || at % 4 == 0)),
            dimensions,
        ),
        ("a plane", noise[..2 * rows].to_vec(), 2),
        ("a line", noise[..rows].to_vec(), 1),
    ];
    for (name, values, dimensions) in cases {
        let sandbox = split(&values, dimensions);
        let [found, by_isph] = ["", "--encoder isph"].map(|options| recall(&sandbox, options, ""));
        assert!(found > 0.85 && found > by_isph - 0.02, "{name}: {found} against {by_isph}");
    }
}

#[test]
fn the_default_takes_any_width_and_finds_each_row_from_its_code() {
    for (rows, dimensions, bits) in
        [(1100, 5, 1), (1100, 5, 65_536), (60, 4096, 77), (1100, 1100, 9)]
    {
        let sandbox = Sandbox::new();
        let values = normal(rows * dimensions, 6);
        write(&sandbox, "rows.npy", &values, dimensions);
        write(&sandbox, "first.npy", &values[..5 * dimensions], dimensions);
        sandbox.run(&format!("build rows.npy -o index --bits {bits}"));
        let found = sandbox.hits("index first.npy -k 1 --rerank 0 --set refine=1100");
        assert_eq!(found, [0, 1, 2, 3, 4].map(|row| (row, 0.0)), "{bits} bits");
    }
}

#[test]
fn sign_packs_the_signs_as_they_are() {
    let sandbox = Sandbox::new();
    write(&sandbox, "rows.npy", &[1.0, -1.0, 0.0, 1e-40, -0.0, 5.0, 5.0, -2.0, 3.0, -3.0], 10);
    for metric in ["l2", "cosine"] {
        sandbox.run(&format!("build rows.npy -o index --encoder sign --metric {metric}"));
        sandbox.run("encode index rows.npy -o codes.npy");
        assert!(sandbox.read("codes.npy").ends_with(&[0b1001_0110, 0b1000_0000]));
    }
}

#[test]
fn what_an_encoder_cannot_do_is_refused() {
    let sandbox = split(&normal(100 * 8, 7), 8);
    let refuses = |options, words: &[&str]| {
        sandbox.fails(2, &format!("build rows.npy -o index --encoder {options}"), words);
    };
    refuses("sign --bits 16", &["sign", "8 bits, not 16"]);
    refuses("itq --bits 9", &["itq", "8 bits, not 9"]);
    refuses("bolsh --set batch=9", &["batch", "1 to 8"]);
    refuses("isph --set d=0", &["d", "above 0"]);
    refuses("learned --set center=false", &["center"]);
    for encoder in ["itq", "sign"] {
        sandbox.run(&format!("build rows.npy -o index --encoder {encoder}"));
        sandbox.fails(2, "search index queries.npy --estimate", &["estimate"]);
    }
}

#[test]
fn itq_and_kmeans_each_take_their_own_count_of_rounds() {
    let sandbox = split(&tapering(300, 8), 8);
    let codes = |options: &str| {
        sandbox.run(&format!("build rows.npy -o index --encoder itq --index kmeans {options}"));
        sandbox.run("encode index queries.npy -o codes.npy");
        sandbox.read("codes.npy")
    };
    assert!(codes("--set iterations=1") == codes(""));
    assert!(codes("--set rotations=0") != codes(""));
}

#[test]
fn constant_rows_and_too_few_are_indexed_or_refused_by_itq() {
    let sandbox = Sandbox::new();
    write(&sandbox, "query.npy", &[5.0, 6.0, 2.0], 3);
    for rows in [0, 1, 1200] {
        write(&sandbox, "rows.npy", &vec![2.0; 3 * rows], 3);
        for encoder in ENCODERS {
            let build = format!("build rows.npy -o index --encoder {encoder}");
            if encoder == "itq" {
                sandbox.fails(1, &build, &["itq", "2 distinct vectors"]);
                continue;
            }
            sandbox.run(&build);
            let expected: Vec<_> = (0..rows.min(10)).map(|row| (row, 5.0)).collect();
            assert_eq!(sandbox.hits("index query.npy"), expected, "{encoder}");
        }
    }
    write(&sandbox, "rows.npy", &[0.0, 0.0, 0.0, 5.0, 6.0, 2.0], 3);
    sandbox.run("build rows.npy -o index --encoder itq");
    assert_eq!(sandbox.hits("index query.npy --rerank 0"), [(1, 0.0), (0, 3.0)]);
}
