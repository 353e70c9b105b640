use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rand::RngExt;

use super::*;
use crate::distance::{Custom, hamming};
use crate::method::{Given, Progress};
use crate::objects::{Metric, Rows, Shape};

fn random_objects(rows: usize, bytes: usize, below: u8) -> Objects {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let object = |_| Vec::from_iter((0..bytes).map(|_| random.random_range(0..below)));
    Rows::bytes((0..rows).map(object)).objects
}

fn trained(
    sample: &Objects,
    bits: usize,
    distance: impl Fn(&[u8], &[u8]) -> f32 + Send + Sync + 'static,
) -> (Spec, Tables) {
    let custom = Some(Custom(Arc::new(distance)));
    let spec = Spec::new(Metric::Custom, Shape::Bytes, 3, Tables::default(), custom).unwrap();
    let spec = Spec { bits, ..spec };
    let trainer = configure(&spec, &mut Settings::new(&Given::new())).unwrap();
    let tables = trainer(&spec, sample, Isa::chosen().unwrap(), &Progress::default()).unwrap();
    (spec, tables)
}

fn encoded((spec, tables): &(Spec, Tables), objects: &Objects) -> Codes {
    load(spec, tables).unwrap().encode(Isa::chosen().unwrap(), objects).codes
}

fn substitutions(a: &[u8], b: &[u8]) -> f32 {
    a.iter().zip(b).filter(|(a, b)| a != b).count() as f32
}

/// Neither symmetric nor a metric.
fn uphill(a: &[u8], b: &[u8]) -> f32 {
    let step =
        |(&a, &b): (&u8, &u8)| f32::from(a.abs_diff(b)).powi(2) * if a < b { 3.0 } else { 1.0 };
    a.iter().zip(b).map(step).sum()
}

fn bit(codes: &Codes, row: usize, bit: usize) -> bool {
    bytemuck::cast_slice::<_, u8>(codes.get(row))[bit / 8] >> (7 - bit % 8) & 1 == 1
}

#[test]
fn a_bit_is_the_papers_projection_with_the_object_as_first_argument() {
    let objects = random_objects(200, 5, 30);
    let training = trained(&objects, 70, uphill);
    let pivots = training.1.objects("pivots", Shape::Bytes).unwrap();
    let codes = encoded(&training, &objects);
    for (place, line) in training.1.get::<Line>("lines", |_| true).unwrap().iter().enumerate() {
        let [a, b] = line.pivots.map(|pivot| pivots.get(pivot as usize));
        let d = |x: &[u8], y: &[u8]| f64::from(uphill(x, y));
        let project = |x| (d(x, a).powi(2) + d(a, b).powi(2) - d(x, b).powi(2)) / (2.0 * d(a, b));
        let mut order = Vec::from_iter(0..200);
        order.sort_by(|&x, &y| project(objects.get(x)).total_cmp(&project(objects.get(y))));
        let runs = order.chunk_by(|&x, &y| bit(&codes, x, place) == bit(&codes, y, place));
        let zeros = Vec::from_iter(runs.filter(|run| !bit(&codes, run[0], place)).map(<[_]>::len));
        assert!(matches!(zeros[..], [96..=104]), "bit {place} has runs of zeros {zeros:?}");
    }
}

#[test]
fn bits_are_balanced_when_distances_tie() {
    let all = random_objects(3000, 6, 3);
    let unseen = all.pick(1000..3000);
    let codes = encoded(&trained(&all.pick(0..1000), 256, substitutions), &unseen);
    for place in 0..256 {
        let ones = (0..2000).filter(|&row| bit(&codes, row, place)).count();
        assert!((800..=1200).contains(&ones), "bit {place} is set in {ones} of 2,000");
    }
}

#[test]
fn each_pivot_is_measured_once() {
    static CALLS: AtomicUsize = AtomicUsize::new(0);
    let objects = random_objects(100, 8, 200);
    let training = trained(&objects, 1024, |a, b| {
        CALLS.fetch_add(1, Relaxed);
        uphill(a, b)
    });
    assert_eq!(CALLS.swap(0, Relaxed), 100 * 64);
    encoded(&training, &objects);
    assert_eq!(CALLS.load(Relaxed), 100 * 64);
}

#[test]
fn no_two_pivots_are_at_distance_zero() {
    let objects = random_objects(300, 3, 5);
    let training = trained(&objects, 256, |a, b| a[0].abs_diff(b[0]).into());
    let pivots = training.1.objects("pivots", Shape::Bytes).unwrap();
    let mut firsts = Vec::from_iter((0..pivots.len()).map(|pivot| pivots.get(pivot)[0]));
    firsts.sort_unstable();
    assert_eq!(firsts, [0, 1, 2, 3, 4]);
    let codes = encoded(&training, &objects);
    for row in 1..300 {
        let is_same = objects.get(row)[0] == objects.get(0)[0];
        assert_eq!(hamming(codes.get(row), codes.get(0)) == 0, is_same);
    }
}

#[test]
fn many_copies_of_one_object_do_not_blur_the_others() {
    let others = random_objects(100, 4, 30);
    let training = trained(&others.pick((0..100).chain([7; 3000])), 128, uphill);
    let codes = encoded(&training, &others);
    assert_eq!(HashSet::<_>::from_iter((0..100).map(|row| codes.get(row))).len(), 100);
}

#[test]
fn too_few_distinct_objects_give_codes_of_zeros() {
    for rows in [0, 1, 50] {
        let training = trained(&random_objects(rows, 3, 1), 100, substitutions);
        assert_eq!(encoded(&training, &random_objects(5, 3, 9)), Codes::zeroed(5, 100));
    }
}

#[test]
fn negative_infinite_and_undefined_distances_still_tell_objects_apart() {
    let odd = |a: &[u8], b: &[u8]| match a[0].abs_diff(b[0]) {
        25.. => f32::NAN,
        20.. => f32::INFINITY,
        _ => uphill(a, b) - 1e4,
    };
    let objects = random_objects(100, 4, 30);
    let codes = encoded(&trained(&objects, 128, odd), &objects);
    assert!((1..100).all(|row| codes.get(row) != codes.get(0)));
}

#[test]
fn a_line_through_a_missing_pivot_is_refused() {
    let (spec, tables) = trained(&random_objects(20, 4, 30), 8, uphill);
    let mut lines = tables.get::<Line>("lines", |_| true).unwrap();
    lines[3].pivots[1] = 99;
    assert!(load(&spec, &tables.with("lines", lines)).is_err());
}
