//! Searches twice on the OpenCL devices, and prints what each search moved: the second finds the
//! codes already there.
//!
//! `cargo run --release --example resident -- CODES QUERIES`

use bitsieve::{Backend, BuildOptions, Index, Reader, SearchOptions};

fn main() -> anyhow::Result<()> {
    let paths: Vec<_> = std::env::args_os().skip(1).collect();
    let [codes, queries] = &paths[..] else { anyhow::bail!("usage: resident CODES QUERIES") };
    let index = Index::build(&Reader::open(codes, None)?.read_all()?, &BuildOptions::new())?;
    let queries = Reader::open(queries, None)?.read_all()?;

    println!(
        "| Search | Cycles | Bytes to the device | Bytes from it |\n| --- | --- | --- | --- |"
    );
    for search in ["First", "Second"] {
        let stats = index.search(&queries, &SearchOptions::new().backend(Backend::OpenCl))?.stats;
        let cycles = stats.device_cycles.map_or("not counted".into(), |cycles| cycles.to_string());
        println!(
            "| {search} | {cycles} | {} | {} |",
            stats.bytes_to_device, stats.bytes_from_device
        );
    }
    Ok(())
}
