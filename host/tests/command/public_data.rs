//! Known answers on public data sets, in the folder that `BITSIEVE_TEST_DATA` names.

use crate::sandbox::Sandbox;

/// A sandbox with copies of the named files of `set`.
fn with(set: &str, names: &[&str]) -> Sandbox {
    let folder = std::env::var_os("BITSIEVE_TEST_DATA").expect("BITSIEVE_TEST_DATA is not set");
    let sandbox = Sandbox::new();
    for name in names {
        sandbox.write(
            name,
            std::fs::read(std::path::Path::new(&folder).join(set).join(name)).unwrap(),
        );
    }
    sandbox
}

#[test]
#[ignore = "needs the public data sets"]
fn pdq_hashes_have_their_known_pairs() {
    let sandbox = with("pdq", &["haystack.txt", "needles.txt"]);
    sandbox.run("build haystack.txt -o index");
    for data in ["haystack.txt", "index"] {
        assert_eq!(sandbox.search(&format!("{data} needles.txt --radius 31")).len(), 250);
        assert_eq!(sandbox.search(&format!("{data} needles.txt --radius 0")).len(), 50);
    }
}

#[test]
#[ignore = "needs the public data sets"]
fn sift_neighbours_are_those_of_the_published_ground_truth() {
    let sandbox = with("sift", &["base.bvecs", "query.bvecs", "groundtruth.ivecs"]);
    let truth: Vec<u32> = bytemuck::pod_collect_to_vec(&sandbox.read("groundtruth.ivecs"));
    let is_in_top =
        |k: usize, query: usize, id: usize| truth[101 * query + 1..][..k].contains(&(id as u32));
    let exact = sandbox.search("base.bvecs query.bvecs --exact -k 100");
    assert_eq!(exact.len(), 10_000);
    // The published order among ties is arbitrary, so a tie at the end may be missing from it.
    assert!(exact.iter().all(|&(query, _, id, distance)| is_in_top(100, query, id)
        || distance == exact[100 * query + 99].3));
    let found = sandbox.search("base.bvecs query.bvecs");
    assert!(found.iter().filter(|found| is_in_top(10, found.0, found.2)).count() > 980);
}

#[test]
#[ignore = "needs the public data sets"]
fn a_digit_s_nearest_neighbour_has_its_label() {
    let (images, labels) = ("t10k-images-idx3-ubyte.gz", "t10k-labels-idx1-ubyte.gz");
    let sandbox = with("mnist", &[images, labels]);
    let mut digits = Vec::new();
    std::io::copy(&mut flate2::read::GzDecoder::new(&sandbox.read(labels)[..]), &mut digits)
        .unwrap();
    let found = sandbox.search(&format!("{images} {images} -k 2"));
    let agree =
        found.iter().filter(|found| found.1 == 2 && digits[8 + found.0] == digits[8 + found.2]);
    assert!(agree.count() > 9500);
}
