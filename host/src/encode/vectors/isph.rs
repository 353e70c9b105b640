//! Inverse stereographic projection hashing: a centred vector is lifted onto a sphere one dimension
//! up, where random hyperplanes cut it, so that Hamming distance follows Euclidean distance (Noma,
//! "Inverse Stereographic Projecting Hashing for Fast Similarity Search", Eq. 13 and Eq. 27).

use super::hyperplanes::Hyperplanes;
use super::space::{Space, dot};
use crate::encode::{Encoded, Encoder, Method, Spec, Trainer};
use crate::error::Result;
use crate::isa::Isa;
use crate::method::{Settings, Tables};
use crate::objects::Objects;

pub const METHOD: Method =
    Method { name: "isph", fits: super::fits, bits: |_| super::DEFAULT_BITS, configure, load };

struct Isph {
    space: Space,
    /// The paper's d: vectors of this length land on the sphere's equator.
    equator: f64,
    planes: Hyperplanes,
}

fn configure(spec: &Spec, settings: &mut Settings) -> Result<Trainer> {
    super::check_size(spec)?;
    let chosen = settings.get("d", "a number above 0", |d: &f32| d.is_finite() && *d > 0.0)?;
    Ok(Box::new(move |spec, sample, _, _| {
        let sample = sample.vectors();
        let space = Space::centred(spec, sample);
        let mut point = vec![0.0; spec.shape.dimensions()];
        let radius = |row| {
            space.place(sample, row, &mut point);
            dot(&point, &point).sqrt()
        };
        let radii = (0..sample.len()).map(radius);
        let equator = chosen.unwrap_or_else(|| proposed_equator(radii.collect(), spec.bits));
        let planes = Hyperplanes::random_table(spec.shape.dimensions() + 1, spec.bits, spec.seed);
        Ok(space.into_tables().with("planes", planes).with("d", vec![equator]))
    }))
}

/// Eq. 27, from the distances of a sample to its mean.
fn proposed_equator(mut radii: Vec<f64>, bits: usize) -> f32 {
    radii.sort_by(f64::total_cmp);
    let Some(&largest) = radii.last() else { return 1.0 };
    let percentile = |share: f64| radii[((radii.len() - 1) as f64 * share).round() as usize];
    let (median, spread) = (percentile(0.5), percentile(0.9) - percentile(0.1));
    let proposed = median + (0.374 * (bits as f64).log2() - 1.0) * spread;
    // Below 7 bits the equation subtracts, and can pass 0. It is 0 when most rows are the mean.
    let choices = [proposed.max(median / 2.0), largest].map(|d| (d as f32).min(f32::MAX));
    choices.into_iter().find(|&d| d > 0.0).unwrap_or(1.0)
}

fn load(spec: &Spec, tables: &Tables) -> Result<Box<dyn Encoder>> {
    let equator = f64::from(tables.one("d", |d: f32| d.is_finite() && d > 0.0)?);
    let planes = Hyperplanes::load(spec.shape.dimensions() + 1, spec.bits, tables)?;
    Ok(Box::new(Isph { space: Space::load(spec, tables)?, equator, planes }))
}

impl Encoder for Isph {
    fn encode(&self, isa: Isa, objects: &Objects) -> Encoded {
        let vectors = objects.vectors();
        self.planes
            .encode(
                isa,
                vectors.len(),
                #[inline(always)]
                |row, lifted| {
                    let (point, height) = lifted.split_at_mut(vectors.dimensions());
                    self.space.place(vectors, row, point);
                    height[0] =
                        (dot(point, point) - self.equator * self.equator) / (2.0 * self.equator);
                },
            )
            .into()
    }
}

#[cfg(test)]
mod tests {
    use super::proposed_equator;

    #[test]
    fn follows_equation_27() {
        let radii = (0..=100).map(|at| 100.0 + f64::from(at)).collect();
        let expected = 150.0 + (0.374 * 8.0 - 1.0) * 80.0;
        assert!((proposed_equator(radii, 256) - expected).abs() < 1e-3);
    }

    #[test]
    fn stays_positive_where_the_equation_does_not() {
        assert_eq!(proposed_equator(vec![3.0; 9], 256), 3.0);
        assert_eq!(proposed_equator(vec![0.0, 1.0, 2.0, 50.0, 90.0], 1), 1.0);
        assert_eq!(proposed_equator([vec![0.0; 99], vec![7.0]].concat(), 256), 7.0);
        assert_eq!(proposed_equator(vec![0.0; 5], 256), 1.0);
        assert_eq!(proposed_equator(Vec::new(), 256), 1.0);
    }
}
