//! Lets another OS thread notice that a step never ends, and give up on it.

// A thread's processor time can only be had through `libc`.
#![allow(unsafe_code)]

use std::panic::Location;
use std::sync::atomic::{AtomicI64, AtomicPtr, AtomicU64, Ordering};

use crate::operation::Site;

const ABANDONED: u64 = u64::MAX;

#[derive(Default)]
pub struct Pulse {
    /// Odd while the user's code runs.
    beat: AtomicU64,
    /// The processor-time clock of the OS thread that runs it.
    clock: AtomicI64,
    site: AtomicPtr<Location<'static>>,
}

impl Pulse {
    /// Runs the user's code. If that is [abandoned](Self::abandon) meanwhile, this never returns.
    pub fn during<R>(&self, work: impl FnOnce() -> R) -> R {
        let beat = self.beat.load(Ordering::Relaxed) + 1;
        self.beat.store(beat, Ordering::Release);
        let result = work();
        if self.beat.compare_exchange(beat, beat + 1, Ordering::Relaxed, Ordering::Relaxed).is_err()
        {
            loop {
                std::thread::park();
            }
        }
        result
    }

    /// The number of the step that is running, if any is.
    pub fn step(&self) -> Option<u64> {
        Some(self.beat.load(Ordering::Relaxed)).filter(|beat| beat % 2 == 1)
    }

    /// How many steps have been run.
    pub fn steps(&self) -> u64 {
        self.beat.load(Ordering::Relaxed) / 2
    }

    /// Makes sure that `step` never returns to the search, and says whether it was still running.
    pub fn abandon(&self, step: u64) -> bool {
        self.beat.compare_exchange(step, ABANDONED, Ordering::Acquire, Ordering::Relaxed).is_ok()
    }

    pub fn is_abandoned(&self) -> bool {
        self.beat.load(Ordering::Relaxed) == ABANDONED
    }

    pub fn note(&self, site: Site) {
        self.site.store(std::ptr::from_ref(site).cast_mut(), Ordering::Relaxed);
    }

    /// The operation with which the latest step began.
    pub fn site(&self) -> Option<Site> {
        // SAFETY: it is null, or `note` made it from a `&'static`.
        unsafe { self.site.load(Ordering::Relaxed).as_ref() }
    }

    pub fn follow_this_thread(&self) {
        std::thread_local!(static CLOCK: i64 = own_clock());
        self.clock.store(CLOCK.with(|clock| *clock), Ordering::Relaxed);
    }

    /// The processor time of the thread that runs the steps, where the system tells it.
    pub fn processor_time(&self) -> Option<(i64, i64)> {
        read_clock(self.clock.load(Ordering::Relaxed))
    }
}

#[cfg(target_os = "linux")]
fn own_clock() -> i64 {
    let mut clock = 0;
    // SAFETY: the thread is this one, and `clock` is valid to write.
    unsafe { libc::pthread_getcpuclockid(libc::pthread_self(), &mut clock) };
    clock.into()
}

#[cfg(target_os = "linux")]
#[allow(clippy::useless_conversion, reason = "the fields are narrower on some targets")]
fn read_clock(clock: i64) -> Option<(i64, i64)> {
    let mut time = std::mem::MaybeUninit::uninit();
    // SAFETY: a clock that is gone gives an error, and otherwise `time` is filled in.
    let time = unsafe {
        (libc::clock_gettime(clock as _, time.as_mut_ptr()) == 0).then(|| time.assume_init())?
    };
    Some((time.tv_sec.into(), time.tv_nsec.into()))
}

#[cfg(not(target_os = "linux"))]
fn own_clock() -> i64 {
    0
}

#[cfg(not(target_os = "linux"))]
fn read_clock(_clock: i64) -> Option<(i64, i64)> {
    None
}
