//! The distances between objects, and the encoders of sets, as the command gives them.

use rand::prelude::*;
use serde_json::{Value, json};

use crate::sandbox::{Sandbox, texts};

fn write_rows(sandbox: &Sandbox, name: &str, rows: &Value) {
    let lines = rows.as_array().unwrap().iter().map(|row| format!("{}\n", json!({ "value": row })));
    sandbox.write(name, lines.collect::<String>());
}

/// A sandbox with one query, some rows, and a few grounds.
fn with_rows(query: Value, rows: Value) -> Sandbox {
    let sandbox = Sandbox::new();
    write_rows(&sandbox, "query.jsonl", &json!([query]));
    write_rows(&sandbox, "rows.jsonl", &rows);
    sandbox.write("corners.csv", "0,0\n3,0\n3,4\n");
    sandbox.write("matrix.csv", "0,1,9\n1,0,1\n9,1,0\n");
    sandbox.write("square.csv", "0,0,0\n3,0,0\n3,4,0\n");
    sandbox.write("towns.csv", "id,x,y\nAyr,0,0\nRye,3,4\nEly,0,1\n");
    sandbox
}

/// Asserts the distances from `query` to `rows`, without an index and with one.
#[track_caller]
fn gives(metric: &str, query: Value, rows: Value, expected: &[f64]) {
    let sandbox = with_rows(query, rows);
    sandbox.run(&format!("build rows.jsonl -o index --metric {metric}"));
    let mut hits = sandbox.hits(&format!("rows.jsonl query.jsonl --metric {metric}"));
    for ground in ["corners", "matrix", "square", "towns"] {
        std::fs::remove_file(sandbox.path(&format!("{ground}.csv"))).unwrap();
    }
    assert_eq!(sandbox.hits("index query.jsonl"), hits);
    hits.sort_by_key(|hit| hit.0);
    assert_eq!(hits.len(), expected.len());
    assert!(hits.iter().zip(expected).all(|(hit, each)| (hit.1 - each).abs() < 1e-5), "{hits:?}");
}

#[test]
fn strings_series_and_shapes_match_worked_examples() {
    gives("edit", json!("kitten"), json!(["sitting", "kïtten", ""]), &[3.0, 1.0, 6.0]);
    let series = || json!([[0, 0, 1, 2], [0, 2, 2], [5]]);
    gives("dtw", json!([0, 1, 2, 2]), series(), &[0.0, 1.0, 59f64.sqrt()]);
    gives("dtw --set band=0", json!([0, 1, 2, 2]), series(), &[2f64.sqrt(), 1.0, 59f64.sqrt()]);
    gives("chamfer", json!([[0, 0], [3, 4]]), json!([[[0, 0]], [[3, 0]]]), &[2.5, 6.5]);
    let shapes = json!([[[5, 5], [9, 5]], [[0, 0], [0, 1]], [[7, 7]]]);
    gives("shape-context", json!([[0, 0], [1, 0]]), shapes, &[0.0, 1.0, 0.625]);
}

#[test]
fn sets_match_worked_examples() {
    let tokens = || json!([["a", "b", "c"], ["b"], []]);
    gives("jaccard", json!(["a", "a", "b"]), tokens(), &[1.0 / 3.0, 0.5, 1.0]);
    gives("weighted-jaccard", json!(["a", "a", "b"]), tokens(), &[0.5, 2.0 / 3.0, 1.0]);
    gives("jaccard", json!(""), json!([" ", "a"]), &[0.0, 1.0]);
    let strings = json!(["abce", "ab", " abcd\n"]);
    gives("jaccard --set shingle=3", json!("abcd"), strings, &[2.0 / 3.0, 1.0, 0.0]);
    gives("weighted-jaccard", json!([1, 0, 2.5]), json!([[2, 1, 2], [0, 0, 0]]), &[2.5 / 5.5, 1.0]);
    let maps = json!([{ "a": 2 }, { "b": -1 }, {}]);
    gives("cosine", json!({ "a": 3, "b": 4 }), maps, &[0.4, 1.8, 1.0]);
}

#[test]
fn histograms_match_worked_examples() {
    let expected = [(4f64 / 3.0).ln() / 2.0, (0.5f64.ln() + 50f64.ln()) / 2.0, 0.0];
    gives("kl --set smoothing=0.01", json!([1, 1]), json!([[1, 3], [1, 0], [7, 7]]), &expected);
    for (options, expected) in [
        ("", [1.0, 0.5]),
        ("--set ground=corners.csv", [2.5, 1.5]),
        ("--set ground=matrix.csv", [1.0, 0.5]),
        ("--set ground=square.csv --set ground-is=points", [2.5, 1.5]),
        ("--set ground=square.csv --set ground-is=matrix", [0.0, 0.0]),
    ] {
        gives(
            &format!("emd {options}"),
            json!([1, 1, 0]),
            json!([[0, 2, 2], [0, 5, 0]]),
            &expected,
        );
    }
    let maps = json!([{ "Rye": 2 }, { "Ayr": 1, "Ely": 3 }]);
    gives("emd --set ground=towns.csv", json!({ "Ayr": 1 }), maps, &[5.0, 0.75]);
}

#[test]
fn a_row_without_a_distance_is_refused_by_its_number() {
    for (metric, good, bad, cause) in [
        ("dtw", json!([1, 2]), json!([]), "empty"),
        ("chamfer", json!([[1, 2]]), json!([]), "empty"),
        ("shape-context", json!([[1, 2]]), json!([]), "empty"),
        ("kl", json!([1, 2]), json!([0, 0]), "empty"),
        ("kl", json!({ "a": 1 }), json!({ "a": -1 }), "negative"),
        ("emd", json!([1, 2]), json!([0, 0]), "empty"),
        ("emd", json!([1, 2]), json!([3, -1]), "column 1"),
        ("emd --set ground=towns.csv", json!({ "Ayr": 1 }), json!({ "Hay": 1 }), "ground's ids"),
        ("jaccard", json!({ "a": 1 }), json!({ "a": -1 }), "negative"),
        ("weighted-jaccard", json!([1, 2]), json!([1, -2]), "negative"),
    ] {
        let sandbox = with_rows(good.clone(), json!([good, bad]));
        let words = ["rows.jsonl", "row 1", cause];
        sandbox.fails(1, &format!("build rows.jsonl -o index --metric {metric}"), &words);
        sandbox.run(&format!("build query.jsonl -o index --metric {metric}"));
        let (code, _, error) = texts(sandbox.command("search index rows.jsonl").output().unwrap());
        assert!(code == Some(1) && words.iter().all(|word| error.contains(word)), "{error}");
    }
}

#[test]
fn settings_and_encoders_that_do_not_fit_are_refused() {
    let sandbox = with_rows(json!({ "a": 1 }), json!([[1, 2, 3]]));
    sandbox.write("negative.csv", "0,1,1\n1,0,-1\n1,1,0\n");
    for (code, options, cause) in [
        (1, "emd --set ground=square.csv", "ground-is"),
        (1, "emd --set ground=corners.csv --set ground-is=matrix", "square"),
        (1, "emd --set ground=negative.csv --set ground-is=matrix", "row 1, column 2"),
        (1, "emd --set grid=2x2", "4 bins"),
        (2, "emd --set grid=3x", "28x28"),
        (2, "emd --set grid=3 --set ground=matrix.csv", "not both"),
        (2, "emd --set ground-is=points", "needs a ground"),
        (2, "emd --encoder minhash", "emd, dbh"),
        (2, "kl --set smoothing=0", "above 0"),
        (2, "weighted-jaccard --set shingle=2", "shingle"),
        (2, "dtw --set band=-1", "band"),
    ] {
        sandbox.fails(code, &format!("build rows.jsonl -o index --metric {options}"), &[cause]);
    }
    sandbox.fails(2, "build query.jsonl -o index --metric emd", &["ground"]);
}

#[test]
fn codes_alone_find_a_changed_copy_and_estimate_its_distance() {
    let mut random = StdRng::seed_from_u64(3);
    let mut weight = || random.random_range(-2.0..1.0f64).max(0.0);
    let vectors: Vec<Vec<f64>> = (0..300).map(|_| (0..90).map(|_| weight()).collect()).collect();
    let map =
        |vector: &[f64]| Value::from_iter((0..).map(|at| format!("{at}")).zip(vector.to_vec()));
    let sandbox = with_rows(map(&vectors[7][..80]), vectors.iter().map(|row| map(row)).collect());
    sandbox.write(
        "cells.csv",
        (0..90).map(|at| format!("{},{}\n", at % 9, at / 9)).collect::<String>(),
    );
    for metric in ["jaccard", "weighted-jaccard", "cosine", "emd --set ground=cells.csv"] {
        sandbox.run(&format!("build rows.jsonl -o index --bits 4096 --metric {metric}"));
        let search = |options| sandbox.hits(&format!("index query.jsonl -k 1 {options}"))[0];
        let [truth, coded, estimated] = ["--exact", "--rerank 0", "--estimate"].map(search);
        assert_eq!([truth.0, coded.0, estimated.0], [7; 3], "{metric}");
        let most = if metric.starts_with("emd") { 4.0 } else { 1.25 };
        assert!(
            (0.75..most).contains(&(estimated.1 / truth.1)),
            "{metric}: {estimated:?} {truth:?}"
        );
    }
}

#[test]
#[ignore = "needs SciPy and POT"]
fn scipy_and_pot_give_the_same_distances() {
    let sandbox = Sandbox::new();
    let mut python = std::process::Command::new("python3");
    python.current_dir(sandbox.path(".")).args(["-c", REFERENCE]);
    let (code, out, error) = texts(python.output().unwrap());
    assert_eq!((code, out.lines().count()), (Some(0), 7), "{error}");
    for line in out.lines() {
        let (arguments, expected): (String, Vec<Vec<f64>>) = serde_json::from_str(line).unwrap();
        let found = sandbox.search(&format!("{arguments} -k 12"));
        assert_eq!(found.len(), 144);
        for (query, _, row, distance) in found {
            let expected = expected[query][row];
            assert!(
                (distance - expected).abs() < 1e-5 * (1.0 + expected),
                "{arguments}: {distance} {expected}"
            );
        }
    }
}

/// Prints a search's arguments and its distances on each line.
const REFERENCE: &str = "
import json, numpy as np, ot
from scipy.spatial.distance import cdist, jaccard
from scipy.stats import entropy, wasserstein_distance

random = np.random.default_rng(0)
full = random.random((12, 200), 'f4') ** 4
sparse = full * (random.random(full.shape) < 0.6)
points, matrix = random.normal(size=(200, 3)), random.random((200, 200)) * (1 - np.eye(200))
np.save('points.npy', points)
np.save('matrix.npy', matrix)

def case(name, rows, options, distance):
    with open(f'{name}.jsonl', 'w') as file:
        file.writelines(json.dumps(row.tolist()) + '\\n' for row in rows)
    table = [[float(distance(a.astype('f8'), b.astype('f8'))) for b in rows] for a in rows]
    print(json.dumps([f'{name}.jsonl {name}.jsonl --metric {options}', table]))

def moved(ground):
    return lambda a, b: ot.emd2(a / a.sum(), b / b.sum(), ground)

case('full', full, 'kl', entropy)
case('sparse', sparse, 'emd', lambda a, b: wasserstein_distance(range(200), range(200), a, b))
case('sparse', sparse, 'emd --set ground=points.npy', moved(cdist(points, points)))
case('sparse', sparse, 'emd --set ground=matrix.npy --set ground-is=matrix', moved(matrix))
case('full', full, 'weighted-jaccard', lambda a, b: abs(a - b).sum() / np.maximum(a, b).sum())
np.save('sparse.npy', sparse)
print(json.dumps(['sparse.npy sparse.npy --metric jaccard', cdist(sparse > 0, sparse > 0, jaccard).tolist()]))
clouds = [random.normal(size=(size, 3)) for size in range(5, 125, 10)]
case('clouds', clouds, 'chamfer', lambda a, b: cdist(a, b).min(0).mean() + cdist(a, b).min(1).mean())
";
