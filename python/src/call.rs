//! Long calls, errors and warnings, as Python expects them.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use rprism::{Cancellation, Problem, Progress};

pyo3::import_exception!(rprism._errors, Error);

/// How often a waiting call looks for Ctrl-C, and shows its progress.
const TICK: Duration = Duration::from_millis(100);

/// What a call's work watches, and reports to.
#[derive(Clone, Default)]
pub struct Control {
    pub cancellation: Cancellation,
    pub progress: Progress,
}

/// Runs `work` on a thread of its own, without the GIL. On Ctrl-C it cancels the work and returns
/// at once, so that a stage which cannot be cancelled keeps nobody waiting.
pub fn run<T: Send + 'static>(
    py: Python,
    activity: &str,
    work: impl FnOnce(&Control) -> Result<T, rprism::Error> + Send + 'static,
) -> PyResult<T> {
    let (control, started) = (Control::default(), Instant::now());
    let (sender, mut receiver) = mpsc::channel();
    let shared = control.clone();
    std::thread::Builder::new().spawn(move || drop(sender.send(work(&shared))))?;
    let line = py.import("rprism._progress")?.getattr("ProgressLine")?.call1((activity,))?;
    let result = loop {
        let waiting = &mut receiver;
        match py.detach(move || waiting.recv_timeout(TICK)) {
            Ok(result) => break result.map_err(|error| raise(&error)),
            Err(RecvTimeoutError::Disconnected) => {
                break Err(PyRuntimeError::new_err("rprism has a bug, which it has just printed"));
            }
            Err(RecvTimeoutError::Timeout) => {
                let state = (started.elapsed().as_secs_f64(), control.progress.states());
                if let Err(interruption) =
                    py.check_signals().and_then(|()| line.call_method1("show", state))
                {
                    control.cancellation.cancel();
                    break Err(interruption);
                }
            }
        }
    };
    line.call_method0("clear")?;
    result
}

pub fn raise(error: &rprism::Error) -> PyErr {
    let place = error.first().location().map(|at| (at.file, at.line, at.column));
    let kind = format!("{:?}", error.kind()).to_lowercase();
    Error::new_err((error.to_string(), kind, error.render(false), place))
}

/// An error in an argument that only the binding sees.
pub fn refuse(message: String) -> PyErr {
    Error::new_err((message,))
}

pub fn rendered(warnings: &[Problem]) -> Vec<String> {
    warnings.iter().map(|warning| warning.render(false)).collect()
}

/// The content of a NumPy array of 8-byte numbers, for `numpy.frombuffer`.
pub fn array<'py>(
    py: Python<'py>,
    numbers: impl IntoIterator<Item = [u8; 8]>,
) -> Bound<'py, PyBytes> {
    PyBytes::new(py, numbers.into_iter().collect::<Vec<_>>().as_flattened())
}

pub fn index(number: usize) -> [u8; 8] {
    (number as i64).to_ne_bytes()
}
