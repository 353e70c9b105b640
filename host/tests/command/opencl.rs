//! The OpenCL runtime on devices that compile OpenCL C, and with no device at all.

use crate::conformance::Target;
use crate::sandbox::Sandbox;

const POCL_DRIVER: &str = "/etc/OpenCL/vendors/pocl.icd";

/// A sandbox whose only OpenCL platforms are those of the `drivers`, which are `.icd` files.
pub fn with_drivers(drivers: &[&str]) -> Sandbox {
    let mut sandbox = Sandbox::new();
    std::fs::create_dir(sandbox.path("vendors")).unwrap();
    for (at, driver) in drivers.iter().enumerate() {
        std::fs::copy(driver, sandbox.path(&format!("vendors/{at}.icd"))).unwrap();
    }
    sandbox.set("OCL_ICD_VENDORS", sandbox.path("vendors").display());
    sandbox
}

pub fn with_pocl_and(driver: Option<&str>) -> Sandbox {
    with_drivers(&driver.into_iter().chain([POCL_DRIVER]).collect::<Vec<_>>())
}

pub fn pocl() -> Target {
    Target {
        sandbox: with_pocl_and(None),
        options: "--backend opencl",
        ran_on: ("opencl", ""),
        rows: 5000,
        max_bits: 65_536,
    }
}

/// Whatever oclgrind finds goes to standard error, where the suite allows nothing of the kind.
pub fn oclgrind() -> Target {
    let mut sandbox = Sandbox::new();
    sandbox.set("OPENCL_DYLIB_PATH", "/usr/lib/oclgrind/liboclgrind-rt.so");
    for check in ["OCLGRIND_DATA_RACES", "OCLGRIND_UNIFORM_WRITES", "OCLGRIND_CHECK_API"] {
        sandbox.set(check, 1);
    }
    Target {
        sandbox,
        options: "--backend opencl --device-timeout 300",
        ran_on: ("opencl", "Oclgrind"),
        rows: 150,
        max_bits: 320,
    }
}

/// Writes `rows` and `queries`, of 32 bytes each.
pub fn write_job(sandbox: &Sandbox, rows: usize, queries: usize) {
    sandbox.write_codes("rows", rows, 32, 1);
    sandbox.write_codes("queries", queries, 32, 2);
}

/// A job that `--backend auto` thinks worth a device, on any CPU.
pub fn write_large_job(sandbox: &mut Sandbox) -> &'static str {
    sandbox.set("BITSIEVE_ISA", "scalar");
    write_job(sandbox, 250_000, 4200);
    "-k 1 --threads 1"
}

/// Asserts that the search gives the CPU's bytes. Returns its stats and its warnings.
#[track_caller]
pub fn agrees(sandbox: &Sandbox, wanted: &str, options: &str) -> (serde_json::Value, Vec<String>) {
    let (out, error) =
        sandbox.both(&format!("search rows queries {wanted} {options} --stats stats"));
    let mut on_cpu = sandbox.command(&format!("search rows queries {wanted} --backend cpu"));
    assert!(
        out.as_bytes() == on_cpu.env_remove("BITSIEVE_ISA").output().unwrap().stdout,
        "{wanted} {options}"
    );
    (sandbox.json("stats"), error.lines().skip(2).map(String::from).collect())
}

#[test]
fn without_a_platform_opencl_fails_and_auto_warns_only_for_large_jobs() {
    let mut sandbox = with_drivers(&[]);
    write_job(&sandbox, 100, 1);
    sandbox.fails(1, "search rows queries --backend opencl", &["no OpenCL"]);
    assert_eq!(agrees(&sandbox, "", "").1, [""; 0]);
    assert!(sandbox.run("devices").contains("cannot be used: no OpenCL"));

    let wanted = write_large_job(&mut sandbox);
    let (stats, warnings) = agrees(&sandbox, wanted, "");
    assert!(
        stats["backend"] == "cpu"
            && warnings.len() == 1
            && warnings[0].starts_with("warning: no OpenCL")
    );
}

#[cfg(target_os = "linux")]
#[test]
fn without_a_loader_opencl_fails_and_auto_finishes_on_the_cpu() {
    let mut sandbox = Sandbox::new();
    // A broken library that is found first hides any that is installed.
    sandbox.write("libOpenCL.so.1", "");
    sandbox.set("LD_LIBRARY_PATH", sandbox.path(".").display());
    write_job(&sandbox, 100, 1);
    sandbox.fails(1, "search rows queries --backend opencl", &["no OpenCL loader"]);
    let (stats, warnings) = agrees(&sandbox, "", "--device 0");
    assert!(
        stats["backend"] == "cpu"
            && warnings.len() == 1
            && warnings[0].contains("no OpenCL loader")
    );
}

#[test]
#[ignore = "needs oclgrind"]
fn on_oclgrind_the_kernel_without_its_barriers_is_caught() {
    let mut sandbox = oclgrind().sandbox;
    sandbox.set("OCLGRIND_BUILD_OPTIONS", "-Dbarrier=");
    write_job(&sandbox, 40, 2);
    let error = sandbox.command("search rows queries --backend opencl").output().unwrap().stderr;
    assert!(String::from_utf8_lossy(&error).contains("data race"));
}

#[test]
#[ignore = "needs PoCL"]
fn on_pocl_codes_stream_through_a_small_memory_with_their_limits() {
    let sandbox = with_pocl_and(None);
    write_job(&sandbox, 40_001, 50);
    let (whole, _) = agrees(&sandbox, "", "--backend opencl");
    let (streamed, _) = agrees(&sandbox, "", "--backend opencl --device-memory 0.1");
    // 26 chunks that each began afresh would return 20 times as much.
    let returned = |stats: &serde_json::Value| stats["bytes_from_device"].as_u64().unwrap();
    assert!(returned(&streamed) < 2 * returned(&whole), "{streamed} {whole}");
    assert!(returned(&whole) < 40_001 * 50 / 10, "more than hits came back");
}

#[test]
#[ignore = "needs PoCL"]
fn on_pocl_a_full_result_buffer_is_resumed() {
    let sandbox = with_pocl_and(None);
    write_job(&sandbox, 20_000, 16);
    agrees(&sandbox, "--radius 256", "--backend opencl");
    agrees(&sandbox, "-k 19000", "--backend opencl");
}

#[test]
#[ignore = "needs PoCL"]
fn on_pocl_two_devices_share_a_search_and_can_be_named() {
    let mut sandbox = with_pocl_and(None);
    sandbox.set("POCL_DEVICES", "basic pthread");
    write_job(&sandbox, 5000, 10);
    let device = |options| agrees(&sandbox, "", options).0["device"].as_str().unwrap().to_owned();
    let (first, second) =
        (device("--backend opencl --device 0"), device("--backend opencl --device 1"));
    assert_ne!(first, second);
    assert_eq!(device("--backend opencl"), format!("{first} + {second}"));
    sandbox.fails(1, "search rows queries --backend opencl --device 2", &["\"2\"", &first]);
    sandbox.fails(1, "search rows queries --backend opencl --bitstream rows", &["no FPGA card"]);
}

#[test]
#[ignore = "needs PoCL"]
fn on_pocl_auto_keeps_to_our_own_kernels() {
    let mut sandbox = with_pocl_and(None);
    let wanted = write_large_job(&mut sandbox);
    let (stats, warnings) = agrees(&sandbox, wanted, "");
    assert!(stats["backend"] == "cpu" && warnings.is_empty());
    write_job(&sandbox, 100, 1);
    let (stats, warnings) = agrees(&sandbox, "", "--device 0");
    assert!(stats["backend"] == "cpu" && warnings[0].contains("slower"));
}
