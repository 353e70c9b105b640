//! The reader, the writer and the reporter.

use std::collections::{BTreeMap, VecDeque};

use bitsieve_contract::{self as contract, Outcome, Position, Status};
use rand::RngExt;
use rand::rngs::StdRng;
use rust_hdl::prelude::*;

use crate::Config;
use crate::engine::Hit;
use crate::kernel::axi::{AxiWrite, Beat};
use crate::kernel::reader::{Reader, Span};
use crate::kernel::reporter::{Progress, Reporter};
use crate::kernel::writer::Writer;
use crate::testbench::{pulse, seeded, tick};

/// The addresses of a burst's beats.
fn beats(address: Bits<64>, length: Bits<8>) -> impl Iterator<Item = u64> {
    let (first, last) = (address.to_u64(), address.to_u64() + 64 * length.to_u64());
    assert_eq!(first / 4096, last / 4096, "a burst crosses 4 KiB");
    (first..=last).step_by(64)
}

#[test]
fn the_reader_delivers_exactly_its_span() {
    let mut random = seeded(11);
    let mut reader = Reader::<128>::default();
    // Each word of the memory holds its own address.
    let beat_at = |address: u64| {
        (0..4)
            .fold(Beat::default(), |beat, word| beat | (bits(address + 16 * word) << (128 * word)))
    };
    for (from, to, cancel_after) in
        [(0, 1, None), (3, 5, None), (6, 150, None), (1, 90, Some(9)), (7, 8, None)]
    {
        reader.span.next = Span { base: bits(0xFC0), from: bits(from), to: bits(to) };
        pulse!(reader.fetch);
        let (mut asked, mut words) = (VecDeque::new(), Vec::new());
        while !reader.idle.val() {
            let beat = if random.random() { asked.pop_front() } else { None };
            (reader.bus.rvalid.next, reader.bus.rdata.next) =
                (beat.is_some(), beat_at(beat.unwrap_or(0)));
            reader.bus.arready.next = random.random();
            if reader.bus.arvalid.val() && reader.bus.arready.next {
                asked.extend(beats(reader.bus.araddr.val(), reader.bus.arlen.val()));
            }
            reader.cancel.next = cancel_after == Some(words.len() as u64);
            reader.word_ready.next = !reader.cancel.next && random.random();
            if reader.word_valid.val() && reader.word_ready.next {
                words.push(reader.word.val().get_bits::<64>(0).to_u64());
            }
            tick!(reader);
        }
        reader.cancel.next = false;
        assert!(asked.is_empty());
        let end = cancel_after.map_or(to, |count| from + count);
        assert_eq!(words, Vec::from_iter((from..end).map(|word| 0xFC0 + 16 * word)));
    }
}

/// A slave that takes a burst's data only after its address.
#[derive(Default)]
struct WriteSlave {
    addresses: VecDeque<u64>,
    unanswered: usize,
    memory: BTreeMap<u64, Beat>,
}

impl WriteSlave {
    fn serve(&mut self, bus: &mut AxiWrite, random: &mut StdRng) {
        bus.bvalid.next = self.unanswered > 0 && random.random();
        self.unanswered -= usize::from(bus.bvalid.next);
        bus.wready.next = !self.addresses.is_empty() && random.random();
        if bus.wvalid.val() && bus.wready.next {
            self.memory.insert(self.addresses.pop_front().unwrap(), bus.wdata.val());
            assert_eq!(bus.wlast.val(), self.addresses.is_empty());
            self.unanswered += usize::from(bus.wlast.val());
        }
        bus.awready.next = random.random();
        if bus.awvalid.val() && bus.awready.next {
            self.addresses.extend(beats(bus.awaddr.val(), bus.awlen.val()));
        }
    }
}

#[test]
fn the_writer_stores_every_beat_before_it_is_idle() {
    let mut random = seeded(12);
    let mut writer = Writer::default();
    for count in [1, 3, 4, 19, 70] {
        let mut slave = WriteSlave::default();
        writer.address.next = bits(61);
        pulse!(writer.seek);
        let mut pushed = 0;
        while pushed < count || !writer.idle.val() {
            writer.flush.next = pushed == count;
            (writer.push.next, writer.beat.next) =
                (pushed < count && !writer.full.val(), bits(pushed));
            pushed += u64::from(writer.push.next);
            slave.serve(&mut writer.bus, &mut random);
            tick!(writer);
        }
        assert_eq!(slave.unanswered, 0);
        assert_eq!(
            slave.memory,
            BTreeMap::from_iter((0..count).map(|beat| (64 * (61 + beat), bits(beat))))
        );
    }
}

#[test]
fn the_reporter_writes_what_the_contract_decodes() {
    let mut random = seeded(13);
    let config = Config::new(4, 64, None, 8).unwrap();
    let mut reporter = Reporter::new(&config);
    reporter.capacity.next = (config.design().min_capacity + 8).to_bits();
    let full = Outcome::Full(Position { query: 100, row: 5000 });
    for (count, outcome) in
        [(0, Outcome::BadJob), (8, Outcome::Done), (3, Outcome::BusError), (9, full)]
    {
        let (refused, complete) = (outcome == Outcome::BadJob, outcome == Outcome::Done);
        reporter.progress.next = Progress { query: bits(100), row: bits(5000), refused, complete };
        pulse!(reporter.open);
        reporter.read_failed.next = outcome == Outcome::BusError;
        for index in 0..count {
            assert!(reporter.hit_ready.val());
            reporter.hit.next =
                Hit { lane: bits(index % 4), distance: bits(index + 7), row: bits(index) };
            pulse!(reporter.hit_valid);
        }
        pulse!(reporter.close);
        let mut slave = WriteSlave::default();
        while !reporter.idle.val() {
            slave.serve(&mut reporter.bus, &mut random);
            tick!(reporter);
        }
        assert_eq!(reporter.halt.val(), !refused && !complete);

        let bytes = |beat: Beat| (0..64).map(move |byte| beat.get_bits::<8>(8 * byte).to_u8());
        let results: Vec<u8> = slave.memory.into_values().flat_map(bytes).collect();
        let status = Status::decode(&results).unwrap();
        assert_eq!((status.design, status.outcome), (config.design(), outcome));
        let hit = |index: u16| contract::Hit {
            query: 100 + index % 4,
            distance: index + 7,
            row: 5000 + u32::from(index),
        };
        assert!(status.hits(&results).unwrap().eq((0..count as u16).map(hit)));
    }
}
