//! The approximate counter of Dice, Lev and Moir. A scheduler that sees its random bits can bias it.

mod switch;

use switch::sync::Arc;
use switch::sync::atomic::{AtomicU32, Ordering::SeqCst};
use switch::{random, thread};

/// Holds the logarithm of its count.
struct Counter {
    exponent: AtomicU32,
    /// How many random bits an increment draws.
    bits: u32,
}

impl Counter {
    fn increment(&self) {
        let zeros = random::trailing_zeros(self.bits);
        loop {
            let k = self.exponent.load(SeqCst);
            if zeros < k.min(self.bits)
                || self.exponent.compare_exchange(k, k + 1, SeqCst, SeqCst).is_ok()
            {
                return;
            }
        }
    }

    fn read(&self) -> u64 {
        (1 << self.exponent.load(SeqCst)) - 1
    }
}

fn count(threads: usize, increments: usize, bits: u32) -> u64 {
    let counter = Arc::new(Counter { exponent: AtomicU32::new(0), bits });
    let start = |_| {
        let counter = counter.clone();
        thread::spawn(move || (0..increments).for_each(|_| counter.increment()))
    };
    for worker in (0..threads).map(start).collect::<Vec<_>>() {
        worker.join().unwrap();
    }
    counter.read()
}

fn main() {
    println!("4000 increments were counted as {}", count(4, 1000, 64));
}

#[cfg(test)]
mod tests {
    use polaris_harness::explore;

    use super::count;

    /// The fractions are those of `models/dlm_counter.toml`. With n increments no test looks at
    /// more than n − 1 bits, so more bits change nothing.
    #[test]
    fn agrees_with_its_model() {
        for (threads, increments, bits, range) in [
            (2, 1, 64, "[3/2, 5/2]"),
            (1, 4, 3, "[4, 4]"),
            (3, 1, 2, "[33/16, 69/16]"),
            (3, 1, 5, "[33/16, 69/16]"),
            (2, 2, 3, "[399/128, 163/32]"),
        ] {
            let outcome = explore(move || count(threads, increments, bits));
            assert_eq!(outcome.expected(|n| *n).to_string(), range);
        }
    }

    #[test]
    #[should_panic = "it spans [3/2, 5/2]\nThis scheduler makes it 5/2"]
    fn is_biased() {
        explore(|| count(2, 1, 1)).expected(|n| *n).assert_equals(2);
    }
}
