//! How results are written.

use bitsieve::{BuildOptions, Error, Index, Rows, SearchOptions};
use serde_json::{Value, json};

use crate::sandbox::Sandbox;

#[test]
fn any_id_stays_one_field_and_can_be_given_back() {
    let ids = [
        "a\tb",
        "two\r\nlines",
        "\"quoted",
        "<script>",
        "C:\\new",
        "=1+1",
        "#7",
        " x ",
        "\u{1b}[2J",
        "é",
        "007",
    ];
    let sandbox = Sandbox::new();
    let line = |id| format!("{}\n", json!({ "id": id, "value": "abcd" }));
    sandbox.write("rows.jsonl", ids.map(line).concat());
    sandbox.write("query.jsonl", line(ids[0]));
    sandbox.run("build rows.jsonl -o index");

    let objects = sandbox.run("search index query.jsonl -k 99 --format jsonl");
    let objects: Vec<Value> =
        objects.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(objects.iter().map(|object| &object["id"]).eq(&ids));
    assert_eq!(objects[0]["query"], ids[0]);

    let table = sandbox.run("search index query.jsonl -k 99");
    let rows: Vec<Vec<_>> = table.lines().skip(1).map(|line| line.split('\t').collect()).collect();
    assert!(rows.len() == ids.len() && rows.iter().all(|row| row.len() == 4));
    for (left, row) in (0..ids.len()).rev().zip(rows) {
        assert!(!row[2].starts_with(['"', '=']) && !row[2].contains(char::is_control));
        sandbox.write("gone", format!("{}\n", row[2]));
        let said = sandbox.both("remove index gone").1;
        assert!(said.contains(&format!("now {left} row")), "{}: {said}", row[2]);
    }
}

#[test]
fn the_name_of_the_output_picks_its_format_or_gets_a_warning() {
    let sandbox = Sandbox::new();
    sandbox.write("rows", "ff00\n");
    assert!(!sandbox.both("search rows rows -o found.ndjson").1.contains("warning"));
    assert_eq!(
        sandbox.json("found.ndjson"),
        json!({"query": 0, "rank": 1, "id": 0, "distance": 0})
    );
    for command in ["search rows rows", "pairs rows --radius 1"] {
        assert!(sandbox.both(&format!("{command} -o found.csv")).1.contains("plain TSV"));
    }
}

#[test]
fn plain_lines_can_be_their_own_ids() {
    let sandbox = Sandbox::new();
    sandbox.write("words", "apple\nbanana\n");
    sandbox.write("typos", "banan\n");
    sandbox.run("build words -o index --metric edit --id-column 1");
    for data in ["index", "words --metric edit", "words --metric edit --column 1"] {
        let found = sandbox.run(&format!("search {data} typos --id-column 1 -k 1"));
        assert_eq!(found, "query\trank\tid\tdistance\nbanan\t1\tbanana\t1\n", "{data}");
    }
    sandbox.fails(2, "search index typos --id-column 2", &["1 or none"]);
}

#[test]
fn arrays_hold_row_numbers() {
    let sandbox = Sandbox::new();
    sandbox.write("rows", "ff00\n0101\n0a03\n");
    sandbox.write("queries", "0a01\nff0f\n");
    sandbox.run("search rows queries -o all.npy");
    sandbox.run("search rows queries -k 2 --radius 4 -o near.npy");
    sandbox.run("search rows queries --radius 4 -o near.ivecs");
    let array = |name| {
        let bytes = sandbox.read(name);
        let file = npyz::NpyFile::new(&bytes[..]).unwrap();
        (file.shape().to_vec(), file.into_vec::<i64>().unwrap())
    };
    assert_eq!(array("all.npy"), (vec![2, 3], vec![2, 1, 0, 0, 2, 1]));
    assert_eq!(array("near.npy"), (vec![2, 2], vec![2, 1, 0, -1]));
    assert_eq!(sandbox.read("near.ivecs"), bytemuck::cast_slice::<i32, u8>(&[2, 2, 1, 1, 0]));
}

#[test]
fn dense_queries_after_sparse_ones_come_whole_in_small_batches() {
    const ROWS: usize = 5000;
    let index =
        Index::build(&Rows::codes(&[0xff; ROWS], 8).unwrap(), &BuildOptions::new()).unwrap();
    let codes: Vec<u8> =
        (0..6000).map(|at| if at > 2000 && at % 3 > 0 { 0xff } else { 0 }).collect();
    let mut expected = codes.iter().map(|&code| if code == 0 { 0 } else { ROWS as u64 });
    let options = SearchOptions::new().radius(0.0);
    let take = |batch: Vec<Vec<bitsieve::Neighbour>>| {
        assert!(batch.iter().map(Vec::len).sum::<usize>() < 1_100_000);
        for found in batch {
            assert!(found.iter().map(|row| row.id).eq(0..expected.next().unwrap()));
        }
        Ok::<_, Error>(())
    };
    index.search_in_batches(&Rows::codes(&codes, 8).unwrap(), &options, take).unwrap();
    assert_eq!(expected.next(), None);
}

#[test]
fn completions_cover_the_usual_shells() {
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        let script = Sandbox::new().run(&format!("completions {shell}"));
        assert!(script.contains("compact") && script.contains("rerank"), "{shell}");
    }
}
