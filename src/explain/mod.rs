//! Why a property is false.
