//! Every option is honoured or refused.

use crate::sandbox::{Sandbox, texts, vecs};

fn prepared() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("codes", "abcd\n");
    sandbox.write("v.fvecs", vecs(&[1.0f32, 2.0], 2));
    sandbox.run("build v.fvecs -o index");
    sandbox
}

#[test]
fn what_cannot_be_honoured_exits_with_2() {
    let sandbox = prepared();
    let cases: &[(&str, &[&str])] = &[
        ("build codes -o new --encoder rp", &["codes of 16 bits"]),
        ("build codes -o new --bits 8", &["codes of 16 bits"]),
        ("build codes -o new --set center=false", &["unknown setting", "center"]),
        ("build codes -o new --index tree", &["tree", "flat"]),
        ("build codes -o ./codes", &["destroy"]),
        ("build v.fvecs -o new --bits 0", &["1 to 65536"]),
        ("build v.fvecs -o new --bits 65537", &["1 to 65536"]),
        ("build v.fvecs -o new --encoder pq", &["pq", "isph"]),
        ("build v.fvecs -o new --encoder rp --set centre=false", &["centre", "known: center"]),
        ("build v.fvecs -o new --encoder rp --set center=maybe", &["true or false"]),
        ("build v.fvecs -o new --set d=1 --set d=2", &["twice"]),
        ("build v.fvecs -o new --recall 1.5", &["at most 1"]),
        ("build v.fvecs -o new --recall 0.9 --codes-only", &["cannot re-rank"]),
        ("build v.fvecs -o new --set k=1", &["unknown setting"]),
        ("search index v.fvecs --estimate --rerank 50", &["either estimates or true"]),
        ("search codes codes --estimate", &["no estimate"]),
        ("search index v.fvecs --radius 1 -o found.npy", &["-k", ".ivecs"]),
        ("search index v.fvecs -o found.npy --format tsv", &["--format"]),
        ("search index v.fvecs --metric cosine", &["l2", "cosine"]),
        ("search index v.fvecs --set probes=4", &["probes"]),
        ("search index v.fvecs -k 0", &["at least 1"]),
        ("search index v.fvecs --radius -1", &["radius"]),
        ("search index v.fvecs -k 20 --rerank 5", &["5", "20"]),
        ("search index v.fvecs --backend cpu --device mmx", &["mmx", "scalar"]),
        ("search index v.fvecs --stats index", &["destroy"]),
        ("search index v.fvecs --backend cpu --bitstream card.xclbin", &["only to OpenCL"]),
        ("search index v.fvecs --backend opencl --exact", &["only on the CPU"]),
        ("search index v.fvecs --device 0 --exact", &["only on the CPU"]),
        ("search - -", &["standard input"]),
        ("build - -o new --recall 0.9 --sample-queries -", &["only one file"]),
    ];
    for (line, words) in cases {
        sandbox.fails(2, line, words);
    }
    assert!(!sandbox.path("new").exists());
    for line in [
        "",
        "search index v.fvecs --exact --rerank 5",
        "search index v.fvecs --threads 0",
        "build codes -o new --metric l1",
    ] {
        assert_eq!(sandbox.command(line).output().unwrap().status.code(), Some(2), "{line}");
    }
}

#[test]
fn a_kernel_that_this_cpu_lacks_is_refused() {
    let foreign = if cfg!(target_arch = "aarch64") { "avx2" } else { "neon" };
    let output = prepared().command("search codes codes").env("BITSIEVE_ISA", foreign).output();
    let (code, _, error) = texts(output.unwrap());
    assert!(code == Some(1) && error.contains("BITSIEVE_ISA: this CPU cannot run"), "{error}");
}
