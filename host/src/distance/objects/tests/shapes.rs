//! `chamfer` and `shape-context`.

use super::{assign, check, gap, point_lists};
use crate::objects::{Metric, Rows};

#[test]
fn chamfer_adds_the_mean_nearest_distances_of_both_directions() {
    for (dimensions, scale) in [(1, 1.0), (2, 1.0), (3, 1.0), (2, 1e30), (2, 1e-30)] {
        let lists = point_lists(&[1, 2, 16, 17, 50, 100], dimensions, scale);
        let directed = |from: usize, to: usize| {
            let nearest =
                |a| lists[to].chunks(dimensions).map(|b| gap(a, b)).fold(f64::MAX, f64::min);
            let points = lists[from].chunks(dimensions);
            points.clone().map(nearest).sum::<f64>() / points.len() as f64
        };
        let rows = Rows::points(&lists, dimensions).unwrap();
        check(Metric::Chamfer, &[], &rows, |a, b| directed(a, b) + directed(b, a));
    }
}

fn contexts(list: &[f32]) -> Vec<[f64; 60]> {
    let points: Vec<_> = list.chunks(2).collect();
    let others = points.len() as f64 - 1.0;
    let total: f64 = points.iter().flat_map(|a| points.iter().map(|b| gap(a, b))).sum();
    let mean = total / others / points.len() as f64;
    let context = |own: &&[f32]| {
        let mut shares = [0.0; 60];
        for other in points.iter().filter(|&other| other != own) {
            let ring = ((gap(own, other) / mean * 1.00005).log2() + 4.0).clamp(0.0, 4.0) as usize;
            let angle = f64::from(other[1] - own[1]).atan2((other[0] - own[0]).into());
            shares[12 * ring + (angle.to_degrees().rem_euclid(360.0) / 30.0) as usize] +=
                1.0 / others;
        }
        shares
    };
    points.iter().map(context).collect()
}

#[test]
fn shape_context_is_the_best_matching_of_log_polar_histograms() {
    let lists = point_lists(&[2, 3, 16, 17, 40, 40, 100, 100], 2, 5.0);
    let contexts: Vec<_> = lists.iter().map(|list| contexts(list)).collect();
    check(Metric::ShapeContext, &[], &Rows::points(&lists, 2).unwrap(), |a, b| {
        let term = |(a, b): (&f64, &f64)| if a + b > 0.0 { (a - b).powi(2) / (a + b) } else { 0.0 };
        let cost = |a: &[f64; 60], b: &[f64; 60]| a.iter().zip(b).map(term).sum::<f64>() / 2.0;
        let (a, b) = (&contexts[a], &contexts[b]);
        let costs: Vec<_> = a.iter().map(|a| b.iter().map(|b| cost(a, b)).collect()).collect();
        (assign(&costs) + 0.25 * a.len().abs_diff(b.len()) as f64) / a.len().max(b.len()) as f64
    });
}

#[test]
fn shape_context_samples_alike_in_any_order_place_and_size() {
    let list: Vec<_> = point_lists(&[300], 2, 14.0)[0].iter().map(|x| x.round()).collect();
    let moved = list.iter().map(|x| 0.3 * x + 7.0).collect();
    let backwards = list.rchunks(2).flatten().copied().collect();
    let rows = Rows::points([list.repeat(2), moved, backwards, list], 2).unwrap();
    check(Metric::ShapeContext, &[("points", "30")], &rows, |_, _| 0.0);
}
