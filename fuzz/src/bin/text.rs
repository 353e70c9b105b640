//! The text readers. Three bytes pick the metric, the extension and a flag; the rest is the file.

#![no_main]

use bitsieve_fuzz::{options, plain, read, save};

const NAMES: [&str; 8] =
    ["a", "a.csv", "a.jsonl", "a.fps", "a.txt", "a.bits", "a.int64", "a.lines"];
const SETTINGS: [(&str, &str); 12] = [
    ("column", "2"),
    ("column", "2-"),
    ("column", "x,y"),
    ("column", "3,1"),
    ("id-column", "1"),
    ("id-column", "none"),
    ("header-lines", "0"),
    ("header-lines", "2"),
    ("separator", "space"),
    ("decimal", "comma"),
    ("decimal", "point"),
    ("encoding", "shift_jis"),
];

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let &[metric, name, setting, ref file @ ..] = input else { return };
    let (name, mut options) = (NAMES[usize::from(name) % NAMES.len()], options(metric));
    if let Some((name, value)) = SETTINGS.get(usize::from(setting)) {
        options = options.set(name, value);
    }
    let rows = read(name, file, &options);
    let _ = bitsieve::read_names(save(name, file), |id| id.len() % 2 == 0);
    plain(bitsieve::read_truth(save(name, file), |id| id.parse().ok()));

    // Saving it on Windows must change nothing.
    let is_plain = |c: char| !c.is_control() && c != '\u{FEFF}' || c == '\n' || c == '\t';
    if let Some(text) = str::from_utf8(file).ok().filter(|text| text.chars().all(is_plain))
        && rows.is_some()
    {
        let saved = format!("\u{FEFF}{}", text.replace('\n', "\r\n"));
        assert_eq!(read(name, saved.as_bytes(), &options), rows);
    }
});
