//! The host's serial backend against the Verilated top level, and against boards that fail.

use std::io::{Read, Write};
use std::time::Duration;

use bitsieve::{Backend, BuildOptions, ErrorKind, Index, Results, Rows, SearchOptions};
use bitsieve_contract::serial::BAUDS;
use bitsieve_hdl::Config;
use bitsieve_hdl::ulx3s::Board;
use bitsieve_sim::{Noise, SimulatedBoard};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serialport::{SerialPort, TTYPort};

/// The board of `sim/with-board`: codes of several words.
fn narrow(rate: f64) -> SimulatedBoard {
    let board = Board::new(Config::new(4, 512, Some(64), 64).unwrap(), 1024, 25, 6_250_000);
    SimulatedBoard::start(&board.unwrap(), Noise { rate, seed: 1 }).unwrap()
}

/// Like the real board: one word of 256 bits, and more than one group of lanes.
fn wide() -> SimulatedBoard {
    let board = Board::new(Config::new(9, 256, None, 1024).unwrap(), 256, 25, 5_000_000);
    SimulatedBoard::start(&board.unwrap(), Noise::default()).unwrap()
}

fn codes(rows: usize, bits: usize, seed: u64) -> Rows {
    let mut random = StdRng::seed_from_u64(seed);
    let bytes: Vec<u8> = (0..rows * bits.div_ceil(8)).map(|_| random.random()).collect();
    Rows::codes(&bytes, bits).unwrap()
}

fn index(rows: usize, bits: usize) -> Index {
    Index::build(&codes(rows, bits, 1), &BuildOptions::new()).unwrap()
}

/// A pseudo-terminal ignores the speed, but the host's timeouts follow it. At the full speed a busy
/// machine cannot simulate a reply in time, and falls further behind with each repeated request.
fn slow_port(board: &SimulatedBoard) -> String {
    format!("{}@{}", board.port(), BAUDS.start())
}

fn on(port: &str) -> SearchOptions {
    SearchOptions::new().backend(Backend::Uart).device(port)
}

/// Searches on the board, and holds the answer to the CPU's.
fn agree(
    board: &SimulatedBoard,
    index: &Index,
    queries: &Rows,
    options: impl Fn(SearchOptions) -> SearchOptions,
) -> Results {
    let found = index.search(queries, &options(on(&slow_port(board)))).unwrap();
    let expected = index.search(queries, &options(SearchOptions::new().backend(Backend::Cpu)));
    assert_eq!(found.neighbours, expected.unwrap().neighbours);
    assert_eq!(found.stats.backend, Backend::Uart);
    found
}

fn failure(index: &Index, bits: usize, port: &str) -> String {
    let error = index.search(&codes(1, bits, 2), &on(port)).map(drop).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Device);
    error.to_string()
}

#[test]
#[ignore = "needs Verilator"]
fn any_width_k_radius_and_filter_gives_the_cpus_answer() {
    for (board, widths) in [(narrow(0.0), [1, 65, 512]), (wide(), [7, 130, 256])] {
        for bits in widths {
            let (index, queries) = (index(300, bits), codes(11, bits, 2));
            for k in [1, 64, 65, 2000] {
                agree(&board, &index, &queries, |options| options.k(k));
            }
            agree(&board, &index, &queries, |options| options.radius((bits * 15 / 32) as f32));
            agree(&board, &index, &queries, |options| options.allow((0..300).step_by(3)));
        }
    }
}

#[test]
#[ignore = "needs Verilator"]
fn codes_that_fit_are_sent_once() {
    let (board, index, queries) = (narrow(0.0), index(900, 64), codes(2, 64, 2));
    let sent = [(); 2].map(|()| agree(&board, &index, &queries, |all| all).stats.bytes_to_device);
    // The second bound leaves room for the requests that a slow machine makes the host repeat.
    assert!(sent[0] > 900 * 8 && sent[1] < 900 * 4, "{sent:?}");
}

#[test]
#[ignore = "needs Verilator"]
fn damaged_and_lost_bytes_are_retried() {
    let board = narrow(0.001);
    agree(&board, &index(1200, 256), &codes(9, 256, 2), |all| all.k(40));
    let harmed = board.harmed();
    assert!(harmed.iter().all(|&bytes| bytes > 0), "{harmed:?}");
}

#[test]
#[ignore = "needs Verilator"]
fn a_wide_code_a_reset_and_an_unplugging_are_named() {
    let board = narrow(0.0);
    let port = slow_port(&board);
    assert!(failure(&index(5, 513), 513, &port).contains("513 bits, and this bitstream takes"));
    let (index, queries) = (index(50, 64), codes(1, 64, 2));
    agree(&board, &index, &queries, |all| all);
    board.press_reset();
    assert!(failure(&index, 64, &port).contains("was reset"));
    agree(&board, &index, &queries, |all| all);
    drop(board);
    assert!(failure(&index, 64, &port).contains("unplugged"));
}

#[test]
fn a_silent_board_is_an_error() {
    let (_master, slave) = TTYPort::pair().unwrap();
    assert!(failure(&index(5, 64), 64, &slave.name().unwrap()).contains("does not answer"));
}

#[test]
fn a_port_that_talks_of_something_else_is_an_error() {
    let (mut master, slave) = TTYPort::pair().unwrap();
    master.set_timeout(Duration::from_secs(30)).unwrap();
    let talker = std::thread::spawn(move || {
        while master.read(&mut [0; 64]).is_ok() && master.write_all(b"login: ").is_ok() {}
    });
    assert!(failure(&index(5, 64), 64, &slave.name().unwrap()).contains("no sound reply"));
    drop(slave);
    talker.join().unwrap();
}

#[test]
fn a_missing_port_and_a_bad_speed_are_named() {
    let folder = tempfile::tempdir().unwrap();
    let port = format!("{}/absent", folder.path().display());
    assert!(failure(&index(5, 64), 64, &port).contains("absent: cannot open"));
    let error = index(5, 64).search(&codes(1, 64, 2), &on(&format!("{port}@300"))).map(drop);
    assert_eq!(error.unwrap_err().kind(), ErrorKind::Usage);
}
