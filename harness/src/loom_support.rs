//! What `polaris-loom` needs beyond the public interface. None of it is stable.

use crate::runtime::{self, Object};
use crate::settings::{Memory, Mode, Panics, Settings};
use crate::sync::Global;
use crate::{Builder, thread};

/// The settings under which a test means what it means under loom.
///
/// Tests for loom count in `std`'s atomics and statics, and rely on each distinct execution being
/// run. So threads are not merged on their memory, and the main thread ends by observing all that
/// the others have observed: every combination of their observations then gets a real run.
pub fn builder(max_branches: usize, max_permutations: Option<usize>) -> Builder {
    Builder(Settings {
        max_steps: max_branches.max(1),
        max_executions: max_permutations.map_or(u64::MAX, |most| most as u64),
        max_states: u64::MAX,
        spurious: 0,
        memory: Memory::Weak,
        panics: Panics::Uncaught,
        confirming_steps: 100,
        as_loom: true,
        mode: Mode::WARY,
        ..Settings::default()
    })
}

/// Explores as on a system whose stacks cannot be read.
pub fn blind(builder: Builder) -> Builder {
    Builder(Settings { mode: builder.0.mode | Mode::BLIND, ..builder.0 })
}

/// Starts a thread whose closure and value need not be `Send`.
#[track_caller]
pub fn spawn<T: 'static>(f: impl FnOnce() -> T + 'static) -> thread::JoinHandle<T> {
    thread::Builder::new().spawn_local(f)
}

/// The value of a static, whatever its type. Under [`builder`] it is dropped once every thread has
/// ended.
#[track_caller]
pub fn force<T>(global: &'static Global<T>) -> &'static T {
    global.force()
}

/// A token that one thread gives and another waits for.
pub struct Signal(thread::Signal);

impl Signal {
    /// A signal that has not been given, which traces call `noun`.
    #[track_caller]
    pub fn new(noun: &'static str) -> Self {
        Self(thread::Signal(Object::new(noun)))
    }

    /// Gives the token, if it is not there already.
    #[track_caller]
    pub fn give(&self, verb: &'static str) {
        self.0.give(verb);
    }

    /// Waits for the token, and takes it.
    #[track_caller]
    pub fn take(&self, verb: &'static str) {
        self.0.take(verb);
    }
}

/// Something that is a leak unless it is dropped.
pub struct Debt(Object);

impl Debt {
    /// A debt that reports call `noun`.
    #[track_caller]
    pub fn new(noun: &'static str) -> Self {
        let object = Object::new(noun);
        runtime::try_call(|context| context.owe(&object, 1));
        Self(object)
    }

    /// Keeps the debt with the execution, until `address` is [repaid](repay).
    pub fn attach(self, address: usize) {
        let object = std::mem::ManuallyDrop::new(self).0;
        runtime::try_call(|context| context.world().allocations.push((address, object)));
    }
}

impl Drop for Debt {
    fn drop(&mut self) {
        runtime::try_call(|context| context.owe(&self.0, -1));
    }
}

/// Drops the debt that is attached to `address`.
///
/// # Panics
/// If there is none.
#[track_caller]
pub fn repay(address: usize) {
    let was_owed = runtime::call(|context| {
        let at = context.world().allocations.iter().position(|(other, _)| *other == address);
        let object = at.map(|at| context.world().allocations.remove(at).1);
        Ok(object.map(|object| context.owe(&object, -1)).is_some().into())
    });
    assert!(was_owed == 1, "this frees memory that is not allocated");
}

opaque_debug!(Signal, []);
opaque_debug!(Debt, []);
