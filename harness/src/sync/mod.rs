//! Stands in for [`std::sync`].
//!
//! An object belongs to one execution, so no constructor is `const`. A `static` holds a [`Global`].

mod arc;
pub mod atomic;
mod barrier;
mod condvar;
mod global;
mod hold;
pub mod mpsc;
mod mutex;
mod once;
mod reference;
mod rwlock;

pub use std::sync::{LockResult, PoisonError, TryLockError, TryLockResult};

pub use arc::{Arc, Weak};
pub use barrier::{Barrier, BarrierWaitResult};
pub use condvar::{Condvar, WaitTimeoutResult};
pub use global::Global;
pub use mutex::{Mutex, MutexGuard};
pub use once::{Once, OnceLock};
pub use rwlock::{RwLock, RwLockReadGuard, RwLockWriteGuard};
