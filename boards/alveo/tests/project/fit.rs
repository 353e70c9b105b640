//! The default size against each card's fabric.

use std::process::Command;

use bitsieve_alveo::{Card, Project};

/// The rest is for the platform, the HBM's interconnect and the router.
const LARGEST_SHARE: f64 = 0.6;

fn printed(program: &str, arguments: &[&str]) -> String {
    let output = Command::new(program).args(arguments).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// Yosys takes many minutes for a whole unit, so this extrapolates from 1 lane and 9. Those differ by
/// exactly one group of lanes with its selector, which is what a unit repeats.
#[test]
#[ignore = "needs yosys"]
fn the_default_size_takes_at_most_three_fifths_of_each_card() {
    let sim = printed(concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/built"), &["bitsieve-sim"]);
    let bits = Project::BITS.to_string();
    let table = printed(sim.trim_end(), &["resources", "--lanes", "1,9", "--bits", &bits]);
    let rows: Vec<Vec<&str>> = table.lines().map(|line| line.split('\t').collect()).collect();
    let cell = |label: &str, resource: &str| -> f64 {
        let column = rows[0].iter().position(|heading| *heading == resource).unwrap();
        rows.iter().find(|row| row[0] == label).unwrap()[column].parse().unwrap()
    };

    for name in Card::names() {
        let Card { units, resources, .. } = Card::named(name).unwrap();
        for (resource, available) in [
            ("luts", resources.luts),
            ("flip_flops", resources.flip_flops),
            ("block_rams", resources.block_rams),
        ] {
            let lane = cell("each", resource);
            assert!(lane > 0.0, "the lanes cost no {resource}:\n{table}");
            let unit = cell("1", resource) + (Project::LANES - 1) as f64 * lane;
            let share = units as f64 * unit / f64::from(available);
            println!("{name}: {unit:.0} {resource} a unit, {:.1}% of the card", 100.0 * share);
            assert!(share <= LARGEST_SHARE, "{name} has too few {resource}");
        }
    }
}
