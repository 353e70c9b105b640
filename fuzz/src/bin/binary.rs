//! The binary readers. Two bytes pick the metric and the extension; the rest is the file.

#![no_main]

use bitsieve_fuzz::{options, plain, read, save};

const NAMES: [&str; 8] =
    ["a", "a.npy", "a.fvecs", "a.bvecs", "a.ivecs", "a.fbin", "a.i8bin", "a.ibin"];

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let &[metric, choice, ref file @ ..] = input else { return };
    let (name, mut options) = (NAMES[usize::from(choice) % NAMES.len()], options(metric));
    if choice >= 0xC0 {
        options = options.set("dimensions", choice / 8 % 8);
    }
    read(name, file, &options);
    plain(bitsieve::read_truth(save(name, file), |id| id.parse().ok()));
});
