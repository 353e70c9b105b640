//! Each format gives the rows that it stands for.

use std::io::Cursor;

use bitsieve::{Metric, Name, ReadOptions, Reader, Rows, Shape};

use crate::sandbox::{Sandbox, gzip, npy, random_bytes, vecs};

/// Options from words such as `metric=l2 column=2`.
pub fn options(words: &str) -> ReadOptions {
    let pairs = words.split_whitespace().map(|word| word.split_once('=').unwrap());
    pairs.fold(ReadOptions::new(), |options, (name, value)| match name {
        "metric" => options.metric(value.parse().unwrap()),
        _ => options.set(name, value),
    })
}

/// The rows of a file and the notes on them, or the error.
pub fn try_read(
    name: &str,
    file: impl AsRef<[u8]>,
    options: &ReadOptions,
) -> Result<(Rows, String), String> {
    let sandbox = Sandbox::new();
    sandbox.write(name, file);
    let read = |mut reader: Reader| Ok((reader.read_all()?, reader.notes().join("\n")));
    Reader::open_with(sandbox.path(name), options).and_then(read).map_err(|error| error.to_string())
}

#[track_caller]
pub fn reads(name: &str, file: impl AsRef<[u8]>, words: &str, expected: &Rows) {
    let rows = try_read(name, &file, &options(words)).map(|(rows, _)| rows);
    assert_eq!(rows.as_ref(), Ok(expected), "{}", file.as_ref().escape_ascii());
}

#[track_caller]
pub fn refused(name: &str, file: impl AsRef<[u8]>, words: &str, parts: &[&str]) {
    let start = file.as_ref()[..file.as_ref().len().min(200)].escape_ascii();
    let Err(error) = try_read(name, &file, &options(words)) else { panic!("{start} was read") };
    let is_told = parts.iter().all(|part| error.contains(part)) && error.lines().count() == 1;
    assert!(is_told, "{start}: {error} lacks one of {parts:?}");
}

pub fn named(rows: bitsieve::Result<Rows>, names: &[&str]) -> Rows {
    rows.unwrap().named(names.iter().map(|name| Name::Text(name))).unwrap()
}

/// An `.fbin` file or one of its kin.
pub fn bin(rows: u32, columns: u32, values: &[impl bytemuck::Pod]) -> Vec<u8> {
    [bytemuck::cast_slice(&[rows, columns]), bytemuck::cast_slice::<_, u8>(values)].concat()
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
        (format!("{}\n{}\n", words[0], words[1]).into(), ""),
        (format!("{}\n{}\n", words[0] as i64, words[1]).into(), ""),
        (format!("{:?}\n{:?}\n", &bytes[..8], &bytes[8..]).into(), "--metric hamming"),
        (format!("{:?}\n{:?}\n", &bools[..64], &bools[64..]).into(), "--metric hamming"),
        (format!("{{\"value\": \"{:x}\"}}\n{{\"value\": {}}}\n", words[0], words[1]).into(), ""),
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
    let lines: String = bytes.chunks(30).map(|row| format!("{row:?}\n")).collect();
    sandbox.write("queries.fvecs", vecs(&floats[39_995 * 30..], 30));
    let files = [
        ("f4.npy", npy("<f4", &[40_000, 30], &floats)),
        ("u1.npy", npy("|u1", &[40_000, 5, 6], &bytes)),
        ("a.fvecs", vecs(&floats, 30)),
        ("a.bvecs.gz", gzip(&vecs(&bytes, 30))),
        ("a.fbin", bin(40_000, 30, &floats)),
        ("a.u8bin.gz", gzip(&bin(40_000, 30, &bytes))),
        ("a.ibin", bin(40_000, 30, &bytes.iter().map(|&byte| i32::from(byte)).collect::<Vec<_>>())),
        ("counted.bvecs", bin(40_000, 30, &bytes)),
        ("a.csv", lines.replace(['[', ']'], "").into()),
        ("a.jsonl", lines.into()),
        ("unnamed", vecs(&floats, 30)),
        ("images-idx3-ubyte.gz", gzip(&idx)),
    ];
    let results = files.map(|(name, file)| {
        sandbox.write(name, file);
        sandbox.search(&format!("{name} queries.fvecs --metric l2 --exact"))
    });
    assert_eq!(results[0][0], (0, 1, 39_995, 0.0));
    assert!(results.iter().all(|found| *found == results[0]));
}

#[test]
fn bits_that_are_stored_as_bytes_are_pointed_out() {
    let notes =
        |bytes: [u8; 8]| try_read("a.npy", npy("|u1", &[1, 8], &bytes), &options("")).unwrap().1;
    assert!(notes([0, 1, 1, 0, 0, 0, 1, 0]).contains("8 times as wide"));
    assert_eq!(notes([0, 1, 1, 0, 0, 0, 1, 2]), "");
}

#[test]
fn a_stream_is_read_by_its_name_and_ends_at_an_error() {
    let open = |bytes, name| Reader::from_stream(Cursor::new(bytes), name, &options("")).unwrap();
    let mut reader = open(gzip(&bin(1, 2, &[0.5f32, 2.0])), "a.fbin.gz");
    assert_eq!(reader.read_all().unwrap(), Rows::vectors(&[0.5, 2.0], 2).unwrap());
    let mut reader = open(b"abcd\nabgd\nabce\n".into(), "hashes");
    assert!(reader.read_all().unwrap_err().to_string().starts_with("hashes: line 2"));
    assert!(reader.read_all().unwrap().is_empty());
}

#[test]
fn rows_without_lengths_need_their_dimension() {
    let values = random_bytes(5 * 12, 2);
    let expected = try_read("a.bvecs", vecs(&values, 12), &options("")).unwrap().0;
    refused("a.bvecs", &values, "", &["--dimensions"]);
    reads("a.bvecs", &values, "dimensions=12", &expected);
    reads("a.bvecs", vecs(&values, 12), "dimensions=12", &expected);
    refused("a.bvecs", vecs(&values, 12), "dimensions=16", &["12, not 16"]);
    refused("a.bvecs", &values, "dimensions=7", &["row 8", "cut off"]);
    let (rows, notes) =
        try_read("a.bvecs", &values, &options("").like(Shape::Vectors(12))).unwrap();
    assert!(rows == expected && notes.contains("no lengths"));
    // Sparse rows can start like a length.
    refused("a.bvecs", [&[3, 0, 0, 0], &values[4..]].concat(), "", &["row 1", "--dimensions"]);
    let signed = Rows::vectors(&[-128.0, 127.0], 2).unwrap();
    reads("a.dat", bin(1, 2, &[-128i8, 127]), "input-format=i8bin", &signed);
}

#[test]
fn fps_counts_bits_from_the_lowest() {
    let expected = named(Rows::codes(&[0x80, 0x40, 0x0F, 0x00], 10), &["aspirin", "mol 2"]);
    let file = "#FPS1\n#num_bits=10\n#type=x\n0102\taspirin\textra\nf000\tmol 2\n";
    reads("unnamed", file, "", &expected);
    reads("a.fps", file, "metric=jaccard", &expected);
    reads("a.fps", "01\ta\n", "", &named(Rows::codes(&[0x80], 8), &["a"]));
    refused("a.fps", file.replace("0102", "0104"), "", &["line 4", "beyond the 10"]);
    refused("a.fps", file.replace("f000", "f0"), "", &["line 5", "2 digits", "10 bits"]);
    refused("a.fps", file.replace("\tmol 2", ""), "", &["line 5", "no id"]);
}

#[test]
fn json_values_are_read_as_the_metric_needs() {
    let numbers = "[1, 2]\n[2, 30]\n";
    let vectors = Rows::vectors(&[1.0, 2.0, 2.0, 30.0], 2).unwrap();
    for words in ["", "metric=cosine", "metric=kl", "metric=emd", "metric=weighted-jaccard"] {
        reads("unnamed", numbers, words, &vectors);
    }
    reads("unnamed", numbers, "metric=dtw", &Rows::points([[1.0, 2.0], [2.0, 30.0]], 1).unwrap());
    let sets = Rows::sets([[("1", 1.0), ("2", 1.0)], [("2", 1.0), ("30", 1.0)]]).unwrap();
    reads("unnamed", numbers, "metric=jaccard", &sets);
    reads("unnamed", "[\"2\", 1]\n{\"30\": 1, \"2\": 1.0}\n", "metric=jaccard", &sets);

    let weights =
        Rows::sets([vec![("id", 2.0), ("cat", 0.5)], vec![("value", 3.0)], vec![]]).unwrap();
    reads("a.jsonl", "{\"id\": 2, \"cat\": 0.5}\n{\"value\": 3}\n{}\n", "metric=cosine", &weights);
    let points = Rows::points([&[][..], &[1.0, 2.0, 3.0, 4.5]], 2).unwrap();
    reads("a.jsonl", "[]\n[[1, 2], [3, 4.5]]\n", "metric=chamfer", &points);
    reads("a.jsonl", "\" a\\nb \"\n\"\"\n", "metric=edit", &Rows::strings([" a\nb ", ""]));
    refused("a.jsonl", "[[1, 2]]\n", "", &["choose a metric", "dtw", "chamfer"]);
    refused("a.jsonl", "[1, 2]\n\n[1]\n", "", &["line 3", "1 values", "line 1 has 2", "dtw"]);
}

#[test]
fn json_ids_keep_their_type_and_other_keys_are_ignored() {
    let rows = || Rows::vectors(&[1.0, 2.0], 1);
    let file =
        "{\"id\": 18446744073709551615, \"x\": {}, \"value\": [1]}\n{\"value\": [2], \"id\": -1}";
    let ids = [Name::Integer(u64::MAX.into()), Name::Integer(-1)];
    reads("a.jsonl", file, "", &rows().unwrap().named(ids).unwrap());
    reads("a.jsonl", file, "id-column=none", &rows().unwrap());
    let file = "{\"id\": \"a\", \"vector\": [1]}\n{\"id\": \"b\", \"vector\": [2]}\n";
    reads("a.jsonl", file, "", &named(rows(), &["a", "b"]));
    let file = file.replace("id", "key");
    refused("a.jsonl", &file, "", &["line 1", "--column", "\"vector\""]);
    reads("a.jsonl", &file, "column=vector id-column=key", &named(rows(), &["a", "b"]));
}

#[test]
fn a_line_of_text_is_kept_as_it_is() {
    let lines = ["# no comment", "\"quoted\"", "a,  b;\tc", "naïve 😀", "id", "[1"];
    for words in ["metric=edit", "metric=jaccard"] {
        reads("words", format!("{} \r\n\r\n", lines.join("\r\n")), words, &Rows::strings(lines));
    }
    let (rows, notes) = try_read("words", "a\n\nb\n", &options("metric=edit")).unwrap();
    assert!(rows == Rows::strings(["a", "b"]) && notes.contains("line 2: empty"));
    reads("a.txt", "\"a\"\n", "metric=edit", &Rows::strings(["\"a\""]));
    reads(
        "a.csv",
        "id,name\n7,\"Li, Ann\"\n",
        "metric=edit",
        &named(Ok(Rows::strings(["Li, Ann"])), &["7"]),
    );
    refused("a.csv", "Li,Ann\nWu,Bo\n", "metric=edit", &["--column", "--input-format lines"]);
    reads("a.csv", "Li,Ann\n", "metric=edit input-format=lines", &Rows::strings(["Li,Ann"]));
}

#[test]
fn jaccard_takes_hex_as_codes_unless_the_index_holds_text() {
    reads("rows", "f0\n0f\n", "metric=jaccard", &Rows::codes(&[0xF0, 0x0F], 8).unwrap());
    reads("rows", "face\ncafe\n", "metric=jaccard", &Rows::strings(["face", "cafe"]));
    let log = ["0123456789abcdef mend a typo", "fedcba9876543210 add a test"];
    reads("rows", log.join("\n"), "metric=jaccard", &Rows::strings(log));
    let like_text = options("metric=jaccard").like(Shape::Strings);
    assert_eq!(try_read("rows", "f0\n", &like_text).unwrap().0, Rows::strings(["f0"]));
}

#[test]
fn a_folder_is_its_files_in_order() {
    let sandbox = Sandbox::new();
    std::fs::create_dir_all(sandbox.path("texts/b")).unwrap();
    sandbox.write("texts/c.txt.gz", gzip(b"three"));
    sandbox.write("texts/b/inner", "\u{FEFF}one\r\n\r\ntwo\r\n");
    sandbox.write("texts/a", "");
    sandbox.write("texts/.DS_Store", [0; 8]);
    let read = |metric| Reader::open(sandbox.path("texts"), metric)?.read_all();
    let expected =
        named(Ok(Rows::strings(["", "one\n\ntwo", "three"])), &["a", "b/inner", "c.txt.gz"]);
    assert_eq!(read(Some(Metric::Jaccard)).unwrap(), expected);
    assert!(read(None).unwrap_err().to_string().contains("--metric jaccard"));
    sandbox.write("texts/picture", [0; 8]);
    assert!(
        read(Some(Metric::Edit)).unwrap_err().to_string().contains("picture: this is not a text")
    );
}

#[test]
fn arrays_are_series_points_or_images() {
    let values = [1.0f32, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0];
    let points = |dimensions| Rows::points(values.chunks(4), dimensions).unwrap();
    reads("a.npy", npy("<f4", &[2, 4], &values), "metric=dtw", &points(1));
    reads("a.npy", npy("<f4", &[2, 2, 2], &values), "metric=dtw", &points(2));
    reads("a.npy", npy("<f4", &[2, 2, 2], &values), "metric=chamfer", &points(2));
    refused("a.npy", npy("<f4", &[2, 4], &values), "metric=chamfer", &["neither"]);
    let ragged = named(Rows::points([&values[..2], &values[2..]], 1), &["x", "y"]);
    reads("a.csv", "x,1,2,,\ny,3,4,5,6,7,8\n", "metric=dtw", &ragged);

    let image = [0u8, 0, 0, 0, 0, 200, 255, 90, 0, 0, 0, 0];
    let edges = Rows::points([[1.0, 1.0, 2.0, 1.0]], 2).unwrap();
    reads("a.npy", npy("|u1", &[1, 3, 4], &image), "metric=shape-context", &edges);
    let idx = [&[0, 0, 8, 3][..], &[1u32, 3, 4].map(u32::to_be_bytes).concat(), &image].concat();
    reads("images", idx, "metric=chamfer", &edges);
}
