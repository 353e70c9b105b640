//! From the compressor up to the lane.

use rand::RngExt;
use rust_hdl::prelude::*;

use super::recode;
use crate::Config;
use crate::engine::comparator::Comparator;
use crate::engine::lane::Lane;
use crate::engine::{Carries, Compressor, Recoder, Tally};
use crate::testbench::{ones, pulse, random_bits, seeded, tick};

#[test]
fn the_compressor_counts_every_input() {
    let mut compressor = Compressor::<1, 6>::default();
    for operands in 0..64_u64 {
        compressor.operands.next = operands.into();
        tick!(compressor);
        let [one, two, four] =
            [&compressor.ones, &compressor.twos, &compressor.fours].map(|bit| bit.val().to_u32());
        assert_eq!(one + 2 * two + 4 * four, operands.count_ones());
    }
}

#[test]
fn the_tally_counts_a_word_a_cycle() {
    let mut random = seeded(2);
    let mut tally = Tally::default();
    let mut expected = vec![0; Tally::LATENCY - 1];
    for cycle in 0..500 {
        tally.flags.next = random_bits(&mut random);
        expected.push(ones(tally.flags.next));
        tick!(tally);
        assert_eq!(tally.count.val().index(), expected[cycle]);
    }
}

#[test]
fn the_recoder_gives_prefix_parities() {
    let mut random = seeded(3);
    let mut recoder = Recoder::default();
    for _ in 0..200 {
        let before = recoder.plain.next;
        recoder.plain.next = random_bits(&mut random);
        tick!(recoder);
        assert_eq!(recoder.recoded.val(), recode(before));
    }
}

#[test]
fn the_carries_add_up_to_the_distance() {
    let mut random = seeded(4);
    let mut carries = Carries::default();
    for _ in 0..300 {
        let (code, difference) = (random_bits(&mut random), random_bits(&mut random));
        carries.code.next = recode(code);
        carries.query.next = recode(code ^ difference);
        tick!(carries);
        assert_eq!(2 * ones(carries.twos.val()) + ones(carries.odd.val()), ones(difference));
    }
}

#[test]
fn the_comparator_gives_a_distance_a_cycle_at_every_width() {
    fn check<const W: usize>() {
        let mut random = seeded(5);
        let mut comparator = Comparator::<W>::default();
        let mut expected = vec![0; Comparator::<W>::LATENCY - 1];
        for cycle in 0..60 {
            let (code, difference) = (random_bits(&mut random), random_bits(&mut random));
            comparator.code.next = recode(code);
            comparator.query.next = recode(code ^ difference);
            expected.push(ones(difference));
            tick!(comparator);
            assert_eq!(comparator.distance.val().index(), expected[cycle]);
        }
    }
    check::<64>();
    check::<128>();
    check::<256>();
    check::<512>();
}

#[test]
fn a_lane_sums_its_words_and_compares_strictly() {
    for words in [1, 3] {
        let mut random = seeded(6);
        let mut lane = Lane::<64>::new(&Config::new(1, 64 * words, Some(64), 1).unwrap());
        let query: Vec<Bits<64>> = (0..words).map(|_| random_bits(&mut random)).collect();
        for (index, &word) in query.iter().enumerate() {
            (lane.index.next, lane.word.next) = (index.to_bits(), recode(word));
            pulse!(lane.store);
        }
        for _ in 0..30 {
            let mut distance = 0;
            for (index, &word) in query.iter().enumerate() {
                let difference = random_bits(&mut random);
                distance += ones(difference);
                lane.next_index.next = index.to_bits();
                tick!(lane);
                lane.word.next = recode(word ^ difference);
                for _ in 0..Comparator::<64>::LATENCY {
                    tick!(lane);
                }
                lane.restart.next = index == 0;
                pulse!(lane.add);
                lane.restart.next = false;
            }
            let limit = distance + random.random_range(0..2);
            lane.new_limit.next = limit.to_bits();
            pulse!(lane.set_limit);
            tick!(lane);
            assert_eq!(
                (lane.distance.val().index(), lane.survives.val()),
                (distance, distance < limit)
            );
        }
    }
}
