//! Stands in for [`std::sync`].
//!
//! A panic fails the exploration, so no lock is ever poisoned. No constructor is `const`: an object
//! belongs to one execution, and so cannot be a `static`.

mod arc;
pub mod atomic;
mod condvar;
mod hold;
mod mutex;
mod rwlock;

pub use std::sync::{LockResult, PoisonError, TryLockError, TryLockResult};

pub use arc::Arc;
pub use condvar::{Condvar, WaitTimeoutResult};
pub use mutex::{Mutex, MutexGuard};
pub use rwlock::{RwLock, RwLockReadGuard, RwLockWriteGuard};
