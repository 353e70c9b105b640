//! Building, encoding and searching vectors.

use crate::sandbox::{Found, Sandbox, npy, random_floats};

const ROWS: usize = 3000;
const QUERIES: usize = 20;
const DIMENSIONS: usize = 19;

fn prepared() -> (Sandbox, Vec<f32>, Vec<f32>) {
    let sandbox = Sandbox::new();
    let (rows, queries) =
        (random_floats(ROWS * DIMENSIONS, 1), random_floats(QUERIES * DIMENSIONS, 2));
    sandbox.write("rows.npy", npy("<f4", &[ROWS as u64, DIMENSIONS as u64], &rows));
    sandbox.write("queries.npy", npy("<f4", &[QUERIES as u64, DIMENSIONS as u64], &queries));
    sandbox.run("build rows.npy -o index");
    (sandbox, rows, queries)
}

fn true_distance(metric: &str, a: &[f32], b: &[f32]) -> f64 {
    let dot = |a: &[f32], b: &[f32]| {
        a.iter().zip(b).map(|(&a, &b)| f64::from(a) * f64::from(b)).sum::<f64>()
    };
    match metric {
        "l2" => (dot(a, a) + dot(b, b) - 2.0 * dot(a, b)).sqrt(),
        _ => 1.0 - dot(a, b) / (dot(a, a) * dot(b, b)).sqrt(),
    }
}

fn recall(found: &[Found], truth: &[Found]) -> f64 {
    let right = found.iter().filter(|a| truth.iter().any(|b| (a.0, a.2, a.3) == (b.0, b.2, b.3)));
    right.count() as f64 / truth.len() as f64
}

#[test]
fn exact_is_the_ground_truth_and_reranking_comes_close() {
    let (sandbox, rows, queries) = prepared();
    for (metric, encoder) in
        [("l2", "learned"), ("l2", "isph"), ("cosine", "learned"), ("cosine", "rp")]
    {
        sandbox.run(&format!("build rows.npy -o index --metric {metric} --encoder {encoder}"));
        let truth = sandbox.search("index queries.npy --exact");
        assert_eq!(truth.len(), 10 * QUERIES);
        for (query, found) in queries.chunks(DIMENSIONS).zip(truth.chunks(10)) {
            let mut all: Vec<_> = rows
                .chunks(DIMENSIONS)
                .map(|row| true_distance(metric, query, row))
                .zip(0..)
                .collect();
            all.sort_by(|a, b| a.0.total_cmp(&b.0));
            assert!(found.iter().zip(all).all(|(a, b)| a.2 == b.1 && (a.3 - b.0).abs() < 1e-6));
        }
        assert_eq!(
            sandbox.search(&format!("rows.npy queries.npy --exact --metric {metric}")),
            truth
        );
        assert_eq!(sandbox.search("index queries.npy --rerank 3000"), truth);
        assert!(recall(&sandbox.search("index queries.npy"), &truth) > 0.97, "{metric} {encoder}");
    }
}

#[test]
fn exact_misses_no_row_that_rounding_could_hide() {
    let (sandbox, noise) = (Sandbox::new(), random_floats(700 * 40, 3));
    let cases: [&dyn Fn(usize, f32) -> f32; 6] = [
        // Two tight clusters, far from each other and from the origin.
        &|row, x| 1e4 * (1 + row % 2) as f32 + x / 64.0,
        &|_, x| (x * 2.0).floor(),
        &|_, x| x * 1e-22,
        &|_, x| x * 1e-42,
        &|_, x| (x - 0.5) * 2.0 * f32::MAX,
        &|row, x| if row % 5 == 0 { 0.0 } else { x * 10f32.powi(row as i32 % 60 - 30) },
    ];
    for (case, value) in cases.into_iter().enumerate() {
        let values: Vec<_> = noise.iter().enumerate().map(|(at, &x)| value(at / 40, x)).collect();
        sandbox.write("rows.npy", npy("<f4", &[700, 40], &values));
        sandbox.write("queries.npy", npy("<f4", &[70, 40], &values[..70 * 40]));
        for metric in ["l2", "cosine"] {
            sandbox.run(&format!("build rows.npy -o index --bits 8 --metric {metric}"));
            let radius = sandbox.hits("index queries.npy --rerank 700")[15].1;
            for reach in ["-k 3".into(), "-k 50".into(), format!("--radius {radius}")] {
                let search = |how| sandbox.run(&format!("search index queries.npy {reach} {how}"));
                assert!(search("--exact") == search("--rerank 700"), "{case}, {metric}, {reach}");
            }
        }
    }
}

#[test]
fn rerank_0_searches_the_codes_that_encode_writes() {
    let (sandbox, ..) = prepared();
    sandbox.run("build rows.npy -o index --bits 100");
    sandbox.run("encode index rows.npy -o row-codes.npy");
    sandbox.run("encode index queries.npy -o query-codes.npy");
    let by_codes = sandbox.search("row-codes.npy query-codes.npy");
    assert_eq!(sandbox.search("index queries.npy --rerank 0 --set refine=0"), by_codes);
    let by_estimate = sandbox.search("index queries.npy --rerank 0");

    sandbox.run("build rows.npy -o small --bits 100 --codes-only");
    assert_eq!(sandbox.search("small queries.npy"), by_estimate);
    assert!(sandbox.read("small").len() + 4 * ROWS * DIMENSIONS < sandbox.read("index").len());
    sandbox.fails(2, "search small queries.npy --exact", &["small", "no objects"]);
    sandbox.fails(2, "search small queries.npy --rerank 20", &["small", "no objects"]);
}

#[test]
fn the_seed_alone_decides_the_index_and_the_results() {
    let (sandbox, ..) = prepared();
    let mut command = sandbox.command("build - -o again --threads 3 <rows.npy");
    assert!(command.env("BITSIEVE_ISA", "scalar").output().unwrap().status.success());
    assert!(sandbox.read("again") == sandbox.read("index"));
    let results = sandbox.run("search index queries.npy");
    assert_eq!(sandbox.run("search index queries.npy --device scalar --threads 1"), results);
    assert_eq!(sandbox.run("search rows.npy queries.npy"), results);
    sandbox.run("build rows.npy -o again --seed 1");
    assert_ne!(
        sandbox.hits("again queries.npy --rerank 0"),
        sandbox.hits("index queries.npy --rerank 0")
    );
}

#[test]
fn a_radius_is_a_true_distance_and_the_shortlist_grows_to_hold_it() {
    let (sandbox, ..) = prepared();
    let tenth = sandbox.search("index queries.npy --exact")[9];
    let within = sandbox.search(&format!("index queries.npy --radius {} --exact", tenth.3));
    assert_eq!(within.iter().rfind(|found| found.0 == 0), Some(&tenth));
    let truth = sandbox.search("index queries.npy --radius 1.6 --exact");
    assert!(truth.len() > 300 * QUERIES);
    assert!(recall(&sandbox.search("index queries.npy --radius 1.6"), &truth) > 0.99);
    assert_eq!(sandbox.search("index queries.npy --radius 99 --rerank 30").len(), 30 * QUERIES);
}

#[test]
fn filters_and_counts_hold_for_each_way_of_ranking() {
    let (sandbox, ..) = prepared();
    sandbox.write("ids", "7\n2999\n8\n");
    for (way, evaluations) in
        [("--exact", 3000.0), ("--rerank 40", 40.0), ("", 200.0), ("--rerank 0", 0.0)]
    {
        sandbox.run(&format!("search index queries.npy {way} --stats stats"));
        assert_eq!(sandbox.json("stats")["distance_evaluations"], evaluations);
        let found = sandbox.search(&format!("index queries.npy {way} --allow ids"));
        assert!(
            found.len() == 3 * QUERIES && found.iter().all(|found| [7, 8, 2999].contains(&found.2))
        );
    }
}

#[test]
fn equal_vectors_one_vector_and_none_can_be_indexed() {
    let sandbox = Sandbox::new();
    sandbox.write("query.npy", npy("<f4", &[2], &[3.0f32, 4.0]));
    for rows in [0, 1, 500] {
        sandbox.write("rows.npy", npy("<f4", &[rows as u64, 2], &vec![0.0f32; 2 * rows]));
        for (metric, distance) in [("l2", 5.0), ("cosine", 1.0)] {
            sandbox.run(&format!("build rows.npy -o index --bits 1 --metric {metric}"));
            let expected: Vec<_> = (0..rows.min(10)).map(|id| (id, distance)).collect();
            assert_eq!(sandbox.hits("index query.npy"), expected);
            assert_eq!(sandbox.hits("index query.npy --exact"), expected);
        }
    }
}

#[test]
fn the_mean_is_found_when_the_input_is_sorted_and_larger_than_the_sample() {
    let sandbox = Sandbox::new();
    let line: Vec<f32> = (0..100_000).map(|at| at as f32).collect();
    sandbox.write("rows.npy", npy("<f4", &[100_000, 1], &line));
    sandbox.write("sides.npy", npy("<f4", &[2, 1], &[49_900.0f32, 50_100.0]));
    for (setting, apart) in [("center=true", 64.0), ("center=false", 0.0)] {
        sandbox.run(&format!("build rows.npy -o index --encoder rp --bits 64 --set {setting}"));
        sandbox.run("encode index sides.npy -o codes.npy");
        assert_eq!(sandbox.hits("codes.npy codes.npy")[1], (1, apart));
    }
}

#[test]
fn info_says_what_was_built() {
    let (sandbox, ..) = prepared();
    sandbox.run("build rows.npy -o index --metric cosine --bits 96 --seed 5 --encoder rp --set center=false");
    let info: serde_json::Value = serde_json::from_str(&sandbox.run("info index --json")).unwrap();
    let expected = serde_json::json!({
        "format_version": 1, "rows": ROWS, "metric": "cosine", "index": "flat", "bits": 96,
        "dimensions": DIMENSIONS, "encoder": "rp", "seed": 5, "settings": {"center": "false"},
        "keeps_objects": true, "bytes": sandbox.read("index").len(),
    });
    for (name, value) in expected.as_object().unwrap() {
        assert_eq!(&info[name], value, "{name}");
    }
    assert!(sandbox.run("info index").contains("metric          cosine\n"));
}

#[test]
fn the_demo_and_the_benchmark_report_their_figures() {
    let sandbox = Sandbox::new();
    let demo = sandbox.run("demo --rows 2000");
    let recall = demo.lines().find_map(|line| line.strip_prefix("recall@10")).unwrap();
    assert!(recall.trim().parse::<f64>().unwrap() > 0.95 && demo.contains("queries a second"));
    let bench = sandbox.run("bench --rows 2000 --queries 10 --bits 9,64 --repeats 1");
    assert_eq!(
        bench.lines().map(|line| line.split('\t').next().unwrap()).collect::<Vec<_>>(),
        ["bits", "9", "64"]
    );
}
