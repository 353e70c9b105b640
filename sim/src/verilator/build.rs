//! Runs Verilator, once for each distinct design.

use std::fs::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::PathBuf;
use std::process::Command;

use bitsieve_hdl::Verilog;

use crate::Error;

const SHIM: &str = include_str!("shim.cpp");

/// `--exe` with these flags links the model, the shim and Verilator's runtime as a shared object.
const FLAGS: &str = "--cc --exe --build -j 0 --prefix Vdesign -o model.so -O3 --x-assign fast \
    --x-initial unique -CFLAGS -fPIC -LDFLAGS -shared -LDFLAGS -Wl,-Bsymbolic \
    -MAKEFLAGS OPT_FAST=-O1 -MAKEFLAGS OPT_GLOBAL=-O0 design.v shim.cpp";

/// The path of the design's shared object, which is built if the cache lacks it.
pub fn shared_object(verilog: &Verilog, traced: bool) -> Result<PathBuf, Error> {
    let version = run(Command::new("verilator").arg("--version"))?;
    let mut hasher = DefaultHasher::new();
    (&verilog.text, SHIM, FLAGS, traced, version).hash(&mut hasher);
    let folder = cache();
    let object = folder.join(format!("{}-{:016x}.so", verilog.top, hasher.finish()));

    fs::create_dir_all(&folder)?;
    // Whoever else wants the same design waits here, and then finds it built.
    let lock = File::create(object.with_extension("lock"))?;
    lock.lock()?;
    if object.exists() {
        return Ok(object);
    }
    let work = tempfile::tempdir_in(&folder)?;
    let pins: String =
        verilog.ports.iter().map(|port| format!("PIN({})\n", cpp_name(&port.name))).collect();
    fs::write(work.path().join("design.v"), &verilog.text)?;
    fs::write(work.path().join("shim.cpp"), SHIM)?;
    fs::write(work.path().join("pins.inc"), pins)?;
    run(Command::new("verilator")
        .args(FLAGS.split_whitespace())
        .args(["--top-module", &verilog.top])
        .args(traced.then_some("--trace"))
        // Cargo's job server is not for this make.
        .env_remove("MAKEFLAGS")
        .current_dir(work.path()))?;
    fs::rename(work.path().join("obj_dir/model.so"), &object)?;
    Ok(object)
}

/// What Verilator calls a port in C++.
fn cpp_name(port: &str) -> String {
    match port {
        "interrupt" => "__SYM__interrupt".to_owned(),
        _ => port.replace('$', "__024"),
    }
}

/// The same folder as in `tests/tools.sh`.
fn cache() -> PathBuf {
    let variable =
        |name| std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
    let root = variable("BITSIEVE_CACHE").unwrap_or_else(|| {
        variable("XDG_CACHE_HOME")
            .or_else(|| Some(variable("HOME")?.join(".cache")))
            .unwrap_or_else(std::env::temp_dir)
            .join("bitsieve")
    });
    root.join("models")
}

fn run(command: &mut Command) -> Result<Vec<u8>, Error> {
    let output = command
        .output()
        .map_err(|error| Error::Build(format!("it must be on PATH, with g++ and make: {error}")))?;
    if !output.status.success() {
        return Err(Error::Build(String::from_utf8_lossy(&output.stderr).into_owned()));
    }
    Ok(output.stdout)
}
