//! Text as people save it gives the clean file's rows, or a message that names the way out.

use bitsieve::{Rows, Shape};

use crate::formats::{named, options, reads, refused, try_read};
use crate::sandbox::{Sandbox, gzip, random_bytes};

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

/// What editors and operating systems make of any text.
fn resaved(clean: &str) -> [Vec<u8>; 9] {
    [
        clean.trim_end().into(),
        format!("\u{FEFF}{}", clean.replace('\n', "\r\n")).into(),
        clean.replace('\n', "\r").into(),
        clean.replace('\n', " \u{A0}\t\n\n ").into(),
        format!("\n\n{clean}\u{1A}").into(),
        utf16(&format!("\u{FEFF}{clean}"), u16::to_le_bytes),
        utf16(&format!("\u{FEFF}{clean}"), u16::to_be_bytes),
        utf16(clean, u16::to_le_bytes),
        gzip(clean.as_bytes()),
    ]
}

#[test]
fn every_text_format_reads_the_same_however_it_was_saved() {
    for (clean, words) in [
        ("abcdef012\n00000000f\n", ""),
        ("id,hash\ncafé,abcd\nb,0001\n", ""),
        ("1.5 2\n-3 4e-2\n", ""),
        ("{\"id\": \"é\", \"value\": [1, 2]}\n{\"id\": \"b\", \"value\": [3, 4]}\n", ""),
        ("#FPS1\n#num_bits=7\n01\té\n7f\tb\n", ""),
        ("one line\nzwölf\n", "metric=edit"),
    ] {
        let expected = try_read("clean", clean, &options(words)).unwrap().0;
        assert_eq!(expected.len(), 2);
        resaved(clean).iter().for_each(|file| reads("saved", file, words, &expected));
    }
}

#[test]
fn a_line_end_or_a_letter_may_straddle_two_blocks() {
    for shift in 0..5 {
        let lines = [vec!["x".repeat(shift + 1)], vec!["é😀".into(); 50_000]].concat();
        let text = lines.join("\r\n");
        for file in [utf16(&format!("\u{FEFF}{text}"), u16::to_le_bytes), text.into()] {
            let (rows, notes) = try_read("rows", file, &options("metric=edit")).unwrap();
            assert!(rows == Rows::strings(&lines) && notes.is_empty());
        }
    }
}

#[test]
fn lone_codes_shed_what_is_around_them() {
    let clean = "abcdef012\n00000000f\nabcdef013\n";
    let expected = try_read("clean", clean, &options("")).unwrap().0;
    let forms: [Vec<u8>; 7] = [
        clean.to_uppercase().into(),
        clean.replace('\n', ";;\n;;\n").into(),
        clean.lines().flat_map(|line| format!("\"0x{line}\"\n").into_bytes()).collect(),
        [&b"# caf\xE9\n"[..], clean.as_bytes()].concat(),
        format!("Photo hashes, 2024\n\nphash\n{clean}").into(),
        format!("code\n{}#abcdef014\n", clean.replace('\n', "\n\t")).into(),
        format!("sep=;\nhash;\n{clean}").into(),
    ];
    forms.iter().for_each(|file| reads("saved", file, "", &expected));
}

#[test]
fn codes_and_their_ids_are_found_in_any_layout() {
    let expected = named(Rows::codes(&[0xFF, 0x00, 0x01, 0x01], 16), &["a", "b"]);
    for file in [
        "a,ff00\nb,0101\n",
        "ff00\ta\n0101\tb\n",
        "ff00  a\n0101 b\n",
        "a|ff00\nb|0101\n",
        "\"a\", \"ff00\",\n\n,,\n\"b\", \"0101\",\n",
        "Hash ;ID \nff00;a\n0101;b\n",
        "id,code\na,ff00\nb,0101\n",
        "Photos of 2024,,\n,,\n# by Ann\nfile,phash,remarks\na,ff00,\nb,0101,\"blurred,\nsmall\"\n",
        "# name,hash\na,ff00\nb,0101\n",
        "a,100,ff00,0.000\nb,100,0101,0.033\n",
        "size,hash,path\n17,ff00,a\n52,0101,b\n",
        "Hashes\na,ff00\nb,0101\n",
        ",hash\na,=\"ff00\"\nb,'0101\n",
        "Export, May\nid,hash\na,ff00\nb,0101\n",
    ] {
        reads("a.csv", file, "", &expected);
    }
    reads("a.csv", "a!ff00\nb!0101\n", "separator=!", &expected);
    let two = "name,phash,dhash\na,ff00,1e2d\nb,0101,ab12\n";
    refused("a.csv", two, "", &["\"phash\"", "\"dhash\"", "--column"]);
    reads("a.csv", two, "column=PHash", &expected);
    reads("a.csv", two, "column=2 id-column=name", &expected);
    refused("a.csv", two, "column=4", &["no column \"4\"", "counting from 1"]);
    refused("a.csv", "ff00,x,y\n0101,z,w\n", "", &["columns 2, 3", "--id-column"]);
}

#[test]
fn ids_stay_as_they_are_spelled() {
    let codes = || Rows::codes(&[0xFF, 0x00, 0x01, 0xA1], 16);
    for (file, ids) in [
        ("007,ff00\n1e3,01a1\n", ["007", "1e3"]),
        ("#1,ff00\n# a comment\n#2,01a1\n", ["#1", "#2"]),
        ("x,ff00\n#tag,01a1\n", ["x", "#tag"]),
        ("\"x;\"\"y\"\"\r\n\r\nz\",ff00\n\" w\",01a1\n", ["x;\"y\"\n\nz", " w"]),
        ("\"Heroes\" (1977)\tff00\n12\" single\t01a1\n", ["\"Heroes\" (1977)", "12\" single"]),
        ("my photo 1,ff00\nmy photo 2,01a1\n", ["my photo 1", "my photo 2"]),
        ("ff00  my photo.jpg\n01a1  x.jpg\n", ["my photo.jpg", "x.jpg"]),
    ] {
        reads("a.csv", file, "", &named(codes(), &ids));
    }
}

#[test]
fn numbers_read_alike_in_any_notation() {
    let vectors = || Rows::vectors(&[1.5, -2.0, 1234.25, 0.125], 2);
    for file in [
        "1.5,-2\n1234.25,0.125\n",
        "x, y\n1.5, -2.0\n1.23425E+3, .125\n",
        "1,5;-2\n1234,25;0,125\n",
        "1,5 \u{2212}2\n  1234,25   0,125\n",
        "\"1,5\",\"-2\"\n\"1234,25\",\"0,125\"\n",
        "Report\n\nf1\tf2\n1.5\t-2\n1234.25\t0.125\n",
        "# x y\n1.5 -2\n1234.25 0.125\n",
        "Exported 2024-05-01 today\n1.5 -2\n1234.25 0.125\n",
        "x,y,remarks\n1.5,-2,\n1234.25,0.125,\n",
    ] {
        reads("a.csv", file, "", &vectors().unwrap());
    }
    reads("a.csv", "1,5;-2\n1.234,25;0,125\n", "decimal=comma", &vectors().unwrap());
    reads("a.csv", "1.5;-2\n1,234.25;0.125\n", "decimal=point", &vectors().unwrap());
    for (file, ids) in [
        ("a,1.5,-2\nb,1234.25,0.125\n", ["a", "b"]),
        ("x,y,id\n1.5,-2,7\n1234.25,0.125,9\n", ["7", "9"]),
        (",0,1\n0,1.5,-2\n1,1234.25,0.125\n", ["0", "1"]),
        ("007 1.5 -2\n008 1234.25 0.125\n", ["007", "008"]),
        ("\"\",\"V1\",\"V2\"\n\"1\",1.5,-2\n\"2\",1234.25,0.125\n", ["1", "2"]),
        ("id,2023,2024\nx,1.5,-2\ny,1234.25,0.125\n", ["x", "y"]),
        ("id,x,y\n1.0,1.5,-2\n2.0,1234.25,0.125\n", ["1.0", "2.0"]),
        ("\" 1.5 -2\n# 1234.25 0.125\n", ["\"", "#"]),
    ] {
        reads("a.csv", file, "", &named(vectors(), &ids));
    }
}

#[test]
fn headings_that_are_also_hex_are_still_headings() {
    let vectors = Rows::vectors(&[10.0, 2.0, 30.0, 4.0], 2).unwrap();
    for header in ["a,b", "f0,f1", "d1,e"] {
        reads("a.csv", format!("{header}\n10,2\n30,4\n"), "", &vectors);
        reads("a.csv", format!("{header}\n10,2\n30,4\n"), "metric=weighted-jaccard", &vectors);
    }
    refused("a.csv", "id,vector\na,\"[1, 2]\"\nb,\"[3, 4]\"\n", "", &["no column"]);
    refused("a.csv", "id,hash\n", "", &["no rows"]);
    refused("a.csv", "id,x,y\n", "", &["no rows"]);
    let like = options("").like(Shape::Codes(8));
    assert!(try_read("a.csv", "id,hash\n", &like).unwrap().0.is_empty());
    assert!(try_read("a.csv", "id,hash\n\"a,ff\n", &like).is_err());
    let names = named(Ok(Rows::strings(["Ann", "id"])), &["7", "8"]);
    reads("a.csv", "People,\n,\nid,name\n7,Ann\n8,id\n", "metric=edit", &names);
    reads("a.csv", ",name\n7,Ann\n8,id\n", "metric=edit", &names);
    let words = named(Rows::codes(&[5i64, -7].map(i64::to_be_bytes).concat(), 64), &["0", "1"]);
    reads("a.csv", ",phash\n0,5\n1,-7\n", "", &words);
}

#[test]
fn a_doubt_names_the_flag_that_settles_it() {
    let vectors = |values: &[f32], dimensions| Rows::vectors(values, dimensions).unwrap();
    let halves = || Rows::vectors(&[0.5, 1.5, 2.5, 3.5], 2);
    let cases: [(&[u8], &str, Rows); 9] = [
        (b"1,234;5\n2,345;6\n", "decimal=point", vectors(&[1234.0, 5.0, 2345.0, 6.0], 2)),
        (b"1,234;5\n2,345;6\n", "decimal=comma", vectors(&[1.234, 5.0, 2.345, 6.0], 2)),
        (b"7,0.5,1.5\n9,2.5,3.5\n", "id-column=1", named(halves(), &["7", "9"])),
        (b"7,0.5\n9,2.5\n", "id-column=none", vectors(&[7.0, 0.5, 9.0, 2.5], 2)),
        (b"0,1\n0.5,1.5\n2.5,3.5\n", "header-lines=1", halves().unwrap()),
        (b"0,1\n0.5,1.5\n", "header-lines=0", vectors(&[0.0, 1.0, 0.5, 1.5], 2)),
        (b"label,x,y\n1,0.5,1.5\n1,2.5,3.5\n", "column=2- id-column=none", halves().unwrap()),
        (
            b"\xEA\xEE\xF2,0.5,1.5\nx,2.5,3.5\n",
            "encoding=windows-1251",
            named(halves(), &["кот", "x"]),
        ),
        (
            b"0123abcd,0.5,1.5\nabcd0123,2.5,3.5\n",
            "metric=l2",
            named(halves(), &["0123abcd", "abcd0123"]),
        ),
    ];
    for (file, words, expected) in cases {
        let flag = words.split_once('=').unwrap().0;
        refused("a.csv", file, "", &[&format!("--{flag}")]);
        reads("a.csv", file, words, &expected);
    }
    reads("words", b"\x93\xFA\x96\x7B\n", "metric=edit encoding=cp932", &Rows::strings(["日本"]));
    reads("words", "café\n", "metric=edit encoding=cp1251", &Rows::strings(["café"]));
}

#[test]
fn only_text_that_looks_western_is_read_so_unasked() {
    for count in [0, 26_213, 40_000] {
        let file = [b"word\n".repeat(count), b"a\xE7\xF5es \x80 5\nZo\xEB\n".into()].concat();
        let (rows, notes) = try_read("words", file, &options("metric=edit")).unwrap();
        assert!(rows == Rows::strings([vec!["word"; count], vec!["ações € 5", "Zoë"]].concat()));
        assert!(
            notes.contains("warning")
                && notes.contains("\"ações\"")
                && notes.contains("--encoding")
        );
    }
    for file in [&b"one \x83\x41\x83\x43\n"[..], b"caf\xC3\xA9 Zo\xEB\n", b"\xD6\xD0\n"] {
        refused("words", file, "metric=edit", &["line 1", "--encoding"]);
    }
}

#[test]
fn a_bad_cell_is_never_taken_for_a_heading_a_comment_or_an_id() {
    let rows = ["1.5,2.5,3.5", "4.5,5.5,6.5", "7.5,8.5,9.5"];
    for bad in ["n/a", "", "#DIV/0!", "NaN", "inf", "about 3", "1e99", "1.2.3"] {
        for (row, column) in (0..3).flat_map(|row| (0..3).map(move |column| (row, column))) {
            let mut cells = rows.map(|row| row.split(',').collect::<Vec<_>>());
            cells[row][column] = bad;
            let file = cells.map(|row| row.join(",")).join("\n");
            refused("a.csv", file, "", &[&format!("line {}:", row + 1)]);
        }
    }
    let codes = ["x,0123456789abcdef", "y,fedcba9876543210", "z,00112233445566ff"];
    for bad in ["n/a", "", "#N/A", "1.23E+15", "123456789abcdef", "0123456789abcdeg"] {
        for row in 0..3 {
            let mut lines = codes.map(String::from);
            lines[row].replace_range(2.., bad);
            refused("a.csv", lines.join("\n"), "", &[&format!("line {}:", row + 1)]);
        }
    }
    refused("a.csv", format!("file,hash\nw,unreadable\n{}", codes.join("\n")), "", &["line 2:"]);
    refused("a.csv", "1,2\n3,4\n5,6,7\n", "", &["line 3", "3 columns", "have 2"]);
    refused("a.csv", "x,ff00\n\"y,0101\nz,0102\n", "", &["line 2", "quote"]);
    refused("a.csv", "x,ff00\n,0101\n", "", &["line 2", "id"]);
}

#[test]
fn doubtful_readings_are_pointed_out() {
    let notes = |file: &str| try_read("rows", file, &options("")).unwrap().1;
    assert!(notes("hash\nff\n").contains("line 1: skipped the heading \"hash\""));
    assert!(notes("0101\n1101\n").contains("read as hex"));
    assert!(notes("x,1,2\ny,3,4\nTotal,4,6\n").contains("line 3: warning"));
    assert!(notes("1.5,2,cat\n3.5,4,cat\n5.5,6,cat\n").contains("left out column 3"));
    let bits = Rows::codes(&[0x50, 0xD0], 4).unwrap();
    reads("rows", "0101\n1101\n", "input-format=bits", &bits);
    assert_eq!(
        try_read("rows", "0101\n1101\n", &options("").like(Shape::Codes(4))).unwrap().0,
        bits
    );
}

#[test]
fn a_long_table_keeps_each_id_with_its_code() {
    let bytes = random_bytes(8 * 150_000, 3);
    let words = bytes.as_chunks().0.iter().map(|&word| u64::from_be_bytes(word));
    let file: String = words.zip(0..).map(|(word, row)| format!("{row},{word:016x}\n")).collect();
    let ids: Vec<String> = (0..150_000).map(|row| row.to_string()).collect();
    let expected =
        named(Rows::codes(&bytes, 64), &ids.iter().map(String::as_str).collect::<Vec<_>>());
    assert!(try_read("rows", file, &options("")).unwrap().0 == expected);
}

#[test]
fn a_flag_goes_to_the_files_that_it_fits_or_is_aimed_at() {
    let sandbox = Sandbox::new();
    sandbox.write("data.csv", "name,phash,dhash\nx,ff00,1e2d\ny,0101,ab12\n");
    sandbox.write("bare", "ab12\n");
    sandbox.write("years.csv", "2023,2024\n1.5,2\n");
    sandbox.write("point.csv", "1.5,2\n");
    let nearest = |line: &str| {
        sandbox.run(&format!("search {line} -k 1")).replace("query\trank\tid\tdistance\n", "")
    };
    assert_eq!(nearest("data.csv bare --column dhash"), "0\t1\ty\t0\n");
    assert_eq!(
        nearest("data.csv data.csv --column 2 --column queries:3"),
        "x\t1\tx\t8\ny\t1\tx\t5\n"
    );
    assert_eq!(nearest("years.csv point.csv --header-lines data:1"), "0\t1\t0\t0\n");
    sandbox.fails(2, "search years.csv point.csv --header-lines 1", &["--header-lines", "data:"]);
    sandbox.fails(2, "search bare bare --dimensions 3", &["--dimensions", "no file"]);
    sandbox.fails(2, "build bare -o index --decimal comma", &["bare", "--decimal"]);
    sandbox.fails(2, "build bare -o index --encoding klingon", &["klingon", "windows-1252"]);
    sandbox.fails(2, "build data.csv -o index --column 2 --column 3", &["twice"]);
}
