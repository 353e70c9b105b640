//! The planner and the sequencer.

use rand::RngExt;
use rust_hdl::prelude::*;

use crate::Config;
use crate::kernel::job::{Job, Planner};
use crate::kernel::sequencer::Sequencer;
use crate::testbench::{pulse, seeded, tick};

fn config() -> Config {
    Config::new(4, 320, Some(64), 8).unwrap()
}

#[test]
fn the_planner_checks_and_measures_a_job() {
    let mut random = seeded(14);
    let mut planner = Planner::new(&config());
    for _ in 0..100 {
        let [rows, first_row] = [(); 2].map(|()| u64::from(random.random::<u32>()));
        let [queries, first_query] = [(); 2].map(|()| random.random_range(0..70_000));
        let (code_bits, k) = (random.random_range(0..340), random.random_range(0..10));
        planner.job.next = Job {
            row_count: bits(rows),
            query_count: bits(queries),
            code_bits: bits(code_bits),
            k: bits(k),
            capacity: bits(1 << 20),
            first_query: bits(first_query),
            first_row: bits(first_row),
            ..Job::default()
        };
        pulse!(planner.start);
        while planner.busy.val() {
            tick!(planner);
        }
        let fits = (1..=320).contains(&code_bits) && k <= 8 && queries <= 65_536;
        assert_eq!(planner.legal.val(), fits && first_query <= queries && first_row <= rows);
        if fits {
            let (plan, words) = (planner.plan.val(), code_bits.div_ceil(64));
            assert_eq!(
                [plan.codes_from, plan.codes_to].map(Bits::to_u64),
                [first_row, rows].map(|row| row * words)
            );
            let measured = [plan.queries_from, plan.queries_to, plan.pass_words].map(Bits::to_u64);
            assert_eq!(measured, [first_query, queries, 4].map(|query| query * (words + 1)));
        }
    }
}

#[test]
fn the_sequencer_resumes_only_its_first_pass_and_stops_where_it_is_halted() {
    let (queries, codes) = (0x1000, 0x2000);
    let passes = [
        (queries, 3, 15),
        (codes, 60, 200),
        (queries, 15, 27),
        (codes, 0, 200),
        (queries, 27, 30),
        (codes, 0, 200),
    ];
    for (halt_after, end) in [(None, (13, 0, true)), (Some(4), (5, 40, false))] {
        let mut sequencer = Sequencer::new(&config());
        sequencer.job.next = Job {
            codes: bits(codes),
            queries: bits(queries),
            row_count: bits(100),
            query_count: bits(10),
            code_bits: bits(100),
            capacity: bits(1 << 20),
            first_query: bits(1),
            first_row: bits(30),
            ..Job::default()
        };
        (sequencer.reader_idle.next, sequencer.engine_idle.next, sequencer.reporter_idle.next) =
            (true, true, true);
        pulse!(sequencer.start);
        let (mut spans, mut last_lanes) = (Vec::new(), Vec::new());
        while !sequencer.done.val() {
            last_lanes
                .extend(sequencer.begin_pass.val().then(|| sequencer.last_lane.val().index()));
            if sequencer.fetch.val() {
                let span = sequencer.span.val();
                spans.push((span.base.to_u64(), span.from.to_u64(), span.to.to_u64()));
                sequencer.halt.next = halt_after == Some(spans.len());
                let rows =
                    if sequencer.halt.next { 40 } else { (span.to - span.from).to_u64() / 2 };
                sequencer.rows_taken.next = bits(rows);
            }
            tick!(sequencer);
        }
        assert_eq!(spans, passes[..halt_after.unwrap_or(6)]);
        assert_eq!(last_lanes, [3, 3, 0][..spans.len() / 2]);
        let progress = sequencer.progress.val();
        assert_eq!((progress.query.index(), progress.row.index(), progress.complete), end);
    }
}
