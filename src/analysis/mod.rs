//! What a user can act on: policies, their verification, explanations and radii.

pub(crate) mod explain;
pub(crate) mod marks;
pub(crate) mod policy;
pub(crate) mod radius;
pub(crate) mod verify;
