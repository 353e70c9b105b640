//! Holds the encoders to their definitions.

use rand::prelude::*;

use super::*;
use crate::encode::Encoder;
use crate::isa::Isa;
use crate::method::{Progress, Settings};
use crate::objects::{Objects, Vectors};

fn train(
    name: &str,
    setting: Option<(&str, &str)>,
    spec: Spec,
    sample: &Vectors,
) -> (std::collections::BTreeMap<String, Vec<f32>>, Box<dyn Encoder>) {
    let given = setting.map(|(name, value)| (name.into(), value.into())).into_iter().collect();
    let method = Method::choose(Some(name), spec.metric, spec.shape).unwrap();
    let trainer = (method.configure)(&spec, &mut Settings::new(&given)).unwrap();
    let sample = Objects::Vectors(sample.clone());
    let tables = trainer(&spec, &sample, Isa::available()[0], &Progress::default()).unwrap();
    let floats =
        tables.iter().map(|(name, bytes)| (name.into(), bytemuck::pod_collect_to_vec(bytes)));
    (floats.collect(), (method.load)(&spec, &tables).unwrap())
}

fn l2(dimensions: usize, bits: usize) -> Spec {
    Spec::for_test(Metric::L2, Shape::Vectors(dimensions), bits, &[])
}

fn vectors(values: &[f32], dimensions: usize) -> Vectors {
    Vectors::finite(values.to_vec(), dimensions, 0).unwrap()
}

fn encode(encoder: &dyn Encoder, vectors: &Vectors) -> Vec<u8> {
    encoder.encode(Isa::available()[0], &Objects::Vectors(vectors.clone())).codes.to_packed()
}

fn random_values(count: usize) -> Vec<f32> {
    let mut random = StdRng::seed_from_u64(1);
    (0..count).map(|_| random.random_range(0.0..10.0)).collect()
}

#[test]
fn bits_are_the_signs_of_equation_13_highest_first() {
    let (dimensions, bits) = (37, 77);
    let values = random_values(50 * dimensions);
    let sample = vectors(&values, dimensions);
    for name in ["rp", "isph"] {
        let (tables, encoder) = train(name, None, l2(dimensions, bits), &sample);
        let codes = encode(&*encoder, &sample);
        for (row, code) in values.chunks(dimensions).zip(codes.chunks(10)) {
            let mut point: Vec<f64> = row
                .iter()
                .zip(&tables["mean"])
                .map(|(&x, &mean)| f64::from(x) - f64::from(mean))
                .collect();
            if let Some(d) = tables.get("d").map(|d| f64::from(d[0])) {
                point.push((point.iter().map(|x| x * x).sum::<f64>() - d * d) / (2.0 * d));
            }
            for (bit, normal) in tables["planes"].chunks(point.len()).enumerate() {
                let product: f64 = point.iter().zip(normal).map(|(x, &n)| x * f64::from(n)).sum();
                assert_eq!(
                    code[bit / 8] >> (7 - bit % 8) & 1 == 1,
                    product > 0.0,
                    "{name}, bit {bit}"
                );
            }
            assert_eq!(code[9] & 0b111, 0);
        }
    }
}

#[test]
fn rp_differs_in_the_share_of_bits_that_the_angle_gives() {
    let bits = 16_384;
    for degrees in [10.0f32, 60.0, 90.0, 170.0] {
        let (sin, cos) = degrees.to_radians().sin_cos();
        let pair = vectors(&[2.0, 0.0, 0.0, cos, sin, 0.0], 3);
        let codes = encode(&*train("rp", Some(("center", "false")), l2(3, bits), &pair).1, &pair);
        let (a, b) = codes.split_at(bits / 8);
        let share = crate::oracle::nearest([a], b, 1, u32::MAX)[0].0 as f32 / bits as f32;
        assert!((share - degrees / 180.0).abs() < 0.015, "{degrees}: {share}");
    }
}

#[test]
fn a_projection_of_zero_gives_bit_zero() {
    let sample = vectors(&[1.0, 2.0, 3.0, 6.0], 2);
    assert_eq!(encode(&*train("rp", None, l2(2, 64), &sample).1, &vectors(&[2.0, 4.0], 2)), [0; 8]);
}

#[test]
fn scale_changes_no_bit_even_at_the_ends_of_the_float_range() {
    let row = [3.0, -1.0, 2.0];
    let scaled = vectors(
        [1.0, 2f32.powi(-140), 2f32.powi(126)].map(|scale| row.map(|x| x * scale)).as_flattened(),
        3,
    );
    let codes = encode(&*train("rp", Some(("center", "false")), l2(3, 64), &scaled).1, &scaled);
    assert!(codes[..8] != [0; 8] && codes[..8] == codes[8..16] && codes[..8] == codes[16..]);
}

#[test]
fn products_lost_in_rounding_give_the_same_bits_in_any_batch_and_on_any_cpu() {
    let (dimensions, bits) = (300, 64);
    let mut values = random_values(200 * dimensions);
    let setting = Some(("center", "false"));
    let (tables, encoder) =
        train("rp", setting, l2(dimensions, bits), &vectors(&values, dimensions));
    // Put each row on one of the planes, as nearly as floats allow.
    for (row, normal) in
        values.chunks_mut(dimensions).zip(tables["planes"].chunks(dimensions).cycle())
    {
        let along = (space::dot(row, normal) / space::dot(normal, normal)) as f32;
        row.iter_mut().zip(normal).for_each(|(x, n)| *x -= along * n);
    }
    let all = vectors(&values, dimensions);
    let together = encode(&*encoder, &all);
    for &isa in Isa::available() {
        let alone = (0..200).flat_map(|row| {
            encoder.encode(isa, &Objects::Vectors(all.slice(row..row + 1))).codes.to_packed()
        });
        assert_eq!(alone.collect::<Vec<_>>(), together, "{isa:?}");
    }
}
