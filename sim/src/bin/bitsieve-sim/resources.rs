//! What the kernel costs on UltraScale+, by yosys.

use std::fs;
use std::process::Command;

use anyhow::{Context, bail, ensure};
use bitsieve_hdl::{Config, kernel_verilog};

use crate::Shape;

const SCRIPT: &str = "read_verilog -noautowire kernel.v; \
    synth_xilinx -family xcup -flatten -nowidelut; tee -q -o cells.json stat -json";

#[derive(clap::Args)]
pub struct Options {
    /// The sizes to synthesise, with commas between; a last line gives the cost of a lane between the first and the last
    #[arg(long, value_delimiter = ',', default_value = "16,32")]
    lanes: Vec<usize>,
    #[command(flatten)]
    shape: Shape,
}

#[derive(Clone, Copy, Default)]
struct Cost {
    logic_luts: f64,
    /// LUTs that serve as RAM or as shift registers.
    memory_luts: f64,
    flip_flops: f64,
    /// In blocks of 36 Kb.
    block_rams: f64,
}

impl Cost {
    fn add(&mut self, cell: &str, count: f64) -> anyhow::Result<()> {
        match cell {
            "LUT1" | "LUT2" | "LUT3" | "LUT4" | "LUT5" | "LUT6" | "INV" => self.logic_luts += count,
            "SRL16E" | "SRLC32E" => self.memory_luts += count,
            "RAM32M" | "RAM64M" => self.memory_luts += 4.0 * count,
            "RAM32M16" | "RAM64M8" => self.memory_luts += 8.0 * count,
            "FDRE" | "FDSE" => self.flip_flops += count,
            "RAMB18E2" => self.block_rams += count / 2.0,
            "RAMB36E2" => self.block_rams += count,
            "CARRY4" | "CARRY8" | "IBUF" | "OBUF" | "BUFG" => {}
            _ => bail!("yosys used {cell}, whose cost is not known here"),
        }
        Ok(())
    }

    fn columns(&self) -> [f64; 5] {
        let luts = self.logic_luts + self.memory_luts;
        [luts, self.logic_luts, self.memory_luts, self.flip_flops, self.block_rams]
    }
}

pub fn run(options: &Options) -> anyhow::Result<()> {
    let print = |label: &str, columns: [f64; 5]| {
        println!(
            "{label}\t{}",
            columns.map(|value| ((value * 100.0).round() / 100.0).to_string()).join("\t")
        );
    };
    let configs =
        Vec::from_iter(options.lanes.iter().map(|&lanes| options.shape.with_lanes(lanes)));
    println!("lanes\tluts\tlogic_luts\tmemory_luts\tflip_flops\tblock_rams");
    let mut sizes = Vec::new();
    for (&lanes, config) in options.lanes.iter().zip(&configs) {
        let columns = synthesise(config)?.columns();
        print(&lanes.to_string(), columns);
        sizes.push((lanes as f64, columns));
    }
    if let [(few, small), .., (many, large)] = sizes[..]
        && few != many
    {
        print("each", std::array::from_fn(|column| (large[column] - small[column]) / (many - few)));
    }
    Ok(())
}

fn synthesise(config: &Config) -> anyhow::Result<Cost> {
    let work = tempfile::tempdir()?;
    fs::write(work.path().join("kernel.v"), kernel_verilog(config).text)?;
    let yosys = Command::new("yosys")
        .args(["-q", "-p", SCRIPT])
        .current_dir(work.path())
        .output()
        .context("cannot run yosys, which must be on PATH")?;
    ensure!(yosys.status.success(), "yosys failed: {}", String::from_utf8_lossy(&yosys.stderr));
    let report: serde_json::Value =
        serde_json::from_slice(&fs::read(work.path().join("cells.json"))?)?;
    let cells =
        report["design"]["num_cells_by_type"].as_object().context("yosys listed no cells")?;
    let mut cost = Cost::default();
    for (cell, count) in cells {
        cost.add(cell, count.as_f64().context("a count of cells is not a number")?)?;
    }
    Ok(cost)
}
