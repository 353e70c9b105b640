//! Where results go. A file appears whole or not at all.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use anyhow::{Context, Result};
use atomic_write_file::AtomicWriteFile;

use crate::cli::messages::Usage;

/// How rows of results are written.
#[derive(Clone, Copy, Default, PartialEq, clap::ValueEnum)]
pub enum Format {
    /// A header, then tab-separated values
    #[default]
    Tsv,
    /// One JSON object a line
    Jsonl,
}

enum Target {
    /// Standard output, a pipe or a device.
    Stream(Box<dyn Write>),
    File(AtomicWriteFile),
}

impl Write for Target {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Self::Stream(stream) => stream.write(bytes),
            Self::File(file) => file.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        match self {
            Self::Stream(stream) => stream.flush(),
            Self::File(file) => file.flush(),
        }
    }
}

pub struct Output {
    name: String,
    writer: BufWriter<Target>,
}

impl Output {
    /// Standard output for `None` or `-`.
    pub fn open(path: Option<&Path>) -> Result<Self> {
        let (name, target) = match path.filter(|path| *path != Path::new("-")) {
            None => ("standard output".into(), Ok(Target::Stream(Box::new(io::stdout().lock())))),
            Some(path) => (path.display().to_string(), open_path(path)),
        };
        let writer = BufWriter::with_capacity(1 << 16, target.context(name.clone())?);
        Ok(Self { name, writer })
    }

    /// Lets `write` write, and names the output in its error.
    pub fn write(
        &mut self,
        write: impl FnOnce(&mut BufWriter<dyn Write>) -> io::Result<()>,
    ) -> Result<()> {
        write(&mut self.writer).with_context(|| self.name.clone())
    }

    /// Prints a line at once.
    pub fn line(&mut self, line: impl std::fmt::Display) -> Result<()> {
        self.write(|out| writeln!(out, "{line}").and_then(|()| out.flush()))
    }

    pub fn finish(mut self) -> Result<()> {
        self.write(|out| out.flush())?;
        match self.writer.into_parts().0 {
            Target::File(file) => file.commit().context(self.name),
            Target::Stream(_) => Ok(()),
        }
    }
}

fn open_path(path: &Path) -> io::Result<Target> {
    // These can lead to a regular file that the shell has open, and that must not be replaced.
    let is_descriptor = ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc"]
        .iter()
        .any(|start| path.starts_with(start));
    if is_descriptor || path.metadata().is_ok_and(|found| !found.is_file()) {
        return Ok(Target::Stream(Box::new(File::options().append(true).open(path)?)));
    }
    AtomicWriteFile::open(path.canonicalize().as_deref().unwrap_or(path)).map(Target::File)
}

/// Refuses to write over a file that the command reads or also writes.
pub fn refuse_overwrite<'a>(
    output: &Path,
    others: impl IntoIterator<Item = &'a Path>,
) -> Result<()> {
    let resolved = |path: &Path| path.canonicalize().or_else(|_| std::path::absolute(path)).ok();
    let is_stream =
        output == Path::new("-") || output.metadata().is_ok_and(|found| !found.is_file());
    if !is_stream && others.into_iter().any(|other| resolved(other) == resolved(output)) {
        return Err(Usage(format!(
            "{}: writing there would destroy another file of this command",
            output.display()
        ))
        .into());
    }
    Ok(())
}
