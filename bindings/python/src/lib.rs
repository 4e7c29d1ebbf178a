//! `earmark._native`. The Python code beside it checks arguments and defines the result classes.

#![allow(missing_debug_implementations, reason = "no Rust code uses this crate")]

mod convert;
mod functions;
mod monitor;
mod run;
mod source;
mod store;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::functions::{compare, duplicates, query, reference, repeats};
    #[pymodule_export]
    use crate::monitor::Monitor;
    #[pymodule_export]
    use crate::store::Store;

    #[pymodule_export]
    #[allow(non_upper_case_globals, reason = "Python chose the name")]
    const __version__: &str = env!("CARGO_PKG_VERSION");
}
