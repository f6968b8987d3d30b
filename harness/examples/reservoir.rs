//! A reservoir that keeps one of the items offered to it, each with the same probability.
//!
//! It is generic over its random source. The program runs on `rand` and `std`, and its tests under
//! the harness, where only the imports differ.

#[cfg(not(test))]
use std::{sync, thread};

#[cfg(test)]
use polaris_harness::{rand, sync, thread};
use rand::{Rng, RngExt};
use sync::Mutex;

#[cfg(test)]
#[global_allocator]
static HEAP: polaris_harness::Allocator = polaris_harness::Allocator::system();

struct Reservoir<T> {
    /// How many items have been offered, and the one that is kept.
    state: Mutex<(u32, Option<T>)>,
}

impl<T> Reservoir<T> {
    fn new() -> Self {
        Self { state: Mutex::new((0, None)) }
    }

    fn offer(&self, item: T, rng: &mut impl Rng) {
        let mut state = self.state.lock().unwrap();
        state.0 += 1;
        if rng.random_ratio(1, state.0) {
            state.1 = Some(item);
        }
    }

    /// Draws without the lock, and so lets a scheduler put a winner's store off until last.
    fn offer_unlocked(&self, item: T, rng: &mut impl Rng) {
        let mut state = self.state.lock().unwrap();
        state.0 += 1;
        let offered = state.0;
        drop(state);
        if rng.random_ratio(1, offered) {
            self.state.lock().unwrap().1 = Some(item);
        }
    }
}

/// Which of `threads` threads has its number kept.
fn sample(threads: u32, locked: bool) -> Option<u32> {
    let reservoir = &Reservoir::new();
    thread::scope(|scope| {
        for item in 0..threads {
            scope.spawn(move || match locked {
                true => reservoir.offer(item, &mut rand::rng()),
                false => reservoir.offer_unlocked(item, &mut rand::rng()),
            });
        }
    });
    reservoir.state.lock().unwrap().1
}

fn main() {
    println!("kept: {:?} and {:?}", sample(8, true), sample(8, false));
}

#[cfg(test)]
mod tests {
    use polaris_harness::{Rational, explore};

    use super::sample;

    /// The k-th item is kept with 1/k, and then survives with k/(k+1) · … · (n−1)/n.
    #[test]
    fn no_scheduler_favours_an_item() {
        let outcome = explore(|| sample(3, true));
        for item in 0..3 {
            outcome.probability(|kept| *kept == Some(item)).assert_equals(Rational::new(1, 3));
        }
    }

    /// The first to count always wins its draw, so storing it last keeps it for certain. An item
    /// that counts first and stores first loses half the time, and one that counts second can be
    /// made to lose always.
    #[test]
    fn drawing_without_the_lock_lets_it() {
        let outcome = explore(|| sample(2, false));
        assert_eq!(outcome.probability(|kept| *kept == Some(0)).to_string(), "[0, 1]");
    }
}
