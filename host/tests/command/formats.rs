//! Each format, and text as people save it, gives the clean file's result.

use crate::sandbox::{Sandbox, gzip, npy, random_bytes, vecs};

#[test]
fn hex_text_reads_the_same_however_it_was_saved() {
    let sandbox = Sandbox::new();
    let clean = "abcdef012\n00000000f\nabcdef013\n";
    sandbox.write("clean", clean);
    let (expected, error) = sandbox.both("search clean clean");
    assert!(error.contains("3 codes of 36 bits"));
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let forms: [Vec<u8>; 13] = [
        clean.to_uppercase().into(),
        clean.trim_end().into(),
        format!("\u{FEFF}{}", clean.replace('\n', "\r\n")).into(),
        clean.replace('\n', "\r").into(),
        clean.replace('\n', " \u{A0}\t\n\n ").into(),
        clean.replace('\n', ";;\n;;\n").into(),
        clean.lines().flat_map(|line| format!("\"0x{line}\"\n").into_bytes()).collect(),
        [&b"# caf\xE9\n"[..], clean.as_bytes()].concat(),
        format!("Photo hashes, 2024\n\nphash\n{clean}").into(),
        utf16(&format!("\u{FEFF}{clean}"), u16::to_le_bytes),
        utf16(&format!("\u{FEFF}{clean}"), u16::to_be_bytes),
        utf16(clean, u16::to_le_bytes),
        gzip(clean.as_bytes()),
    ];
    for form in forms {
        sandbox.write("saved", &form);
        assert_eq!(sandbox.run("search saved clean"), expected, "{}", form.escape_ascii());
    }
}

#[test]
fn doubtful_readings_are_pointed_out() {
    let sandbox = Sandbox::new();
    sandbox.write("rows", "hash\n0101\n1101\n");
    let error = sandbox.both("build rows -o index").1;
    assert!(
        error.contains("line 1: skipped the heading \"hash\"") && error.contains("read as hex")
    );
}

#[test]
fn every_array_of_codes_equals_its_hex_spelling() {
    let sandbox = Sandbox::new();
    let words = [0x8000_0000_0000_00F1u64, 0x0123_4567_89AB_CDEF];
    sandbox.write("hex", format!("{:016x}\n{:016x}\n", words[0], words[1]));
    let bytes = words.map(u64::to_be_bytes).concat();
    let bools: Vec<u8> =
        bytes.iter().flat_map(|byte| (0..8).rev().map(move |bit| byte >> bit & 1)).collect();
    let signed: Vec<i8> = bytes.iter().map(|&byte| (i16::from(byte) - 128) as i8).collect();
    let expected = sandbox.run("search hex hex");
    for (file, options) in [
        (npy("|u1", &[2, 8], &bytes), ""),
        (npy("|b1", &[2, 64], &bools), ""),
        (npy("<u8", &[2], &words), ""),
        (npy("<i8", &[2], &words), ""),
        (npy(">u8", &[2], &bytes), ""),
        (npy("|i1", &[2, 8], &signed), "--metric hamming"),
        (vecs(&bytes, 8), "--metric hamming"),
    ] {
        sandbox.write("codes", file);
        assert_eq!(sandbox.run(&format!("search codes hex {options}")), expected);
    }
}

#[test]
fn every_file_of_the_same_vectors_gives_the_same_results() {
    let sandbox = Sandbox::new();
    // Over a megabyte, so that each reader goes past its first batch.
    let bytes = random_bytes(40_000 * 30, 1);
    let floats: Vec<f32> = bytes.iter().map(|&byte| byte.into()).collect();
    let idx =
        [&[0, 0, 8, 3][..], &[40_000u32, 5, 6].map(u32::to_be_bytes).concat(), &bytes].concat();
    sandbox.write("queries.fvecs", vecs(&floats[39_995 * 30..], 30));
    let files = [
        ("f4.npy", npy("<f4", &[40_000, 30], &floats)),
        ("u1.npy", npy("|u1", &[40_000, 5, 6], &bytes)),
        ("a.fvecs", vecs(&floats, 30)),
        ("a.bvecs.gz", gzip(&vecs(&bytes, 30))),
        ("unnamed", vecs(&floats, 30)),
        ("images-idx3-ubyte.gz", gzip(&idx)),
    ];
    let results = files.map(|(name, file)| {
        sandbox.write(name, file);
        sandbox.search(&format!("{name} queries.fvecs --metric l2"))
    });
    assert_eq!(results[0][0], (0, 1, 39_995, 0.0));
    assert!(results.iter().all(|found| *found == results[0]));
}
