//! A Python callable as a distance.

use std::sync::{Arc, OnceLock};

use bitsieve::Shape;
use numpy::{PyArray1, PyArrayMethods};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyString};

use crate::work::abandon;

#[derive(Clone)]
pub struct Callable {
    function: Arc<Py<PyAny>>,
    /// That of the index, which an open needs the distance to learn.
    shape: Arc<OnceLock<Shape>>,
}

impl Callable {
    pub fn new(function: Py<PyAny>) -> Self {
        Self { function: Arc::new(function), shape: Arc::default() }
    }

    /// Must come before the first distance.
    pub fn compares(&self, shape: Shape) {
        self.shape.get_or_init(|| shape);
    }

    /// An exception ends the work.
    pub fn distance(&self) -> impl Fn(&[u8], &[u8]) -> f32 + Send + Sync + use<> {
        let Self { function, shape } = self.clone();
        move |query, row| {
            let shape = *shape.get().expect("the shape comes first");
            let call = |py: Python| {
                let objects = (object(py, shape, query)?, object(py, shape, row)?);
                function.bind(py).call1(objects)?.extract()
            };
            Python::attach(call).unwrap_or_else(|error| abandon(error))
        }
    }
}

/// A row as it was given.
fn object<'py>(py: Python<'py>, shape: Shape, bytes: &[u8]) -> PyResult<Bound<'py, PyAny>> {
    let numbers = || PyArray1::from_vec(py, bytemuck::pod_collect_to_vec::<u8, f32>(bytes));
    Ok(match shape {
        Shape::Strings => PyString::new(py, &String::from_utf8_lossy(bytes)).into_any(),
        Shape::Points(1) => numbers().into_any(),
        Shape::Points(each) => numbers().reshape([bytes.len() / 4 / each, each])?.into_any(),
        _ => PyBytes::new(py, bytes).into_any(),
    })
}
