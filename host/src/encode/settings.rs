//! A method's own parameters, given by name.

use std::collections::BTreeMap;
use std::str::FromStr;

use crate::error::{Error, Result};

/// Hands each parameter to the method that asks for it, and refuses those that none did.
pub struct Settings<'a> {
    given: &'a BTreeMap<String, String>,
    known: Vec<&'static str>,
}

impl<'a> Settings<'a> {
    pub fn new(given: &'a BTreeMap<String, String>) -> Self {
        Self { given, known: Vec::new() }
    }

    /// The value of `name`, if it was given. It must parse and be `valid`, as `expected` says.
    pub fn get<T: FromStr>(
        &mut self,
        name: &'static str,
        expected: &str,
        valid: fn(&T) -> bool,
    ) -> Result<Option<T>> {
        self.known.push(name);
        let parse = |text: &String| {
            let value = text.parse().ok().filter(valid);
            value.ok_or_else(|| {
                Error::usage(format!("the setting {name} must be {expected}, not {text:?}"))
            })
        };
        self.given.get(name).map(parse).transpose()
    }

    pub fn finish(self) -> Result<()> {
        match self.given.keys().find(|name| !self.known.contains(&name.as_str())) {
            Some(name) => Err(Error::unknown("setting", name, self.known)),
            None => Ok(()),
        }
    }
}
