//! An OS thread on which one coroutine runs, so that it has `std`'s thread-locals to itself.

// The job borrows from the scheduler, which waits for it.
#![allow(unsafe_code)]

use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

const POLLS: usize = 200;

struct Job(*mut (dyn FnMut() + 'static));

// SAFETY: the sender waits until the job is done, so only one thread uses what it borrows at a
// time, and the channels order their uses. The coroutine that it resumes runs on no other thread.
unsafe impl Send for Job {}

/// The OS thread ends when this is dropped.
pub struct Host {
    jobs: SyncSender<Job>,
    done: Receiver<()>,
}

/// The next message. Most come sooner than a sleeping thread can be woken, so it polls at first.
fn receive<T>(channel: &Receiver<T>) -> Option<T> {
    let polled = (0..POLLS).find_map(|_| {
        std::thread::yield_now();
        channel.try_recv().ok()
    });
    polled.or_else(|| channel.recv().ok())
}

impl Host {
    pub fn new() -> std::io::Result<Self> {
        let ((jobs, inbox), (outbox, done)) = (sync_channel::<Job>(1), sync_channel(1));
        std::thread::Builder::new().spawn(move || {
            while let Some(job) = receive(&inbox) {
                // SAFETY: `run` keeps the closure alive and unused until it is answered.
                unsafe { (*job.0)() };
                _ = outbox.send(());
            }
        })?;
        Ok(Self { jobs, done })
    }

    pub fn run<R>(&self, work: &mut dyn FnMut() -> R) -> R {
        let mut result = None;
        let job: *mut (dyn FnMut() + '_) = &mut || result = Some(work());
        // SAFETY: only the lifetime changes, and the pointer is not used once the answer has come
        // or the thread has died.
        let job = unsafe { std::mem::transmute::<*mut (dyn FnMut() + '_), *mut dyn FnMut()>(job) };
        if self.jobs.send(Job(job)).is_ok() {
            receive(&self.done);
        }
        result.expect("a coroutine keeps its panics to itself")
    }
}
