//! Running a search on an OS thread of its own, and watching it: the time limit, the progress line,
//! and a step that never ends.

// The worker borrows from its caller, which must be able to return without joining it.
#![allow(unsafe_code)]

use std::io::{IsTerminal, Write};
use std::panic::{self, AssertUnwindSafe};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use polaris_checker::Options;
use polaris_core::Halt;

use crate::operation::place;
use crate::runtime::{self, Program};

/// The search and the user's `Debug` and `Drop` code run on a stack of this size.
const WORKER_STACK_BYTES: usize = 8 << 20;
const TICK: Duration = Duration::from_millis(50);
/// For how many ticks one step may use no processor time, or last where that cannot be told, or
/// last at all. Counting ticks means that a stopped process loses none of them.
const ASLEEP: u32 = 40;
const UNMEASURED: u32 = 200;
const ENDLESS: u32 = 1_200;
/// How long a search runs before it shows its progress.
const QUIET: Duration = Duration::from_secs(2);

/// Runs `work`, within the limits of `program` counted from `started`.
pub fn run<R: Send>(
    program: &Program,
    options: &Options,
    started: Instant,
    work: impl FnOnce() -> R + Send,
) -> Result<R, Halt> {
    if program.pulse.is_abandoned() {
        return Err(Halt::Limit("an earlier search of this closure never ended".to_owned()));
    }
    let (sender, receiver) = channel();
    let worker = move || {
        _ = sender.send(panic::catch_unwind(AssertUnwindSafe(work)));
        drop(sender);
        while runtime::has_leaked() {
            std::thread::park();
        }
    };
    let builder = std::thread::Builder::new().stack_size(WORKER_STACK_BYTES);
    // SAFETY: this function returns in two ways. If the result has come, `work` has been consumed,
    // and the worker holds nothing borrowed. If a step has been abandoned, the worker is in the
    // user's closure, which is `'static` and kept alive by the worker's own execution, and
    // `Pulse::during` parks it for ever before it can use anything else. The loop cannot panic.
    unsafe { builder.spawn_unchecked(worker) }
        .map_err(|error| Halt::Limit(format!("no thread can be started: {error}")))?;
    let (mut watch, mut line) = (Watch::default(), ProgressLine::default());
    loop {
        match receiver.recv_timeout(TICK) {
            Ok(result) => return Ok(result.unwrap_or_else(|payload| panic::resume_unwind(payload))),
            Err(RecvTimeoutError::Disconnected) => unreachable!("the worker always answers"),
            Err(RecvTimeoutError::Timeout) => {}
        }
        if let Some(limit) = program.settings.time_limit.filter(|limit| started.elapsed() >= *limit)
        {
            options.budget.exhaust(format!("the time limit of {limit:?} is reached"));
        }
        watch.tick(program, options)?;
        line.show(options, started.elapsed());
    }
}

/// What the running step looked like at the last tick, and for how many it has been so.
#[derive(Default)]
struct Watch {
    step: Option<u64>,
    processor_time: Option<(i64, i64)>,
    running: u32,
    asleep: u32,
}

impl Watch {
    /// Fails if it has given up on the running step.
    fn tick(&mut self, program: &Program, options: &Options) -> Result<(), Halt> {
        let (step, time) = (program.pulse.step(), program.pulse.processor_time());
        self.running = if step == self.step { self.running.saturating_add(1) } else { 0 };
        let is_idle = step == self.step && time == self.processor_time;
        self.asleep = if is_idle { self.asleep.saturating_add(1) } else { 0 };
        (self.step, self.processor_time) = (step, time);
        let Some(step) = step else { return Ok(()) };
        let after =
            program.pulse.site().map(|site| format!(" after {}", place(site))).unwrap_or_default();
        let verdict = if self.asleep >= if time.is_some() { ASLEEP } else { UNMEASURED } {
            Halt::Limit(format!(
                "a thread blocks outside the harness{after}. It sleeps, or waits on a primitive of \
                 `std`, such as a `Mutex` or a `OnceLock`, that a paused thread holds. Use the one \
                 of the same name in `polaris_harness::sync`, or `sync::Global` for a static"
            ))
        } else if self.running >= ENDLESS {
            Halt::Limit(format!(
                "a thread runs for a minute without calling the harness{after}. It may spin on an \
                 atomic of `std`"
            ))
        } else {
            let Some(halt) = options.budget.check().err().filter(|_| self.running > 2) else {
                return Ok(());
            };
            halt
        };
        if program.pulse.abandon(step) { Err(verdict) } else { Ok(()) }
    }
}

/// A line on the terminal that is written over, and erased at the end. It passes by the test
/// runner's capture.
#[derive(Default)]
struct ProgressLine {
    shown_at: Option<u64>,
}

impl ProgressLine {
    fn show(&mut self, options: &Options, elapsed: Duration) {
        let seconds = elapsed.as_secs();
        if elapsed < QUIET || self.shown_at == Some(seconds) || !std::io::stderr().is_terminal() {
            return;
        }
        self.shown_at = Some(seconds);
        let thread = std::thread::current();
        let (name, states) = (thread.name().unwrap_or("exploring"), options.progress.states());
        _ = write!(std::io::stderr(), "\r\x1b[K{name}: {states} states in {seconds} s");
    }
}

impl Drop for ProgressLine {
    fn drop(&mut self) {
        if self.shown_at.is_some() {
            _ = write!(std::io::stderr(), "\r\x1b[K");
        }
    }
}
