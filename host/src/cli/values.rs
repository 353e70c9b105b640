//! The values of flags that several commands have.

use std::num::NonZeroUsize;

use crate::Error;

pub const METRIC_HELP: &str = "The distance: hamming, l2, cosine, jaccard, weighted-jaccard, emd, \
    edit, dtw, chamfer, shape-context or kl [default: hamming for codes, l2 for vectors]";

pub fn count(text: &str) -> Result<NonZeroUsize, &'static str> {
    text.parse().map_err(|_| "it must be a whole number, at least 1")
}

pub fn setting(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("a setting is written NAME=VALUE")?;
    Ok((name.into(), value.into()))
}

/// Refuses a name that is set twice, since one value would be ignored.
pub fn distinct(settings: &[(String, String)]) -> Result<&[(String, String)], Error> {
    let repeats = |at: &usize| settings[..*at].iter().any(|earlier| earlier.0 == settings[*at].0);
    match (0..settings.len()).find(repeats) {
        Some(at) => Err(Error::usage(format!("the setting {:?} is given twice", settings[at].0))),
        None => Ok(settings),
    }
}
