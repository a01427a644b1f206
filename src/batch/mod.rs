//! Running many jobs, and reporting on their rows.
