//! Checks rows one by one, and puts them into the form that a distance stores.

use std::borrow::Cow;

use bytemuck::Pod;
use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::objects::{Entry, Items, Objects, Shape, values};

/// The rows that are held twice while they are converted.
const BLOCK_ROWS: usize = 4096;

/// Converts each row on any thread. The error is that of the first bad row.
pub fn convert<T: Pod + Send>(
    objects: &Objects,
    first_row: u64,
    shape: Shape,
    form: impl Fn(&[u8]) -> Result<Vec<T>> + Sync,
) -> Result<Option<Objects>> {
    let mut items = Items::new(shape);
    for first in (0..objects.len()).step_by(BLOCK_ROWS) {
        let block = first..objects.len().min(first + BLOCK_ROWS);
        let formed: Vec<_> = block.into_par_iter().map(|row| form(objects.get(row))).collect();
        for (row, formed) in (first_row + first as u64..).zip(formed) {
            items.push(&formed.map_err(|error| error.at_row(row))?);
        }
    }
    Ok(Some(Objects::Items(items)))
}

/// Leaves the rows as they are, if each passes.
pub fn check(
    objects: &Objects,
    first_row: u64,
    test: impl Fn(&[u8]) -> Result<()>,
) -> Result<Option<Objects>> {
    for row in 0..objects.len() {
        test(objects.get(row)).map_err(|error| error.at_row(first_row + row as u64))?;
    }
    Ok(None)
}

/// The numbers of a vector of either precision, or the coordinates of a list of points.
pub fn numbers(shape: Shape, row: &[u8]) -> Cow<'_, [f32]> {
    match shape == Shape::Vectors(row.len()) {
        true => row.iter().map(|&byte| f32::from(byte)).collect(),
        false => values(row).into(),
    }
}

/// The numbers of a vector or the weights of a set, none of which may be negative.
pub fn weights(shape: Shape, row: &[u8]) -> Result<Cow<'_, [f32]>> {
    let weights: Cow<_> = match shape {
        Shape::Sets => values::<Entry>(row).iter().map(|entry| entry.weight).collect(),
        _ => numbers(shape, row),
    };
    let Some(at) = weights.iter().position(|&weight| weight < 0.0) else { return Ok(weights) };
    let place = if shape == Shape::Sets { "a token".into() } else { format!("column {at}") };
    let weight = weights[at];
    Err(Error::data(format!("{place} has the negative weight {weight}, which this metric forbids")))
}

/// [`weights`], scaled to add up to 1.
pub fn shares(shape: Shape, row: &[u8]) -> Result<Vec<f64>> {
    let weights = weights(shape, row)?;
    let total: f64 = weights.iter().map(|&weight| f64::from(weight)).sum();
    if total == 0.0 {
        return Err(Error::data("the histogram is empty: it has no weight above 0"));
    }
    Ok(weights.iter().map(|&weight| f64::from(weight) / total).collect())
}

/// Refuses a list of no points, which is called `what`.
pub fn some_points(row: &[u8], what: &str) -> Result<()> {
    match row {
        [] => Err(Error::data(format!("the {what} is empty, so it has no distance to any other"))),
        _ => Ok(()),
    }
}
