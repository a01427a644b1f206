//! Writing a model and its properties in the PRISM language.
