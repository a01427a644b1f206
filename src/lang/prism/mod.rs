//! The PRISM language: reading it and writing it.

mod read;
pub(crate) mod write;

pub(crate) use read::{
    define_constants, read_ball, read_expression, read_model, read_properties,
    read_properties_leniently, read_property,
};
pub(crate) use write::{write_expression, write_model};
