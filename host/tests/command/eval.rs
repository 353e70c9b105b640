//! `bitsieve eval`.

use std::process::Command;

use serde_json::Value;

use crate::sandbox::{Sandbox, npy, random_floats, texts, vecs};

fn vectors() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("data.npy", npy("<f4", &[1500, 12], &random_floats(1500 * 12, 1)));
    sandbox.write("queries.npy", npy("<f4", &[40, 12], &random_floats(40 * 12, 2)));
    sandbox
}

fn trials(sandbox: &Sandbox, arguments: &str) -> Vec<Value> {
    let lines = sandbox.run(&format!("eval {arguments} --format jsonl"));
    lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn column(trials: &[Value], name: &str) -> Vec<String> {
    trials.iter().map(|trial| trial[name].to_string().replace('"', "")).collect()
}

/// The share of the exact search's neighbours that another search finds too.
fn overlap(sandbox: &Sandbox, search: &str) -> f64 {
    let truth = sandbox.search("data.npy queries.npy --exact");
    let found = sandbox.search(search);
    let is_true = |hit: &&(_, _, _, _)| truth.iter().any(|row| (row.0, row.2) == (hit.0, hit.2));
    found.iter().filter(is_true).count() as f64 / truth.len() as f64
}

#[test]
fn its_figures_are_those_of_build_and_search() {
    let sandbox = vectors();
    let found =
        trials(&sandbox, "data.npy queries.npy --encoder rp --bits 32 --rerank 0,40 --seed 5");
    assert_eq!(column(&found, "index"), ["flat", "flat", "exact"]);
    for (trial, depth, kept) in [(&found[0], 0, "--codes-only"), (&found[1], 40, "")] {
        sandbox.run(&format!("build data.npy -o index --encoder rp --bits 32 --seed 5 {kept}"));
        let recall = overlap(&sandbox, &format!("index queries.npy --rerank {depth}"));
        assert!(
            recall < 1.0 && (trial["recall"].as_f64().unwrap() - recall).abs() < 1e-5,
            "{trial}"
        );
        assert_eq!(trial["distance_evaluations"], f64::from(depth));
        let bytes = sandbox.read("index").len() as f64 / 1500.0;
        assert!((trial["bytes_per_row"].as_f64().unwrap() - bytes).abs() < 3.0, "{trial} {bytes}");
    }
}

#[test]
fn the_default_sweep_tries_several_encoders_widths_and_depths() {
    let sandbox = vectors();
    let found = trials(&sandbox, "data.npy queries.npy");
    for name in ["encoder", "bits", "rerank"] {
        let mut values = column(&found, name);
        values.sort();
        values.dedup();
        assert!(values.len() > 3, "{name}: {values:?}");
    }
}

#[test]
fn codes_are_tried_in_each_kind_of_index_up_to_the_target() {
    let sandbox = Sandbox::new();
    sandbox.write_codes("data.npy", 3000, 4, 1);
    sandbox.write_codes("queries.npy", 30, 4, 2);
    let found = trials(&sandbox, "data.npy queries.npy -k 3");
    for kind in ["flat", "mih", "lsh", "permutation"] {
        let of_kind = found.iter().filter(|trial| trial["index"] == kind);
        let recalls = Vec::from_iter(of_kind.map(|trial| trial["recall"].as_f64().unwrap()));
        assert!(recalls[recalls.len() - 1] >= 0.95, "{kind}: {recalls:?}");
        assert_eq!(recalls.len() > 1, matches!(kind, "lsh" | "permutation"), "{kind}: {recalls:?}");
    }
}

#[test]
fn ties_count_as_right() {
    let sandbox = Sandbox::new();
    sandbox.write("data.txt", "ff\n00\n00\n00\n00\n");
    sandbox.write("queries.txt", "01\n");
    sandbox.write("truth.ivecs", vecs(&[4i32, 3], 2));
    let found = trials(
        &sandbox,
        "data.txt queries.txt --input-format hex --truth truth.ivecs -k 2 --index flat",
    );
    assert_eq!(column(&found, "recall"), ["1.0"]);
}

#[test]
fn a_truth_file_gives_what_the_exact_search_does() {
    let sandbox = vectors();
    sandbox.run("search data.npy queries.npy --exact -k 12 -o truth.tsv");
    sandbox.run("search data.npy queries.npy --exact -k 12 -o truth.ivecs");
    let line = "data.npy queries.npy --encoder rp --bits 16 --rerank 0,30 --max-queries 15";
    let computed = column(&trials(&sandbox, line), "recall");
    for file in ["truth.tsv", "truth.ivecs"] {
        assert_eq!(
            column(&trials(&sandbox, &format!("{line} --truth {file}")), "recall"),
            computed[..2]
        );
        sandbox.fails(1, &format!("eval {line} --truth {file} -k 13"), &[file, "12 neighbours"]);
    }
    sandbox.fails(1, "eval data.npy data.npy --truth truth.tsv", &["40 queries", "1,500"]);
    sandbox.write("far.ivecs", vecs(&[1500i32; 40], 1));
    sandbox.fails(1, &format!("eval {line} --truth far.ivecs -k 1"), &["far.ivecs", "row 1500"]);
    sandbox.write("wrong.ivecs", vecs(&[0i32; 40], 1));
    assert!(sandbox.both(&format!("eval {line} --truth wrong.ivecs -k 1")).1.contains("warning"));
}

#[test]
fn a_setting_goes_to_the_methods_that_have_it() {
    let sandbox = vectors();
    let line = "data.npy queries.npy --encoder rp,dbh --bits 64 --rerank 20";
    let found = trials(&sandbox, &format!("{line} --set pivots=4,9"));
    assert_eq!(column(&found, "settings"), ["null", "pivots=4", "pivots=9", "null"]);
    assert_eq!(column(&found, "distance_evaluations"), ["20.0", "24.0", "29.0", "1500.0"]);
    sandbox.fails(2, &format!("eval {line} --set pivots=4 --set typo=1"), &["typo"]);
    sandbox.fails(2, &format!("eval {line} --set pivots=4,x"), &["pivots"]);
}

#[test]
fn what_cannot_be_honoured_is_refused() {
    let sandbox = vectors();
    sandbox.write_codes("codes.npy", 20, 8, 1);
    sandbox.write("none.npy", npy("<f4", &[0, 12], &[0f32; 0]));
    for (code, line, word) in [
        (2, "data.npy queries.npy --encoder rp,nope", "nope"),
        (2, "data.npy queries.npy --index nope", "nope"),
        (2, "data.npy queries.npy --bits 64,0", "bits"),
        (2, "data.npy queries.npy --rerank 5", "10 neighbours"),
        (2, "data.npy queries.npy --metric dtw --set band=1,2", "true distance"),
        (2, "data.npy queries.npy --report data.npy", "destroy"),
        (2, "codes.npy codes.npy --encoder rp", "codes"),
        (2, "codes.npy codes.npy --rerank 50", "--rerank"),
        (1, "data.npy codes.npy", "codes.npy"),
        (1, "data.npy none.npy", "no rows"),
    ] {
        sandbox.fails(code, &format!("eval {line}"), &[word]);
    }
}

#[test]
fn an_unreachable_target_is_said_so() {
    let out = vectors().run("eval data.npy queries.npy --encoder rp --bits 4 --rerank 0,10");
    assert!(out.contains("No trial reached a recall of 0.95"), "{out}");
}

#[cfg(unix)]
#[test]
fn the_commands_run_in_a_shell_and_names_stay_text_in_the_report() {
    let (sandbox, name) = (vectors(), "-<script> it's $(touch x) & more.npy");
    sandbox.write(name, sandbox.read("data.npy"));
    let mut eval = sandbox.command("eval --encoder rp --recall 0.9 --report report.html --");
    let (code, out, error) = texts(eval.args([name, "queries.npy"]).output().unwrap());
    assert_eq!(code, Some(0), "{error}");

    let commands = Vec::from_iter(out.lines().filter(|line| line.starts_with("bitsieve ")));
    let [build, search] = commands[..] else { panic!("{out}") };
    let script = format!("bitsieve() {{ \"$0\" \"$@\"; }}; {build}");
    let mut shell = Command::new("sh");
    shell.args(["-c", &script, env!("CARGO_BIN_EXE_bitsieve")]).current_dir(sandbox.path(""));
    assert!(shell.output().unwrap().status.success() && !sandbox.path("x").exists(), "{build}");
    assert!(overlap(&sandbox, search.trim_start_matches("bitsieve search ")) >= 0.9);

    let page = String::from_utf8(sandbox.read("report.html")).unwrap();
    assert!(page.contains("&lt;script&gt;") && page.matches("<svg").count() == 3);
    assert!(["<script", "src=", "href="].iter().all(|markup| !page.contains(markup)));
}
