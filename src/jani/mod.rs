//! Reading and writing JANI.
