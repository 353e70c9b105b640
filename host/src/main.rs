//! The `bitsieve` command.

fn main() -> std::process::ExitCode {
    bitsieve::run_command(std::env::args_os()).into()
}
