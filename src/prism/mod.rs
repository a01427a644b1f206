//! Reading the PRISM language: models, property files and single properties.
