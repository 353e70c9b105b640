//! The library's error.

use std::fmt::Display;

/// The result of a call that can fail.
pub type Result<T> = std::result::Result<T, Error>;

/// A failure, shown as one line that names the place and the cause.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

/// What kind of thing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// An option is unknown, out of range, or cannot be honoured with the others.
    Usage,
    /// The rows are malformed, or do not fit the index.
    Data,
    /// An index file is damaged, of a newer version, or no index at all.
    Index,
    /// The device that was asked for is missing or failed.
    Device,
    /// The operating system refused a read or a write.
    Io(std::io::ErrorKind),
}

impl Error {
    /// What kind of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn usage(message: impl Into<String>) -> Self {
        Self { kind: ErrorKind::Usage, message: message.into() }
    }

    pub(crate) fn data(message: impl Into<String>) -> Self {
        Self { kind: ErrorKind::Data, message: message.into() }
    }

    pub(crate) fn index(message: impl Into<String>) -> Self {
        Self { kind: ErrorKind::Index, message: message.into() }
    }

    pub(crate) fn device(message: impl Into<String>) -> Self {
        Self { kind: ErrorKind::Device, message: message.into() }
    }

    /// `name` is no known `thing`.
    pub(crate) fn unknown<'a>(
        thing: &str,
        name: &str,
        known: impl IntoIterator<Item = &'a str>,
    ) -> Self {
        let known = listed(known);
        let known =
            if known.is_empty() { "none applies here".into() } else { format!("known: {known}") };
        Self::usage(format!("unknown {thing} {name:?} ({known})"))
    }

    /// `name` is not among the `thing`s that are `fitting` for `rows`, or not even `known`.
    pub(crate) fn misfit<'a>(
        thing: &str,
        name: &str,
        rows: impl Display,
        known: impl Iterator<Item = &'a str> + Clone,
        fitting: impl Iterator<Item = &'a str>,
    ) -> Self {
        if !known.clone().any(|known| known == name) {
            return Self::unknown(thing, name, known);
        }
        Self::usage(format!(
            "the {thing} {name} does not fit {rows} (these do: {})",
            listed(fitting)
        ))
    }

    /// Puts the index's `name` in front of a message that is about its file.
    pub(crate) fn in_index(self, name: &str) -> Self {
        if matches!(self.kind, ErrorKind::Index | ErrorKind::Io(_)) { self.at(name) } else { self }
    }

    /// Puts a row, counted from 0, in front of the message.
    pub(crate) fn at_row(self, row: u64) -> Self {
        self.at(format_args!("row {row} (from 0)"))
    }

    /// Puts a file, row or line in front of the message.
    pub(crate) fn at(mut self, place: impl Display) -> Self {
        self.message = format!("{place}: {}", self.message);
        self
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        Self { kind: ErrorKind::Io(error.kind()), message: error.to_string() }
    }
}

/// `names` with commas between, each once.
fn listed<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    names.into_iter().collect::<indexmap::IndexSet<_>>().into_iter().collect::<Vec<_>>().join(", ")
}

/// How a message names `path`: on one line, whatever it holds.
pub fn path_name(path: &std::path::Path) -> String {
    let name = path.to_string_lossy();
    if name.contains(char::is_control) { format!("{name:?}") } else { name.into() }
}
