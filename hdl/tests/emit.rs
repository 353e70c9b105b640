//! The `emit` command, as a user runs it.

use std::collections::HashSet;
use std::path::Path;
use std::process::{Command, Output};

use bitsieve_contract::{CONTROL_PORT, MEMORY_PORT};
use bitsieve_hdl::{Config, kernel_verilog};

fn emit(arguments: &str, file: &Path) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_bitsieve-hdl"));
    command.arg("emit").args(arguments.split(' ')).arg("-o").arg(file).output().unwrap()
}

#[test]
fn it_writes_each_module_once_and_prints_the_facts() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("kernel.v");
    let output = emit("--lanes 17 --bits 100 --word-bits 64", &file);
    let facts: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!((&facts["lanes"], &facts["bits"]), (&17.into(), &128.into()));
    assert_eq!(facts["comparisons_per_cycle"], 8.5);

    let text = std::fs::read_to_string(file).unwrap();
    let modules: Vec<(&str, &str)> =
        text.split("\nmodule ").skip(1).map(|module| module.split_once('(').unwrap()).collect();
    let (names, bodies): (HashSet<&str>, HashSet<&str>) = modules.iter().copied().unzip();
    assert_eq!((names.len(), bodies.len()), (modules.len(), modules.len()));
    assert!(names.contains("bitsieve_kernel") && names.contains("bitsieve_kernel_selector"));
    assert_eq!(names.iter().filter(|name| name.contains("lane")).count(), 1);
}

#[test]
fn it_refuses_bad_usage_and_reports_a_bad_path() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("missing/kernel.v");
    for (arguments, code, message) in [
        ("--lanes 0 --bits 64", 2, "lanes must be from 1 to 1024"),
        ("--lanes 1 --bits 64 --word-bits 100", 2, "the data path must have"),
        ("--lanes 1 --bits 64", 1, "cannot write"),
    ] {
        let output = emit(arguments, &file);
        assert_eq!(output.status.code(), Some(code));
        assert!(
            String::from_utf8_lossy(&output.stderr).contains(message) && output.stdout.is_empty()
        );
    }
}

#[test]
fn every_port_is_one_that_vitis_knows() {
    let verilog = kernel_verilog(&Config::new(1, 64, None, 1).unwrap());
    let names = verilog.ports.iter().map(|port| port.name.as_str());
    let loose: Vec<&str> = names
        .filter(|name| !name.starts_with(CONTROL_PORT) && !name.starts_with(MEMORY_PORT))
        .collect();
    assert_eq!(loose, ["ap_clk", "ap_rst_n", "interrupt"]);
    for (name, bits, output) in [("m_axi_gmem_rdata", 512, false), ("m_axi_gmem_awaddr", 64, true)]
    {
        let port = verilog.ports.iter().find(|port| port.name == name).unwrap();
        assert_eq!((port.bits, port.output), (bits, output));
    }
}
