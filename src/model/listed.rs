//! The states of an explicit model.

#[derive(Debug)]
pub(crate) struct ListedStates;
