//! Stands in for [`std::hint`].

/// Marks a spin loop. Loops are recognised without it, and other threads may run here as anywhere.
#[track_caller]
pub fn spin_loop() {
    crate::runtime::hint("spin_loop", 1);
}
