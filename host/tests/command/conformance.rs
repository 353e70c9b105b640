//! One suite that every backend must pass: the oracle's answer, whatever is asked.

use std::fmt::Write;

use crate::sandbox::{Sandbox, npy, random_bytes, random_floats};

/// A backend, set up.
pub struct Target {
    pub sandbox: Sandbox,
    pub options: &'static str,
    /// The backend that `--stats` must report, and part of its device.
    pub ran_on: (&'static str, &'static str),
    /// The rows of an ordinary case. Slow simulators get fewer.
    pub rows: usize,
    pub max_bits: usize,
}

impl Target {
    /// The output of a search, which must have run on the target and said nothing unusual.
    fn search(&self, arguments: &str) -> String {
        let (out, error) =
            self.sandbox.both(&format!("search {arguments} {} --stats stats", self.options));
        assert!(
            error
                .lines()
                .all(|line| ["rows", "queries", "ids"].iter().any(|file| line.starts_with(file))),
            "{error}"
        );
        let stats = self.sandbox.json("stats");
        assert!(
            stats["backend"] == self.ran_on.0
                && stats["device"].as_str().unwrap().contains(self.ran_on.1),
            "{stats}"
        );
        out
    }

    /// Checks searches of `bits`-bit codes for each (k, radius), among the `allowed` rows if given.
    fn check(
        &self,
        bits: usize,
        rows: &[u8],
        queries: &[u8],
        allowed: Option<&[usize]>,
        wanted: &[(usize, usize)],
    ) {
        let each = bits.div_ceil(8);
        let [rows, queries] = [("rows", rows), ("queries", queries)].map(|(name, bytes)| {
            let unpacked = |code: &[u8]| {
                (0..bits).map(|bit| code[bit / 8] >> (bit % 8) & 1).collect::<Vec<_>>()
            };
            let bools: Vec<u8> = bytes.chunks(each).flat_map(unpacked).collect();
            self.sandbox
                .write(name, npy("|b1", &[(bytes.len() / each) as u64, bits as u64], &bools));
            bools
        });
        let ids = allowed.map_or_else(|| (0..rows.len() / bits).collect(), <[usize]>::to_vec);
        self.sandbox.write(
            "ids",
            ids.iter().flat_map(|id| format!("{id}\n").into_bytes()).collect::<Vec<_>>(),
        );
        for &(k, radius) in wanted {
            let mut expected = String::from("query\trank\tid\tdistance\n");
            for (query, code) in queries.chunks(bits).enumerate() {
                let codes = ids.iter().map(|id| &rows[id * bits..][..bits]);
                for ((distance, at), rank) in
                    bitsieve_contract::oracle::nearest(codes, code, k, radius as u32)
                        .into_iter()
                        .zip(1..)
                {
                    writeln!(expected, "{query}\t{rank}\t{}\t{distance}", ids[at as usize])
                        .unwrap();
                }
            }
            let filter = if allowed.is_some() { "--allow ids" } else { "" };
            let found = self.search(&format!("rows queries -k {k} --radius {radius} {filter}"));
            assert!(found == expected, "{bits} bits, k = {k}, radius {radius}");
        }
    }

    fn check_random(&self, bits: usize, rows: usize, queries: usize, wanted: &[(usize, usize)]) {
        let codes = |count: usize, seed| random_bytes(count * bits.div_ceil(8), seed);
        self.check(bits, &codes(rows, 1), &codes(queries, 2), None, wanted);
    }
}

const ALL: usize = usize::MAX;

fn awkward_widths(target: &Target) {
    for bits in [1, 65, 256, 257, 1000].into_iter().filter(|&bits| bits <= target.max_bits) {
        target.check_random(bits, target.rows / 2 + 1, 9, &[(7, bits)]);
    }
    let widest = target.max_bits;
    let extremes = [vec![0; widest / 8], vec![0xFF; widest / 8]].concat();
    target.check(widest, &extremes, &extremes, None, &[(2, widest)]);
}

fn any_k_and_radius(target: &Target) {
    let rows = target.rows;
    target.check_random(64, rows, 5, &[(1, 64), (rows * 3 / 4, 64), (ALL, 64), (ALL, 24), (3, 22)]);
}

fn few_rows_and_many_queries(target: &Target) {
    target.check_random(32, 0, 2, &[(10, 32)]);
    target.check_random(32, 1, 1, &[(10, 32)]);
    target.check_random(32, 35, 101, &[(2, 32)]);
}

fn ties_and_ever_closer_rows(target: &Target) {
    target.check(
        64,
        &[7; 8].repeat(target.rows),
        &[[7; 8], [6; 8]].concat(),
        None,
        &[(10, 64), (ALL, 0)],
    );
    let closer =
        (0..target.rows).flat_map(|row| (u128::MAX >> (row * 128 / target.rows)).to_le_bytes());
    target.check(128, &closer.collect::<Vec<_>>(), &[0; 48], None, &[(20, 128)]);
}

fn filters(target: &Target) {
    let (rows, queries) = (random_bytes(target.rows * 8, 1), random_bytes(3 * 8, 2));
    let scattered: Vec<usize> = (0..target.rows).filter(|row| row % 7 < 3).collect();
    for allowed in [&scattered[..], &[5, target.rows - 1]] {
        target.check(64, &rows, &queries, Some(allowed), &[(10, 64)]);
    }
}

fn vectors_are_scanned_there_and_ranked_on_the_host(target: &Target) {
    target.sandbox.write(
        "vectors",
        npy("<f4", &[target.rows as u64, 12], &random_floats(target.rows * 12, 1)),
    );
    target.sandbox.write("queries", npy("<f4", &[4, 12], &random_floats(4 * 12, 2)));
    target.sandbox.run("build vectors -o rows --bits 128");
    let on_cpu = target.sandbox.run("search rows queries --rerank 30 --backend cpu");
    assert_eq!(target.search("rows queries --rerank 30"), on_cpu);
}

/// Makes the suite's tests for the target that a function gives.
macro_rules! suite {
    ($(#[$attribute:meta])? $name:ident = $target:expr) => {
        suite!(@ [$(#[$attribute])?] $name, $target, awkward_widths any_k_and_radius few_rows_and_many_queries
            ties_and_ever_closer_rows filters vectors_are_scanned_there_and_ranked_on_the_host);
    };
    (@ $attribute:tt $name:ident, $target:expr, $($case:ident)*) => {
        mod $name {
            $(suite!(@test $attribute $case, $target);)*
        }
    };
    (@test [$($attribute:tt)*] $case:ident, $target:expr) => {
        #[test]
        $($attribute)*
        fn $case() {
            super::$case(&$target());
        }
    };
}

fn cpu() -> Target {
    Target {
        sandbox: Sandbox::new(),
        options: "--backend cpu",
        ran_on: ("cpu", ""),
        rows: 5000,
        max_bits: 65_536,
    }
}

fn board() -> Target {
    Target {
        sandbox: Sandbox::new(),
        options: "--backend uart",
        ran_on: ("uart", "/dev/"),
        rows: 1200,
        max_bits: 512,
    }
}

suite!(on_cpu = super::cpu);
suite!(
    #[ignore = "needs PoCL"]
    on_pocl = crate::opencl::pocl
);
suite!(
    #[ignore = "needs oclgrind"]
    on_oclgrind = crate::opencl::oclgrind
);
suite!(
    #[ignore = "needs sim/with-card"]
    on_card = crate::card::card
);
suite!(
    #[ignore = "needs sim/with-board"]
    on_board = super::board
);

#[test]
#[ignore = "needs sim/with-board"]
fn on_board_it_is_listed_and_wider_codes_are_refused() {
    let sandbox = Sandbox::new();
    assert!(sandbox.run("devices").contains("(FPGA: 4 lanes, up to 512 bits)\tready"));
    sandbox.write_codes("wide", 2, 65, 1);
    sandbox.fails(1, "search wide wide --backend uart", &["520 bits", "at most 512"]);
}
