//! Bad input gets one line naming the file, the place and the cause, and nothing is lost.

use crate::formats::{bin, refused};
use crate::sandbox::{Sandbox, gzip, npy, random_bytes, vecs};

#[test]
fn a_bad_file_is_named_and_leaves_the_index_as_it_was() {
    let sandbox = Sandbox::new();
    sandbox.write("good", "abcd\n");
    sandbox.run("build good -o index");
    let before = sandbox.read("index");
    let cut = |mut file: Vec<u8>, by: usize| {
        file.truncate(file.len() - by);
        file
    };
    let codes = npy("|u1", &[9000, 32], &random_bytes(9000 * 32, 1));
    let late_nan = [vec![1.0f32; 599_999], vec![f32::NAN]].concat();
    let cases: [(&str, Vec<u8>, &[&str]); 24] = [
        ("empty.npy", Vec::new(), &["empty"]),
        ("blank.txt", b"\n# nothing\n".into(), &["no codes"]),
        ("mixed.txt", b"abcd\r\n\r\nabcdef\r\n".into(), &["line 3", "6 digits", "has 4"]),
        ("typo.txt", b"abcd\nabgd\n".into(), &["line 2", "'g'"]),
        ("first.txt", b"abgd\nabcd\n".into(), &["line 1", "'g'"]),
        ("prose.txt", b"no codes in here\n".into(), &["line 1", "no hex code"]),
        ("hnsw.faiss", b"IBHf\x08\0\0\0".into(), &["IBHf", "IndexBinaryFlat"]),
        ("table.txt", b"abcd\nabce\n7,abcd\nabcf\n".into(), &["line 3", "7,abcd"]),
        ("wide.txt", vec![b'a'; 16_385], &["line 1", "65540 bits", "65536"]),
        ("endless.txt", vec![b'a'; 3 << 20], &["line 1", "limit"]),
        ("picture.png", b"\x89PNG\r\n\x1A\n\0\0\0\rIHDR".into(), &["no known format"]),
        ("cut.npy", cut(codes.clone(), 40), &["row 8998", "cut off", "9000"]),
        ("cut.npy.gz", gzip(&cut(codes.clone(), 1)), &["row 8999", "cut off"]),
        ("cut.gz", cut(gzip(&codes), 100), &["byte", "cut off"]),
        ("stub.npy", codes[..20].into(), &["byte 20", "cut off"]),
        ("two.npy", codes.repeat(2), &["row 9000", "more data"]),
        ("book.xlsx", b"PK\x03\x04\x14\0\0\0".into(), &["zip", "CSV"]),
        ("overflow.npy", npy("|u1", &[1 << 62, 1 << 62], &[0u8; 1]), &["header"]),
        ("pickle.npy", npy("|O", &[1], &[0u8; 8]), &["header", "no plain number"]),
        ("nan.npy", npy("<f4", &[200_000, 3], &late_nan), &["row 199999", "column 2", "NaN"]),
        ("huge.npy", npy("<f8", &[2, 1], &[1.0, 1e300]), &["row 1", "too large"]),
        ("inf.fvecs", vecs(&[1.0, 2.0, f32::INFINITY, 4.0], 2), &["row 1", "infinite"]),
        (
            "mixed.fvecs",
            [vecs(&[1.0f32; 4], 2), vecs(&[1.0f32; 3], 3)].concat(),
            &["row 2", "3 values", "has 2"],
        ),
        ("cut.bvecs", cut(vecs(&[1u8; 12], 4), 1), &["row 2", "cut off"]),
    ];
    for (name, file, words) in cases {
        sandbox.write(name, file);
        let words = [words, &[name]].concat();
        sandbox.fails(1, &format!("build {name} -o index"), &words);
        sandbox.fails(1, &format!("search {name} good"), &words);
        std::fs::remove_file(sandbox.path(name)).unwrap();
    }
    sandbox.fails(1, "build absent -o index", &["absent", "No such file"]);
    sandbox.fails(1, "search good good --bitstream absent", &["absent", "No such file"]);
    sandbox.fails(1, "search index abcd", &["abcd: No such file", "the query itself"]);
    sandbox.fails(1, "remove index 0", &["0: No such file", "the id itself"]);
    sandbox.fails(1, "build . -o index", &["directory"]);
    sandbox.fails(1, "build good -o absent/index", &["absent/index", "No such file"]);
    assert!(sandbox.read("index") == before);
    assert_eq!(sandbox.path(".").read_dir().unwrap().count(), 2, "a temporary file was left");
}

#[test]
fn bad_json_is_named_with_its_line() {
    let first = "{\"id\": 1, \"value\": [1, 2]}\n";
    for (second, part) in [
        ("{\"id\": 2, \"value\": [1, 2]", "no JSON"),
        ("{\"id\": 2, \"value\": [1, NaN]}", "NaN is no number"),
        ("{\"id\": 2, \"value\": [1, 1e99]}", "too large"),
        ("{\"id\": 2, \"value\": [1, null]}", "null is no number"),
        ("{\"id\": 2, \"value\": \"12\"}", "does not belong"),
        ("{\"id\": 2}", "no key \"value\""),
        ("{\"id\": 2.5, \"value\": [1, 2]}", "2.5 is no id"),
        ("[1, 2]", "no id"),
    ] {
        refused("a.jsonl", format!("{first}{second}"), "", &["line 2", part]);
    }
    refused("a.jsonl", "[[1, 2]]\n[[1, 2], [3]]\n", "metric=dtw", &["line 2", "a point has 1"]);
    refused("a.jsonl", "[1]\n[0.5]\n", "metric=jaccard", &["line 2", "0.5 is no token"]);
    refused("a.json", format!("[\n{first}]"), "", &["line 1", "jq"]);
    refused("a.json", format!("[{}]", first.trim()), "", &["line 1", "jq"]);
}

#[test]
fn what_is_over_a_limit_is_refused() {
    // Gzip streams may be joined, so this is a line of 4 GiB that takes no time to make.
    let endless = gzip(&[b'7'; 1 << 24]).repeat(1 << 8);
    for (name, words) in
        [("a.gz", ""), ("a.jsonl.gz", ""), ("a.fps.gz", ""), ("a.gz", "metric=edit")]
    {
        refused(name, &endless, words, &["line 1", "32 MiB"]);
    }
    let too_many = "0,".repeat(2 << 20);
    refused("a.csv", &too_many, "", &["line 1", "limit", "columns"]);
    refused("a.jsonl", format!("[{too_many}0]"), "", &["line 1", "limit", "values"]);
    refused("a.jsonl", "[".repeat(100_000), "", &["line 1", "nested", "limit"]);
    refused("a.fps", "#num_bits=70000\n", "", &["70000 bits", "65536"]);
    refused("a.fbin", bin(1, u32::MAX, &[0u8]), "", &["limit", "1048576"]);
    refused("a.npy", npy("|u1", &[1, 8193], &[0u8; 8193]), "", &["65544 bits", "65536"]);
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_reported() {
    let sandbox = Sandbox::new();
    sandbox.write("rows", "abcd\n");
    let output = sandbox.command("search rows rows -o /dev/full").output().unwrap();
    let (code, _, error) = crate::sandbox::texts(output);
    assert!(code == Some(1) && error.contains("bitsieve: /dev/full: No space"), "{error}");
}
