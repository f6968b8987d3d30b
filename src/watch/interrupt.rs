//! Being told to stop from outside.

use std::sync::atomic::{AtomicBool, Ordering};

use crate::failure::Status;

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// Makes Ctrl-C raise [`interrupted`]. A second one ends the process.
pub fn catch_interrupts() {
    // Without a handler, Ctrl-C still ends the process, only without a report.
    let _ = ctrlc::set_handler(|| {
        if INTERRUPTED.swap(true, Ordering::Relaxed) {
            std::process::exit(Status::Unknown as i32);
        }
    });
}

pub fn interrupted() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}

/// Ends this process once `parent` has ended, however that happens.
pub fn end_with(parent: u32) {
    #[cfg(unix)]
    std::thread::spawn(move || {
        // An orphan is handed to another process.
        while std::os::unix::process::parent_id() == parent {
            std::thread::sleep(std::time::Duration::from_millis(20));
        }
        std::process::exit(Status::Unknown as i32);
    });
    #[cfg(not(unix))]
    let _ = parent;
}
