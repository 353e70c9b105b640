//! The Levenshtein distance over Unicode scalar values.

use std::sync::Arc;

use rapidfuzz::distance::levenshtein::{Args, BatchComparator};

use crate::distance::{Distance, Measure, Method};
use crate::isa::Isa;
use crate::method::Tables;
use crate::objects::Metric;

pub const METHOD: Method = Method {
    fits: |metric, _| metric == Metric::Edit,
    configure: |_, _, _| Ok(Tables::default()),
    load: |_, _, _| Ok(Arc::new(Edit)),
};

struct Edit;

impl Distance for Edit {
    fn measure<'a>(&'a self, _: Isa, query: &'a [u8]) -> Box<dyn Measure + 'a> {
        let comparator = BatchComparator::new(String::from_utf8_lossy(query).chars());
        Box::new(move |row: &[u8], limit: f32| {
            // No distance is above the longer length.
            let most = (limit as usize).min(query.len().max(row.len()));
            let args = Args::default().score_cutoff(most);
            let edits = match row.is_ascii() {
                true => comparator.distance_with_args(row.iter().map(|&byte| byte as char), &args),
                false => comparator.distance_with_args(String::from_utf8_lossy(row).chars(), &args),
            };
            edits.map_or(f32::MAX, |edits| edits as f32)
        })
    }

    fn is_metric(&self) -> bool {
        true
    }
}
