//! The OpenCL runtime on the simulated card, faults included. Run under `sim/with-card`.

use bitsieve::{Backend, BuildOptions, Index, Rows, SearchOptions};

use crate::conformance::Target;
use crate::opencl::{agrees, with_pocl_and, write_job, write_large_job};
use crate::sandbox::{Sandbox, random_bytes, texts};

pub fn card() -> Target {
    Target {
        sandbox: Sandbox::new(),
        options: "--backend opencl",
        ran_on: ("opencl", "simulated card"),
        rows: 3000,
        max_bits: 1024,
    }
}

/// The amounts in the card's log whose unit and kind start with `what`.
fn logged(sandbox: &Sandbox, what: &str) -> Vec<u64> {
    let log = String::from_utf8(sandbox.read("log")).unwrap();
    let lines = log.lines().filter(|line| line.starts_with(what) || line[2..].starts_with(what));
    lines.map(|line| line.rsplit(' ').next().unwrap().parse().unwrap()).collect()
}

#[test]
#[ignore = "needs sim/with-card"]
fn on_card_both_units_work_and_the_stats_are_what_the_card_saw() {
    let mut sandbox = Sandbox::new();
    sandbox.set("BITSIEVE_CARD_LOG", "log");
    write_job(&sandbox, 10_000, 8);
    let (stats, _) = agrees(&sandbox, "", "--backend opencl");
    let total = |what| logged(&sandbox, what).iter().sum::<u64>();
    // The card also counts the probes, and the few cycles that an interrupt takes.
    let is_near = |key: &str, seen: u64| (0..1500).contains(&(seen - stats[key].as_u64().unwrap()));
    assert!(
        is_near("bytes_to_device", total("write")) && is_near("bytes_from_device", total("read"))
    );
    assert!(is_near("device_cycles", total("1 job").max(total("2 job"))));
    assert!(total("1 job").min(total("2 job")) > 5000);
}

#[test]
#[ignore = "needs sim/with-card"]
fn on_card_codes_stay_between_searches_until_the_rows_change() {
    let codes = |rows: usize, seed| Rows::codes(&random_bytes(rows * 32, seed), 256).unwrap();
    let index = Index::build(&codes(4000, 1), &BuildOptions::new()).unwrap();
    let sent = |options: SearchOptions, seed| {
        let found =
            index.search(&codes(8, seed), &options.clone().backend(Backend::OpenCl)).unwrap();
        assert_eq!(found.neighbours, index.search(&codes(8, seed), &options).unwrap().neighbours);
        found.stats.bytes_to_device
    };
    let first = sent(SearchOptions::new(), 2);
    assert_eq!(sent(SearchOptions::new().k(3), 3), first - 4000 * 32);
    assert_eq!(sent(SearchOptions::new().allow(1000..3000), 4), first - 2000 * 32);
    assert_eq!(sent(SearchOptions::new().allow(0..2000), 4), first - 2000 * 32);
}

#[test]
#[ignore = "needs sim/with-card"]
fn on_card_a_set_larger_than_the_banks_streams_while_jobs_run() {
    let mut sandbox = Sandbox::new();
    // The queries and the results take all but about 200 kB of this.
    sandbox.set("BITSIEVE_CARD_BANK_BYTES", 1_420_000);
    sandbox.set("BITSIEVE_CARD_LOG", "log");
    write_job(&sandbox, 60_000, 8);
    let (stats, _) = agrees(&sandbox, "", "--backend opencl");
    assert!(logged(&sandbox, "job").len() > 16);
    assert!(logged(&sandbox, "write-during-job").iter().any(|&bytes| bytes > 10_000));
    assert!(logged(&sandbox, "write-staged").is_empty(), "XRT would not overlap these");
    // With limits carried, a query has about 10 (1 + ln 3000) hits of 8 bytes on each unit.
    assert!(stats["bytes_from_device"].as_u64().unwrap() < 2 * 8 * 8 * 250, "{stats}");
}

#[test]
#[ignore = "needs sim/with-card"]
fn on_card_a_full_result_buffer_is_resumed() {
    let sandbox = Sandbox::new();
    write_job(&sandbox, 34_000, 8);
    agrees(&sandbox, "-k 2000", "--backend opencl");
}

#[test]
#[ignore = "needs sim/with-card and PoCL"]
fn on_card_and_pocl_together_a_search_is_shared() {
    let card = format!("{}/card.icd", std::env::var("OCL_ICD_VENDORS").unwrap());
    let mut sandbox = with_pocl_and(Some(&card));
    sandbox.set("BITSIEVE_CARD_MHZ", 300);
    write_job(&sandbox, 5000, 8);
    assert_eq!(agrees(&sandbox, "", "--backend opencl").0["device"], "bitsieve simulated card");
    let (stats, _) = agrees(&sandbox, "", "--backend opencl --device 0,1");
    assert!(stats["device"].as_str().unwrap().contains(" + ") && stats["device_cycles"].is_u64());
}

#[test]
#[ignore = "needs sim/with-card"]
fn on_card_each_fault_fails_opencl_and_sends_auto_to_the_cpu() {
    for (fault, cause) in [
        ("allocation", "CL_MEM_OBJECT_ALLOCATION_FAILURE"),
        ("allocation:10", "CL_MEM_OBJECT_ALLOCATION_FAILURE"),
        ("bus-error:2", "bus error"),
        ("hang:2", "no answer within 3 s"),
        ("lost:2", "CL_OUT_OF_RESOURCES"),
        ("version", "version 2"),
    ] {
        let mut sandbox = Sandbox::new();
        sandbox.set("BITSIEVE_CARD_FAULT", fault);
        write_job(&sandbox, 300, 24);
        let timeout = if fault.starts_with("hang") { "--device-timeout 3" } else { "" };
        sandbox.fails(
            1,
            &format!("search rows queries --backend opencl {timeout}"),
            &["simulated card", cause],
        );
        let (stats, warnings) = agrees(&sandbox, "", &format!("--device card {timeout}"));
        assert!(stats["backend"] == "cpu" && stats["device_cycles"].is_null(), "{stats}");
        assert!(warnings.len() == 1 && warnings[0].contains(cause), "{warnings:?}");
    }
}

#[test]
#[ignore = "needs sim/with-card"]
fn on_card_auto_takes_it_only_for_a_job_that_gains() {
    let mut sandbox = Sandbox::new();
    // A warning then shows that the card was given a job, without the wait for a large one.
    sandbox.set("BITSIEVE_CARD_FAULT", "lost");
    let wanted = write_large_job(&mut sandbox);
    assert_eq!(agrees(&sandbox, wanted, "").1, [""; 0], "a card of 1 MHz is no gain");
    sandbox.set("BITSIEVE_CARD_MHZ", 300);
    assert_eq!(agrees(&sandbox, wanted, "").1.len(), 1);
    write_job(&sandbox, 10_000, 100);
    assert_eq!(agrees(&sandbox, wanted, "").1, [""; 0], "a small job is no gain");
}

#[test]
#[ignore = "needs sim/with-card"]
fn on_card_what_cannot_be_done_is_refused_by_name() {
    let mut sandbox = Sandbox::new();
    sandbox.write_codes("wide", 3, 129, 1);
    sandbox.write("junk", "no bitstream");
    sandbox.fails(1, "search wide wide --backend opencl", &["up to 1024 bits", "1032"]);
    sandbox.fails(
        1,
        "search wide wide --backend opencl --bitstream junk",
        &["junk", "CL_INVALID_BINARY"],
    );
    sandbox.fails(
        1,
        "search wide wide --backend opencl --bitstream absent",
        &["absent", "No such file"],
    );
    sandbox.set("BITSIEVE_BITSTREAM", "");
    sandbox.fails(1, "search wide wide --backend opencl", &["--bitstream"]);
    assert!(sandbox.run("devices").contains("cannot be used: a card needs a bitstream"));
}

#[test]
#[ignore = "needs sim/with-card"]
fn on_card_the_check_passes_unless_the_card_is_faulty() {
    let mut sandbox = Sandbox::new();
    let out = sandbox.run("devices --check");
    assert!(
        out.contains("2 units of 8 lanes")
            && out.lines().skip(1).all(|line| line.contains("\tpassed; ")),
        "{out}"
    );
    sandbox.set("BITSIEVE_CARD_FAULT", "bus-error");
    let (code, out, _) = texts(sandbox.command("devices --check").output().unwrap());
    assert!(code == Some(1) && out.contains("FAILED") && out.contains("bus error"), "{out}");
}
