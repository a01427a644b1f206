//! Reading whole texts.
