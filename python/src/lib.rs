//! The native module behind the Python package: the library's calls, on plain data.
//!
//! Whatever is a matter of Python's taste is in `rprism/`, and `_native.pyi` describes this module.

mod arrays;
mod call;
mod results;
mod space;

use std::ffi::OsString;

use pyo3::prelude::*;

#[global_allocator]
static ALLOCATOR: rprism::cli::Allocator = rprism::cli::Allocator;

#[pyfunction]
fn run_command(py: Python, program: Vec<OsString>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| rprism::cli::run(program, arguments))
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(run_command, module)?)?;
    module.add_function(wrap_pyfunction!(space::load, module)?)?;
    module.add_function(wrap_pyfunction!(arrays::build, module)?)?;
    module.add_class::<space::Model>()?;
    module.add_class::<space::Space>()?;
    module.add_class::<results::Outcome>()?;
    module.add_class::<results::Policy>()
}
