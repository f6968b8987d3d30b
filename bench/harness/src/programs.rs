//! The programs that are timed, each written once against any tool's modules.
//!
//! They share through `std`'s `Arc`, because loom would also explore the races for its own `Arc`'s
//! count.

/// Runs `$work(&shared, index)` in each of `$threads` threads, and gives `$shared` back.
macro_rules! in_threads {
    ($tool:ident, $threads:expr, $shared:expr, $work:expr) => {{
        let shared = std::sync::Arc::new($shared);
        let start = |index| {
            let shared = shared.clone();
            $tool::thread::spawn(move || $work(&*shared, index))
        };
        for worker in (0..$threads).map(start).collect::<Vec<_>>() {
            worker.join().unwrap();
        }
        shared
    }};
}

/// A module with one function, which runs the program of a given name on `$tool`.
macro_rules! programs {
    ($module:ident, $tool:ident) => {
        pub mod $module {
            use std::collections::VecDeque;

            use $tool::sync::atomic::{AtomicUsize, Ordering::SeqCst};
            use $tool::sync::{Condvar, Mutex};

            fn counter(threads: usize, each: usize) {
                let work = move |counter: &AtomicUsize, _| {
                    for _ in 0..each {
                        loop {
                            let seen = counter.load(SeqCst);
                            if counter.compare_exchange(seen, seen + 1, SeqCst, SeqCst).is_ok() {
                                break;
                            }
                        }
                    }
                };
                let counter = in_threads!($tool, threads, AtomicUsize::new(0), work);
                assert_eq!(counter.load(SeqCst), threads * each);
            }

            fn locked(threads: usize, each: usize) {
                let work = move |count: &Mutex<usize>, _| {
                    (0..each).for_each(|_| *count.lock().unwrap() += 1)
                };
                let count = in_threads!($tool, threads, Mutex::new(0), work);
                assert_eq!(*count.lock().unwrap(), threads * each);
            }

            fn barrier(threads: usize, rounds: usize) {
                let work = move |(arrived, everyone): &(Mutex<usize>, Condvar), _| {
                    for round in 1..=rounds {
                        let mut count = arrived.lock().unwrap();
                        *count += 1;
                        if *count == round * threads {
                            everyone.notify_all();
                        }
                        while *count < round * threads {
                            count = everyone.wait(count).unwrap();
                        }
                    }
                };
                in_threads!($tool, threads, (Mutex::new(0), Condvar::new()), work);
            }

            /// Half of the threads produce and half consume, through a queue of one item.
            fn queue(threads: usize, each: usize) {
                let work = move |(queue, changed): &(Mutex<VecDeque<usize>>, Condvar),
                                 index: usize| {
                    let produces = index.is_multiple_of(2);
                    for item in 0..each {
                        let mut items = queue.lock().unwrap();
                        while items.is_empty() != produces {
                            items = changed.wait(items).unwrap();
                        }
                        if produces {
                            items.push_back(item)
                        } else {
                            _ = items.pop_front()
                        }
                        changed.notify_all();
                    }
                };
                let shared = (Mutex::new(VecDeque::with_capacity(1)), Condvar::new());
                assert!(in_threads!($tool, threads, shared, work).0.lock().unwrap().is_empty());
            }

            pub fn run(program: &str, threads: usize, each: usize) {
                match program {
                    "counter" => counter(threads, each),
                    "locked" => locked(threads, each),
                    "barrier" => barrier(threads, each),
                    _ => queue(threads, each),
                }
            }
        }
    };
}

programs!(on_harness, polaris_harness);
programs!(on_loom, loom);
programs!(on_shuttle, shuttle);

/// The counter of Dice, Lev and Moir, as in `models/dlm_counter.toml`, with one increment a thread.
pub fn dlm(threads: usize) -> u64 {
    use polaris_harness::sync::atomic::{AtomicU32, Ordering::SeqCst};
    use polaris_harness::{random, thread};

    let exponent = AtomicU32::new(0);
    let increment = || {
        let zeros = random::trailing_zeros(threads as u32 - 1);
        loop {
            let k = exponent.load(SeqCst);
            if zeros < k || exponent.compare_exchange(k, k + 1, SeqCst, SeqCst).is_ok() {
                return;
            }
        }
    };
    thread::scope(|scope| (0..threads).for_each(|_| _ = scope.spawn(increment)));
    (1 << exponent.into_inner()) - 1
}
