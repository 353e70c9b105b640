//! Cases that have hurt the users of other tools.

use crate::sandbox::{Sandbox, gzip, npy, random_floats, vecs};

/// The ids and distances that hex `queries` find among hex `rows`.
fn hits(rows: &str, queries: &str, options: &str) -> Vec<(usize, f64)> {
    let sandbox = Sandbox::new();
    sandbox.write("rows", rows.replace(' ', "\n"));
    sandbox.write("queries", queries.replace(' ', "\n"));
    sandbox.hits(&format!("rows queries {options}"))
}

#[test]
fn bits_are_counted_and_not_bytes_or_digits() {
    assert_eq!(hits("ff00 0101", "0000", ""), [(1, 2.0), (0, 8.0)]);
}

#[test]
fn the_top_bit_counts_once_and_256_does_not_wrap() {
    assert_eq!(hits("80", "00", ""), [(0, 1.0)]);
    assert_eq!(hits(&"f".repeat(64), &"0".repeat(64), ""), [(0, 256.0)]);
}

#[test]
fn case_makes_no_difference() {
    assert_eq!(hits("ABCD", "abcd", ""), [(0, 0.0)]);
}

#[test]
fn widths_need_not_be_whole_bytes() {
    let sandbox = Sandbox::new();
    sandbox.write("nine", "abcdef012\n");
    assert!(sandbox.both("search nine nine").1.contains("1 code of 36 bits"));
    sandbox.write(
        "bools.npy",
        npy("|b1", &[3, 10], &[[0u8; 10], [1; 10], [0, 0, 0, 0, 0, 0, 0, 0, 0, 1]]),
    );
    assert!(sandbox.both("build bools.npy -o index").1.contains("3 codes of 10 bits"));
    assert_eq!(sandbox.hits("index bools.npy")[..3], [(0, 0.0), (2, 1.0), (1, 10.0)]);
}

#[test]
fn a_radius_is_inclusive() {
    assert_eq!(hits("07 03 00 00", "00", "--radius 2"), [(2, 0.0), (3, 0.0), (1, 2.0)]);
    assert_eq!(hits("07 03 00 00", "00", "--radius 0"), [(2, 0.0), (3, 0.0)]);
}

#[test]
fn any_count_of_rows_and_any_k_gives_just_the_rows_there_are() {
    let sandbox = Sandbox::new();
    sandbox.write_codes("query", 1, 8, 0);
    for (rows, k) in [(0, 10), (1, 10), (5, 6), (12_000, 10_000)] {
        sandbox.write_codes("rows", rows, 8, 1);
        assert_eq!(sandbox.hits(&format!("rows query -k {k}")).len(), rows.min(k));
    }
    assert_eq!(hits("ff", "", ""), []);
}

#[test]
fn a_million_equal_codes_give_the_lowest_rows() {
    assert_eq!(hits(&"abcd ".repeat(1_000_000), "abcc", "-k 3"), [(0, 1.0), (1, 1.0), (2, 1.0)]);
}

#[test]
fn queries_that_do_not_fit_give_both_sizes_and_keep_the_old_results() {
    let sandbox = Sandbox::new();
    sandbox.write("short", "abcd\n");
    sandbox.write("long", "abcdef\n");
    sandbox.write("two.fvecs", vecs(&[1.0f32; 2], 2));
    sandbox.write("three.fvecs", vecs(&[1.0f32; 3], 3));
    sandbox.write("three.csv", "1,2,3\n");
    sandbox.write("out", "old");
    sandbox.fails(1, "search short long -o out", &["long", "24 bits", "16 bits"]);
    for name in ["three.fvecs", "three.csv"] {
        sandbox.fails(
            1,
            &format!("search two.fvecs {name} -o out"),
            &[name, "3 dimensions", "2 dimensions"],
        );
    }
    sandbox.fails(1, "search short two.fvecs -o out", &["two.fvecs", "vectors", "hamming"]);
    sandbox.fails(1, "search two.fvecs short -o out", &["short", "codes", "l2"]);
    assert_eq!(sandbox.read("out"), b"old");
}

#[test]
fn positive_and_binary_vectors_get_useful_codes() {
    let sandbox = Sandbox::new();
    let values = random_floats(500 * 64, 4);
    for change in [|value: f32| value + 100.0, f32::round] {
        sandbox
            .write("rows.fvecs", vecs(&values.iter().copied().map(change).collect::<Vec<_>>(), 64));
        let found = sandbox.search("rows.fvecs rows.fvecs -k 1 --rerank 0");
        assert!(found.len() == 500 && found.iter().all(|&(query, _, id, _)| query == id));
    }
    sandbox.write("rows.fvecs", vecs(&[1.0f32; 64 * 500], 64));
    assert!(sandbox.both("build rows.fvecs -o index").1.contains("constant"));
}

#[test]
fn signed_hashes_are_the_same_codes_as_unsigned() {
    let sandbox = Sandbox::new();
    sandbox.write("unsigned.npy", npy("<u8", &[2], &[u64::MAX, 1 << 63]));
    sandbox.write("signed.npy", npy("<i8", &[2], &[-1, i64::MIN]));
    sandbox.write("signed.csv", "hash\n-1\n-9223372036854775808\n");
    for name in ["signed.npy", "signed.csv"] {
        assert_eq!(sandbox.hits(&format!("unsigned.npy {name} --radius 62")), [(0, 0.0), (1, 0.0)]);
    }
}

#[test]
fn an_odd_id_is_still_one_field() {
    let sandbox = Sandbox::new();
    let ids = ["a\tb", "say \"x\"", "two\nlines", "<script>", "back\\slash"];
    let line = |(id, code): (&&str, u8)| format!("\"{}\",f{code}\n", id.replace('"', "\"\""));
    sandbox.write("rows.csv", ids.iter().zip(0..).map(line).collect::<String>());
    let out = sandbox.run("search rows.csv rows.csv -k 1 --format jsonl");
    let id = |line| serde_json::from_str::<serde_json::Value>(line).unwrap()["id"].take();
    assert_eq!(out.lines().map(id).collect::<Vec<_>>(), ids);

    let out = sandbox.run("search rows.csv rows.csv -k 1");
    let fields: Vec<Vec<&str>> =
        out.lines().skip(1).map(|line| line.split('\t').collect()).collect();
    assert!(fields.len() == ids.len() && fields.iter().all(|line| line.len() == 4));
    sandbox.write("printed", fields.iter().map(|line| line[2]).collect::<Vec<_>>().join("\n"));
    assert_eq!(sandbox.run("search rows.csv rows.csv -k 1 --allow printed"), out);
}

#[test]
fn a_spreadsheet_s_damage_is_named() {
    let sandbox = Sandbox::new();
    for (file, line) in [
        ("00ab34567890123f\n1.23E+15\nff1234567890123f\n", "line 2"),
        ("id;hash\nx;1,23E+15\ny;4,5E+15\n", "line 2"),
        ("x,1.23E+15\ny,00ab34567890123f\n", "line 1"),
        ("34567890123456\n00ab34567890123f\nff1234567890123f\n", "line 1"),
        ("x,00ab34567890123f\ny,34567890123456\n", "line 2"),
    ] {
        sandbox.write("rows.csv", file);
        sandbox.fails(1, "build rows.csv -o index", &[line, "spreadsheet"]);
    }
}

#[test]
fn a_header_that_claims_too_many_rows_is_refused_at_once() {
    let sandbox = Sandbox::new();
    let faiss = [&b"IBxF\x08\0\0\0\x01\0\0\0"[..], &[0x11; 8], &[1, 1, 0, 0, 0], &[0x11; 8], &[7]];
    for (name, file) in [
        ("a.npy", npy("|u1", &[1 << 50, 32], &[0u8; 32])),
        ("a.npy.gz", gzip(&npy("|u1", &[1 << 50, 32], &[0u8; 32]))),
        ("a.fbin", crate::formats::bin(u32::MAX, 1000, &[0.0f32; 1000])),
        ("images", [0, 0, 8, 1, 255, 255, 255, 255, 7].into()),
        ("a.faiss", faiss.concat()),
    ] {
        sandbox.write(name, file);
        sandbox.fails(
            1,
            &format!("build {name} -o index"),
            &[name, "row 1", "cut off", "promises"],
        );
    }
}
