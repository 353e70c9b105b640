//! Bad input gets one line naming the file, the place and the cause, and nothing is lost.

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
        ("sheet.txt", b"1234567890123456\n1.23E+15\n".into(), &["line 2", "spreadsheet"]),
        ("table.txt", b"abcd\nabce\n7,abcd\nabcf\n".into(), &["line 3", "7,abcd"]),
        ("wide.txt", vec![b'a'; 16_385], &["line 1", "65540 bits", "65536"]),
        ("endless.txt", vec![b'a'; 3 << 20], &["line 1", "limit"]),
        ("picture.png", b"\x89PNG\r\n\x1A\n\0\0\0\rIHDR".into(), &["no known format"]),
        ("cut.npy", cut(codes.clone(), 40), &["row 8998", "cut off", "9000"]),
        ("cut.npy.gz", gzip(&cut(codes.clone(), 1)), &["row 8999", "cut off"]),
        ("cut.gz", cut(gzip(&codes), 100), &["byte", "cut off"]),
        ("stub.npy", codes[..20].into(), &["byte 20", "cut off"]),
        ("two.npy", codes.repeat(2), &["row 9000", "more data"]),
        ("claims.npy", npy("|u1", &[1 << 50, 32], &[0u8; 32]), &["row 1", "cut off"]),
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
    sandbox.fails(1, "build . -o index", &["directory"]);
    sandbox.fails(1, "build good -o absent/index", &["absent/index", "No such file"]);
    assert!(sandbox.read("index") == before);
    assert_eq!(sandbox.path(".").read_dir().unwrap().count(), 2, "a temporary file was left");
}

#[test]
fn queries_that_do_not_fit_give_both_sizes_and_keep_the_old_results() {
    let sandbox = Sandbox::new();
    sandbox.write("short", "abcd\n");
    sandbox.write("long", "abcdef\n");
    sandbox.write("two.fvecs", vecs(&[1.0f32; 2], 2));
    sandbox.write("three.fvecs", vecs(&[1.0f32; 3], 3));
    sandbox.write("out", "old");
    sandbox.fails(1, "search short long -o out", &["long", "24 bits", "16 bits"]);
    sandbox.fails(
        1,
        "search two.fvecs three.fvecs -o out",
        &["three.fvecs", "3 dimensions", "2 dimensions"],
    );
    sandbox.fails(1, "search short two.fvecs -o out", &["two.fvecs", "vectors", "hamming"]);
    sandbox.fails(1, "search two.fvecs short -o out", &["short", "codes", "l2"]);
    assert_eq!(sandbox.read("out"), b"old");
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
