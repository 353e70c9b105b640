//! Runs the command in a temporary folder, with a `PATH` that cannot reach a real Vitis.

use std::env;
use std::fs;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

/// A name that breaks any command which fails to quote it.
const PROJECT: &str = "it's a $project [1]";

pub struct Sandbox(TempDir);

impl Sandbox {
    pub fn without_vitis() -> Self {
        let sandbox = Self(tempfile::tempdir().unwrap());
        fs::create_dir(sandbox.root().join("bin")).unwrap();
        sandbox
    }

    pub fn with_stand_ins() -> Self {
        let sandbox = Self::without_vitis();
        let stand_ins = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stand-ins");
        for tool in ["vivado", "v++", "emconfigutil"] {
            symlink(stand_ins.join(tool), sandbox.root().join("bin").join(tool)).unwrap();
        }
        for tool in ["tclsh", "dirname", "mkdir"] {
            symlink(installed(tool), sandbox.root().join("bin").join(tool)).unwrap();
        }
        sandbox
    }

    /// Makes a stand-in fail whenever it is called.
    pub fn break_tool(&self, tool: &str) {
        let link = self.root().join("bin").join(tool);
        fs::remove_file(&link).unwrap();
        symlink(installed("false"), link).unwrap();
    }

    pub fn root(&self) -> &Path {
        self.0.path()
    }

    pub fn project(&self) -> PathBuf {
        self.root().join(PROJECT)
    }

    /// The exit code and standard error.
    pub fn build(&self, arguments: &[&str]) -> (i32, String) {
        let output = Command::new(env!("CARGO_BIN_EXE_bitsieve-alveo"))
            .args(arguments)
            .args(["-o", PROJECT])
            .env("PATH", self.root().join("bin"))
            .current_dir(self.root())
            .output()
            .unwrap();
        (output.status.code().unwrap(), String::from_utf8(output.stderr).unwrap())
    }

    /// Builds units of one lane, which are quick to generate, and expects success.
    pub fn build_small(&self, arguments: &[&str]) {
        let (code, messages) = self.build(&[arguments, &["--lanes", "1"]].concat());
        assert_eq!(code, 0, "{messages}");
    }

    pub fn read(&self, file: &str) -> String {
        fs::read_to_string(self.project().join(file)).unwrap()
    }
}

fn installed(tool: &str) -> PathBuf {
    env::split_paths(&env::var_os("PATH").unwrap())
        .map(|folder| folder.join(tool))
        .find(|path| path.is_file())
        .unwrap_or_else(|| panic!("{tool} is not installed"))
}
