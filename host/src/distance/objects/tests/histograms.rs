//! The distances between weighted sets, each given as vectors and as maps.

use rand::prelude::*;

use super::{assign, check, check_spec, gap, point_lists};
use crate::encode::Spec;
use crate::objects::{Metric, Rows};

/// The vectors as they are, and as maps from the numbers of their columns.
fn both_forms(vectors: &[Vec<f32>]) -> [Rows; 2] {
    let entries = |vector: &Vec<f32>| (0..).map(|at: u32| at.to_string()).zip(vector.clone());
    let dense = Rows::vectors(&vectors.concat(), vectors[0].len());
    [dense.unwrap(), Rows::sets(vectors.iter().map(entries)).unwrap()]
}

/// Vectors that run from nearly empty to full.
fn weights(scale: f32) -> Vec<Vec<f32>> {
    let mut vectors = point_lists(&[1; 12], 301, scale);
    for (at, vector) in vectors.iter_mut().enumerate() {
        let shift = scale * (at as f32 / 5.0 - 0.95);
        vector.iter_mut().for_each(|weight| *weight = (*weight + shift).max(0.0));
    }
    vectors
}

fn sum(a: &[f32], b: &[f32], term: impl Fn(f64, f64) -> f64) -> f64 {
    a.iter().zip(b).map(|(&a, &b)| term(a.into(), b.into())).sum()
}

#[test]
fn jaccard_and_kl_follow_their_definitions() {
    for vectors in [1.0, 1e30, 1e-30].map(weights) {
        let sum = |a: usize, b: usize, term: &dyn Fn(f64, f64) -> f64| {
            sum(&vectors[a], &vectors[b], term)
        };
        for rows in both_forms(&vectors) {
            check(Metric::WeightedJaccard, &[], &rows, |a, b| {
                1.0 - sum(a, b, &f64::min) / sum(a, b, &f64::max)
            });
            check(Metric::Jaccard, &[], &rows, |a, b| {
                1.0 - sum(a, b, &|a, b| (a * b > 0.0).into())
                    / sum(a, b, &|a, b| (a + b > 0.0).into())
            });
            check(Metric::Kl, &[("smoothing", "1e-4")], &rows, |a, b| {
                let totals = [a, b].map(|at| sum(at, at, &|weight, _| weight));
                sum(a, b, &|a, b| match (a / totals[0], b / totals[1]) {
                    (0.0, _) => 0.0,
                    (query, 0.0) => query * (query / query.min(1e-4)).ln(),
                    (query, row) => query * (query / row).ln(),
                })
            });
        }
    }
}

#[test]
fn cosine_of_sets_takes_any_signs() {
    let mut vectors = weights(1.0);
    vectors.iter_mut().flatten().step_by(7).for_each(|weight| *weight *= -1.0);
    let dot = |a: usize, b: usize| sum(&vectors[a], &vectors[b], |a, b| a * b);
    let cosine = |a, b| 1.0 - dot(a, b) / (dot(a, a) * dot(b, b)).sqrt();
    check(Metric::Cosine, &[], &both_forms(&vectors)[1], cosine);
}

/// Histograms of equally many grains have an optimal flow that moves whole grains.
#[test]
fn emd_is_the_best_matching_of_grains_on_any_ground() {
    const BINS: usize = 48;
    let mut random = StdRng::seed_from_u64(2);
    let mut scatter = |reach| (0..64).map(|_| random.random_range(0..reach)).collect();
    let grains: Vec<Vec<usize>> = [1, 2, 5, 20, 30, BINS, BINS, BINS].map(&mut scatter).into();
    let histogram = |(at, grains): (usize, &Vec<usize>)| {
        let count = |bin| grains.iter().filter(|&&grain| grain == bin).count();
        (0..BINS).map(|bin| (count(bin) * (at + 1)) as f32).collect()
    };
    let [dense, sparse] = both_forms(&grains.iter().enumerate().map(histogram).collect::<Vec<_>>());
    let moved = |a: usize, b: usize, ground: &dyn Fn(usize, usize) -> f64| {
        let costs = |&from: &usize| grains[b].iter().map(|&to| ground(from, to)).collect();
        assign(&grains[a].iter().map(costs).collect::<Vec<_>>()) / 64.0
    };
    check(Metric::Emd, &[], &dense, |a, b| moved(a, b, &|from, to| from.abs_diff(to) as f64));
    let cell = |bin: usize| [(bin / 8) as f32, (bin % 8) as f32];
    let on_grid = |from, to| gap(&cell(from), &cell(to));
    check(Metric::Emd, &[("grid", "6x8")], &dense, |a, b| moved(a, b, &on_grid));

    let points = point_lists(&[1; BINS], 3, 1.0);
    let mut one_way = point_lists(&[1; BINS], BINS, 1.0);
    for (bin, costs) in one_way.iter_mut().enumerate() {
        costs.iter_mut().for_each(|cost| *cost = cost.abs());
        costs[bin] = 0.0;
    }
    let file = tempfile::Builder::new().suffix(".fvecs").tempfile().unwrap();
    for (kind, ground) in [("points", &points), ("matrix", &one_way)] {
        let record = |row: &Vec<f32>| {
            [&(row.len() as u32).to_le_bytes(), bytemuck::cast_slice(row)].concat()
        };
        std::fs::write(&file, ground.iter().flat_map(record).collect::<Vec<_>>()).unwrap();
        let given = [("ground", file.path().to_str().unwrap()), ("ground-is", kind)];
        let cost = |from: usize, to: usize| match kind {
            "points" => gap(&points[from], &points[to]),
            _ => one_way[from][to].into(),
        };
        for rows in [&dense, &sparse] {
            let spec = Spec::for_test(Metric::Emd, rows.shape(), 0, &given);
            assert_eq!(spec.distance.is_metric(), kind == "points");
            check_spec(&spec, rows, |a, b| moved(a, b, &cost));
        }
    }
}
