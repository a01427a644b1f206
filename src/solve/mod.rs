//! The qualitative solvers. They know no syntax and do no I/O.
