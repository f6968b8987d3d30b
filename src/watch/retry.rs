//! Starting the command again with fewer workers.
//!
//! Each worker has tables of its own, so a search that fits with one may not fit with several. The
//! allocator keeps part of what a thread has freed, so only a new process gets all the memory back.
//! Nothing is printed or saved before the work is over, so nothing happens twice.

use std::time::Duration;

/// The environment variable through which one attempt speaks to the next.
const VARIABLE: &str = "MC_RETRY";

pub struct Retry {
    /// The most workers to use.
    pub workers: usize,
    /// The time that earlier attempts took, which counts towards the limit.
    pub elapsed: Duration,
}

impl Retry {
    /// What an earlier attempt has asked of this one.
    pub fn current() -> Option<Retry> {
        let text = std::env::var(VARIABLE).ok()?;
        let (workers, millis) = text.split_once(',')?;
        let workers = workers.parse().ok().filter(|workers| *workers > 0)?;
        Some(Retry { workers, elapsed: Duration::from_millis(millis.parse().ok()?) })
    }

    /// Replaces this process. If that cannot be done, it returns, and the limit is reported.
    pub fn start(&self) {
        #[cfg(unix)]
        if let Ok(program) = std::env::current_exe() {
            let mut command = std::process::Command::new(program);
            command.args(std::env::args_os().skip(1));
            command.env(VARIABLE, format!("{},{}", self.workers, self.elapsed.as_millis()));
            let _ = std::os::unix::process::CommandExt::exec(&mut command);
        }
    }
}
