//! The scan kernels and the stages around them, on one thread: `cargo bench`.

use bitsieve::{Backend, BuildOptions, ErrorKind, Index, Rows, SearchOptions};
use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use rand::prelude::*;

const ROWS: usize = 1 << 17;

fn codes(rows: usize, bits: usize, random: &mut StdRng) -> Rows {
    let mut bytes = vec![0; rows * bits / 8];
    random.fill_bytes(&mut bytes);
    Rows::codes(&bytes, bits).unwrap()
}

fn vectors(rows: usize, dimensions: usize, random: &mut StdRng) -> Rows {
    let values: Vec<f32> = random.random_iter().take(rows * dimensions).collect();
    Rows::vectors(&values, dimensions).unwrap()
}

/// Throughput is in comparisons.
fn scan(criterion: &mut Criterion) {
    let mut random = StdRng::seed_from_u64(0);
    for (kernel, queries, k) in [("rows", 1, 10), ("planes", 256, 10), ("planes-k100", 256, 100)] {
        let mut group = criterion.benchmark_group(kernel);
        group.throughput(Throughput::Elements((ROWS * queries) as u64));
        for bits in [64, 192, 256, 1024] {
            let index =
                Index::build(&codes(ROWS, bits, &mut random), &BuildOptions::new()).unwrap();
            let queries = codes(queries, bits, &mut random);
            for device in ["avx512", "avx2", "neon", "scalar"] {
                let options = SearchOptions::new().k(k).backend(Backend::Cpu).device(device);
                if index
                    .search(&queries, &options)
                    .is_err_and(|error| error.kind() == ErrorKind::Device)
                {
                    continue;
                }
                group.bench_function(BenchmarkId::new(device, bits), |bencher| {
                    bencher.iter(|| index.search(&queries, &options).unwrap());
                });
            }
        }
    }
}

/// Throughput is in vectors encoded or measured.
fn encode_and_measure(criterion: &mut Criterion) {
    let mut random = StdRng::seed_from_u64(0);
    let mut group = criterion.benchmark_group("vectors");
    for dimensions in [128, 784] {
        let (data, queries) =
            (vectors(4096, dimensions, &mut random), vectors(16, dimensions, &mut random));
        let index = Index::build(&data, &BuildOptions::new()).unwrap();
        group.throughput(Throughput::Elements(4096));
        group.bench_function(BenchmarkId::new("encode", dimensions), |bencher| {
            bencher.iter(|| index.encode(&data).unwrap());
        });
        group.throughput(Throughput::Elements(4096 * 16));
        group.bench_function(BenchmarkId::new("l2", dimensions), |bencher| {
            bencher.iter(|| index.search(&queries, &SearchOptions::new().exact()).unwrap());
        });
    }
}

fn on_one_thread() -> Criterion {
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global().unwrap();
    Criterion::default().sample_size(20).measurement_time(std::time::Duration::from_secs(2))
}

criterion_group! { name = benches; config = on_one_thread(); targets = scan, encode_and_measure }
criterion_main!(benches);
