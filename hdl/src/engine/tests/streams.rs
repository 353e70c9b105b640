//! The feeder alone, and the groups in their chain.

use std::collections::VecDeque;

use rand::RngExt;
use rust_hdl::prelude::*;

use super::{admits, recode};
use crate::Config;
use crate::engine::Engine;
use crate::engine::feeder::Feeder;
use crate::testbench::{ones, pulse, random_bits, seeded, tick};

#[test]
fn the_feeder_labels_words_and_halts_between_rows() {
    let mut feeder = Feeder::<64>::new(&Config::new(2, 128, Some(64), 9).unwrap());
    (feeder.last_lane.next, feeder.last_word.next) = (bits(1), bits(1));
    pulse!(feeder.start);
    let mut words = VecDeque::from([11, 12, 70, 13, 14, 1 << 20, 15, 16, 17, 18, 19, 20]);
    let mut seen = Vec::new();
    for _ in 0..20 {
        feeder.halt.next = words.len() <= 4;
        (feeder.word.next, feeder.word_valid.next) = (bits(words[0]), true);
        if feeder.word_ready.val() {
            words.pop_front();
        }
        let token = feeder.token.val();
        tick!(feeder);
        let (lane, index, word) = (token.lane.index(), token.index.index(), feeder.recoded.val());
        if token.query || token.code {
            assert_eq!(word, recode(word & 0xFF));
        }
        let word = word.to_u64() & 0xFF;
        seen.extend(token.query.then(|| format!("query {lane}.{index}={word}")));
        seen.extend(token.limit.then(|| format!("limit {lane}={}", token.value.index())));
        seen.extend((token.code && token.first && !token.last).then(|| format!("first={word}")));
        seen.extend((token.code && token.last && !token.first).then(|| format!("last={word}")));
    }
    assert_eq!(
        seen.join(" "),
        "query 0.0=11 query 0.1=12 limit 0=70 query 1.0=13 query 1.1=14 limit 1=129 \
         first=15 last=16 first=17 last=18"
    );
    assert!(feeder.halted.val());
    assert_eq!(feeder.rows.val(), 2);
}

#[test]
fn a_chain_of_groups_finds_each_lanes_hits() {
    let mut random = seeded(9);
    let mut engine = Engine::<64>::new(&Config::new(9, 64, None, 4).unwrap());
    pulse!(engine.reset);
    for (queries, k, limit) in [(9, 2, 65), (2, 0, 30)] {
        let queries: Vec<Bits<64>> = (0..queries).map(|_| random_bits(&mut random)).collect();
        let rows: Vec<Bits<64>> = (0..25).map(|_| random_bits(&mut random)).collect();
        let mut expected = Vec::new();
        for (lane, &query) in queries.iter().enumerate() {
            let mut earlier = Vec::new();
            for (row, &code) in rows.iter().enumerate() {
                let distance = ones(code ^ query);
                if admits(&earlier, k, limit, distance) {
                    earlier.push(distance);
                    expected.push((lane, row, distance));
                }
            }
        }

        while !engine.idle.val() {
            tick!(engine);
        }
        (engine.k.next, engine.last_lane.next) = (k.to_bits(), (queries.len() - 1).to_bits());
        pulse!(engine.start);
        let mut words: VecDeque<_> =
            queries.iter().flat_map(|&query| [query, limit.to_bits()]).chain(rows).collect();
        let mut hits = Vec::new();
        while !(words.is_empty() && engine.idle.val()) {
            engine.word_valid.next = !words.is_empty() && random.random_bool(0.8);
            if engine.word_valid.next && engine.word_ready.val() {
                engine.word.next = words.pop_front().unwrap();
            }
            engine.hit_ready.next = random.random();
            if engine.hit_valid.val() && engine.hit_ready.next {
                let hit = engine.hit.val();
                hits.push((hit.lane.index(), hit.row.index(), hit.distance.index()));
            }
            tick!(engine);
        }
        hits.sort_by_key(|&(lane, ..)| lane);
        assert_eq!(hits, expected);
        assert_eq!(engine.rows.val(), 25);
    }
}
