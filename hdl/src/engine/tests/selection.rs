//! The picker and the selector.

use std::collections::VecDeque;

use rand::RngExt;
use rust_hdl::prelude::*;

use super::admits;
use crate::engine::picker::Picker;
use crate::engine::signals::ScoredRow;
use crate::engine::{Selector, Survivor};
use crate::testbench::{pulse, random_bits, seeded, tick};

#[test]
fn the_picker_lists_each_surviving_lane_once() {
    let mut random = seeded(7);
    let mut rows = VecDeque::new();
    let mut expected = VecDeque::new();
    for row in 0..60 {
        let (lanes, distances) =
            (bits(random.random_range(1..256)), random_bits::<104>(&mut random));
        rows.push_back(ScoredRow { lanes, distances, row: bits(row) });
        expected.extend((0..8).filter(|&lane| lanes.get_bit(lane)).map(|lane| Survivor {
            lane: lane.to_bits(),
            distance: distances.get_bits(13 * lane),
            row: bits(row),
        }));
    }
    let mut picker = Picker::default();
    for _ in 0..2000 {
        picker.row_valid.next = !rows.is_empty();
        picker.row.next = rows.front().copied().unwrap_or_default();
        if picker.row_ready.val() {
            rows.pop_front();
        }
        picker.survivor_ready.next = random.random();
        if picker.survivor_valid.val() && picker.survivor_ready.next {
            assert_eq!(Some(picker.survivor.val()), expected.pop_front());
        }
        tick!(picker);
    }
    assert!(expected.is_empty());
}

#[test]
fn the_selector_admits_the_nearest_k_so_far_pass_after_pass() {
    let mut random = seeded(8);
    for max_distance in [16, 21] {
        let mut selector = Selector::new(max_distance, 9);
        pulse!(selector.reset);
        for k in [1, 9, 0, 3, 2] {
            selector.value.next = k.to_bits();
            pulse!(selector.start);
            let limits: [usize; 8] = std::array::from_fn(|lane| max_distance + 1 - 2 * lane);
            for (lane, limit) in limits.into_iter().enumerate() {
                (selector.load_lane.next, selector.value.next) = (lane.to_bits(), limit.to_bits());
                pulse!(selector.load);
            }
            let mut hits: [Vec<usize>; 8] = Default::default();
            let mut told = limits;
            for row in 0..250 {
                let (lane, distance) =
                    (random.random_range(0..8_usize), random.random_range(0..=max_distance));
                let survivor =
                    Survivor { lane: lane.to_bits(), distance: distance.to_bits(), row: bits(row) };
                while !selector.survivor_ready.val() {
                    tick!(selector);
                }
                selector.survivor.next = survivor;
                pulse!(selector.survivor_valid);
                let mut emitted = Vec::new();
                while selector.busy.val() {
                    selector.hit_ready.next = random.random();
                    emitted.extend(
                        (selector.hit_valid.val() && selector.hit_ready.next)
                            .then_some(selector.hit.val()),
                    );
                    tick!(selector);
                }
                let admitted = admits(&hits[lane], k, limits[lane], distance);
                assert_eq!(emitted, Vec::from_iter(admitted.then_some(survivor)));
                hits[lane].extend(admitted.then_some(distance));
                hits[lane].sort_unstable();

                if selector.set_limit.val().any() {
                    assert_eq!(selector.set_limit.val(), 1 << lane);
                    told[lane] = selector.new_limit.val().index();
                }
                let kth = k.checked_sub(1).and_then(|last| hits[lane].get(last));
                assert_eq!(told[lane], *kth.unwrap_or(&limits[lane]));
            }
        }
    }
}
