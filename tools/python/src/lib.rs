//! What the Python package calls. It converts; `framemend/_native.pyi` has its types.

#![forbid(unsafe_code)]

mod job;
mod receiver;
mod report;

use std::sync::{Mutex, PoisonError};

use framemend_tools::{failure::Failure, progress};
use pyo3::{import_exception, prelude::*};

import_exception!(framemend._errors, DataError);
import_exception!(framemend._errors, InputError);
import_exception!(framemend._errors, UsageError);

/// Warnings that nobody takes must not pile up.
const MOST_WARNINGS: usize = 256;

/// They wait here, as a thread that took the GIL to log them could outlive the interpreter.
static WARNINGS: Mutex<Vec<String>> = Mutex::new(Vec::new());

fn raise(failure: Failure) -> PyErr {
    match failure {
        Failure::Data(why) => DataError::new_err(why),
        Failure::Usage(why) => UsageError::new_err(why),
        other => InputError::new_err(other.to_string()),
    }
}

fn misuse(why: impl ToString) -> PyErr {
    UsageError::new_err(why.to_string())
}

#[pyfunction]
fn take_warnings() -> Vec<String> {
    std::mem::take(&mut WARNINGS.lock().unwrap_or_else(PoisonError::into_inner))
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    framemend_av::silence_libav();
    progress::set_up("framemend", true);
    progress::divert(|warning| {
        let mut all = WARNINGS.lock().unwrap_or_else(PoisonError::into_inner);
        all.push(warning);
        all.truncate(MOST_WARNINGS);
    });
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(take_warnings, module)?)?;
    module.add_class::<job::Job>()?;
    module.add_class::<job::Picture>()?;
    module.add_class::<receiver::Receiver>()?;
    module.add_class::<report::Report>()?;
    module.add_class::<report::Stretch>()?;
    module.add_class::<report::Verdict>()
}
