//! Taking a lock even if another thread panicked while it held it.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// A panic on another thread reaches the caller anyway, and a second one would only hide it.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
