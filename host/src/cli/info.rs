//! `bitsieve info`.

use std::path::PathBuf;

use anyhow::Result;
use serde_json::Value;

use super::output::Output;
use crate::Index;

#[derive(clap::Args)]
pub struct Arguments {
    /// The index to describe; none of its rows is read
    index: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(arguments: Arguments) -> Result<()> {
    let info = serde_json::to_value(Index::open(arguments.index)?.info())?;
    let mut output = Output::open(None)?;
    if arguments.json {
        return output.line(info);
    }
    for (name, value) in info.as_object().into_iter().flatten() {
        let text = match value {
            Value::Null => continue,
            Value::Object(settings) if settings.is_empty() => continue,
            Value::String(text) => text.clone(),
            other => other.to_string(),
        };
        output.line(format_args!("{:<16}{text}", name.replace('_', " ")))?;
    }
    Ok(())
}
