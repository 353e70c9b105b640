//! Indexes that earlier releases stored keep their meaning. `tests/fixtures/make` wrote them.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use bitsieve::Index;
use rayon::prelude::*;

use crate::sandbox::{Sandbox, texts};

fn folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures")
}

fn stored() -> Vec<PathBuf> {
    let files = std::fs::read_dir(folder().join("v1")).unwrap().map(|file| file.unwrap().path());
    files.filter(|path| path.extension().is_some_and(|end| end == "idx")).collect()
}

#[test]
fn each_gives_its_answers_and_its_codes_and_takes_changes() {
    stored().into_par_iter().for_each(|path| {
        let (sandbox, name) = (Sandbox::new(), path.file_name().unwrap().to_str().unwrap());
        let read = |path: PathBuf| std::fs::read(path).unwrap();
        let rows = name.split('.').next().unwrap();
        sandbox.write("index", read(path.clone()));
        sandbox.write("queries.jsonl", read(folder().join(format!("rows/{rows}-queries.jsonl"))));
        sandbox.run("verify index");
        let answers = std::fs::read_to_string(path.with_extension("tsv")).unwrap();
        assert_eq!(sandbox.run("search index queries.jsonl -k 3"), answers, "{name}");
        sandbox.run("encode index queries.jsonl -o codes.npy");
        assert_eq!(sandbox.read("codes.npy"), read(path.with_extension("npy")), "{name}");

        sandbox.run("add index queries.jsonl --replace");
        sandbox.run("compact index");
        assert!(sandbox.run("search index queries.jsonl -k 3").contains("\tq5\t"), "{name}");
    });
}

#[test]
fn there_is_one_of_every_kind_encoder_and_metric() {
    let infos: Vec<_> = stored().iter().map(|path| Index::open(path).unwrap().info()).collect();
    let sandbox = Sandbox::new();
    sandbox.write("rows.csv", "1.5,2.5\n3.5,4.5\n");
    let known = |flag: &str| {
        let output = sandbox.command(&format!("build rows.csv -o index --{flag} none")).output();
        let error = texts(output.unwrap()).2;
        let list = error.split_once("(known: ").unwrap().1.split_once(')').unwrap().0;
        list.split(", ").map(String::from).collect::<BTreeSet<_>>()
    };
    assert_eq!(known("index"), infos.iter().map(|info| info.index.clone()).collect());
    assert_eq!(known("encoder"), infos.iter().filter_map(|info| info.encoder.clone()).collect());
    assert_eq!(known("metric"), infos.iter().map(|info| info.metric.to_string()).collect());
}
