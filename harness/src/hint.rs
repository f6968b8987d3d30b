//! Stands in for [`std::hint`].

/// Marks a spin loop. Loops are recognised without it, so it changes no result.
#[track_caller]
pub fn spin_loop() {
    crate::runtime::hint("spin_loop");
}
