//! An encoder that one index has learned, for another to use.

use std::fmt;
use std::sync::Arc;

use super::recipe::Recipe;
use super::{BuildOptions, Index};
use crate::error::{Error, Result};
use crate::method::Tables;
use crate::objects::{Metric, Shape};
use crate::storage::Manifest;

/// All that the codes depend on, beside tables.
#[derive(PartialEq)]
struct Scheme {
    metric: Metric,
    shape: Shape,
    encoder: Option<String>,
    bits: usize,
    seed: u64,
}

pub struct Lent {
    scheme: Scheme,
    distance: Arc<Tables>,
    pub tables: Tables,
    pub learned_from: u64,
}

impl Scheme {
    fn of(manifest: &Manifest) -> Self {
        let encoder = manifest.encoder.as_ref().map(|record| record.name.clone());
        let Manifest { metric, shape, bits, seed, .. } = *manifest;
        Self { metric, shape, encoder, bits, seed }
    }
}

impl fmt::Display for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { metric, shape, encoder, bits, seed } = self;
        let encoder = encoder.as_deref().unwrap_or("no encoder");
        write!(f, "{shape} under {metric}, {encoder}, {bits} bits, seed {seed}")
    }
}

impl Lent {
    /// Refuses a build whose codes would mean something else.
    pub fn check(&self, recipe: &Recipe) -> Result<()> {
        let (lent, own) = (&self.scheme, Scheme::of(&recipe.manifest));
        let cause = if *lent != own {
            format!("is for {lent}; this build is for {own}")
        } else if !self.distance.iter().eq(recipe.spec.distance_tables.iter()) {
            format!("was learned with other settings of {}", own.metric)
        } else {
            return Ok(());
        };
        Err(Error::usage(format!("the shared encoder {cause}")))
    }
}

impl fmt::Debug for Lent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Lent({})", self.scheme)
    }
}

impl BuildOptions {
    /// Uses the encoder that `index` has learned, so that both give a row the same code. The
    /// metric, the encoder, their settings, the width and the seed must be as they were for `index`.
    ///
    /// ```
    /// use bitsieve::{BuildOptions, Index, Rows};
    ///
    /// let (some, others) = (Rows::vectors(&[1.0, 5.0, 2.0, 3.0], 2)?, Rows::vectors(&[9.0, 0.0], 2)?);
    /// let first = Index::build(&some, &BuildOptions::new())?;
    /// let second = Index::build(&others, &BuildOptions::new().encoder_of(&first)?)?;
    /// assert_eq!(second.codes([0])?, first.encode(&others)?);
    /// # Ok::<(), bitsieve::Error>(())
    /// ```
    pub fn encoder_of(self, index: &Index) -> Result<Self> {
        let manifest = index.store.manifest();
        let Some(encoder) = manifest.encoder.as_ref().filter(|_| manifest.learned_from > 0) else {
            return Err(Error::usage("it has learned no encoder to share").at(&index.name));
        };
        let lent = Lent {
            scheme: Scheme::of(manifest),
            distance: index.methods.spec.distance_tables.clone(),
            tables: index.blame(index.store.tables(&encoder.tables))?,
            learned_from: manifest.learned_from,
        };
        Ok(Self { lent: Some(lent.into()), ..self })
    }
}
