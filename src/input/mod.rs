//! The one way in for every file: its bytes become text, or a message that names the cause.
