//! `edit`, `dtw`, and the shingles of text.

use std::collections::HashMap;

use rand::prelude::*;

use super::{check, gap, point_lists};
use crate::objects::{Metric, Rows};

/// Texts that each differ a little from the one before.
fn texts(length: usize, letters: &str) -> Vec<String> {
    let (mut random, letters) = (StdRng::seed_from_u64(1), letters.chars().collect::<Vec<_>>());
    let mut text: Vec<char> = (0..length).map(|_| *letters.choose(&mut random).unwrap()).collect();
    let edited = |edits| {
        for _ in 0..edits {
            text.insert(random.random_range(0..=text.len()), *letters.choose(&mut random).unwrap());
            if random.random() {
                text.remove(random.random_range(0..text.len()));
            }
        }
        text.iter().collect()
    };
    [0, 1, 2, 6, 40].map(edited).into()
}

#[test]
fn edit_is_the_levenshtein_distance_over_characters() {
    let sizes = [(0, "ab"), (5, "abé"), (63, "abc"), (64, "a語🦀"), (130, "abcd"), (300, "aж")];
    let texts: Vec<_> =
        sizes.iter().flat_map(|&(length, letters)| texts(length, letters)).collect();
    check(Metric::Edit, &[], &Rows::strings(&texts), |a, b| {
        let mut costs: Vec<usize> = (0..=texts[b].chars().count()).collect();
        for own in texts[a].chars() {
            let old = costs.clone();
            costs[0] += 1;
            for (at, other) in texts[b].chars().enumerate() {
                costs[at + 1] =
                    (costs[at].min(old[at + 1]) + 1).min(old[at] + usize::from(own != other));
            }
        }
        costs[costs.len() - 1] as f64
    });
}

#[test]
fn dtw_is_the_best_path_within_the_band_at_any_scale() {
    for (dimensions, scale) in [(1, 1.0), (2, 1.0), (5, 1.0), (2, 1e30), (1, 1e-30)] {
        let lists = point_lists(&[1, 2, 15, 16, 17, 40, 40, 70], dimensions, scale);
        let rows = Rows::points(&lists, dimensions).unwrap();
        for band in [None, Some(0), Some(1), Some(20)] {
            let text = band.map(|band: isize| band.to_string());
            let given: Vec<_> = text.iter().map(|text| ("band", text.as_str())).collect();
            check(Metric::Dtw, &given, &rows, |a, b| {
                let [a, b] = [a, b].map(|at| lists[at].chunks(dimensions).collect::<Vec<_>>());
                let (excess, band) = (b.len() as isize - a.len() as isize, band.unwrap_or(99));
                let allowed = excess.min(0) - band..=excess.max(0) + band;
                let mut sums = vec![vec![f64::INFINITY; b.len() + 1]; a.len() + 1];
                sums[0][0] = 0.0;
                for i in 0..a.len() {
                    for j in (0..b.len()).filter(|&j| allowed.contains(&(j as isize - i as isize)))
                    {
                        let before = sums[i][j].min(sums[i + 1][j]).min(sums[i][j + 1]);
                        sums[i + 1][j + 1] = before + gap(a[i], b[j]).powi(2);
                    }
                }
                sums[a.len()][b.len()].sqrt()
            });
        }
    }
}

#[test]
fn text_is_compared_by_its_shingles() {
    let sizes = [(0, "ab"), (3, "aé "), (40, "ab \n"), (900, "abc語 ")];
    let texts: Vec<_> =
        sizes.iter().flat_map(|&(length, letters)| texts(length, letters)).collect();
    let cases: [(&[_], _, _, _); 4] = [
        (&[], 5, false, true),
        (&[("shingle", "3")], 3, false, false),
        (&[("unit", "words")], 3, true, true),
        (&[("unit", "words"), ("shingle", "2"), ("ends", "false")], 2, true, false),
    ];
    for (given, length, of_words, ends) in cases {
        let count = |text: &String| {
            let mut units: Vec<String> = text.split_whitespace().map(String::from).collect();
            if !of_words {
                units = units.join(" ").chars().map(String::from).collect();
            }
            if ends && !units.is_empty() {
                let padding = vec!["#".to_string(); length - 1];
                units = [padding.clone(), units, padding].concat();
            }
            let mut counts = HashMap::new();
            for shingle in units.windows(length.min(units.len()).max(1)) {
                *counts.entry(shingle.to_vec()).or_insert(0.0) += 1.0;
            }
            counts
        };
        let counts: Vec<HashMap<_, f64>> = texts.iter().map(count).collect();
        for (metric, most) in [(Metric::Jaccard, 1.0), (Metric::WeightedJaccard, f64::MAX)] {
            check(metric, given, &Rows::strings(&texts), |a, b| {
                let weight = |at: usize, key| counts[at].get(key).map_or(0.0, |n| n.min(most));
                let sum = |a: usize, b| {
                    counts[a].keys().map(|key| weight(a, key).min(weight(b, key))).sum::<f64>()
                };
                let all = sum(a, a) + sum(b, b) - sum(a, b);
                if all == 0.0 { 0.0 } else { 1.0 - sum(a, b) / all }
            });
        }
    }
}
