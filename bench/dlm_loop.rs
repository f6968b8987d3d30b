//! The DLM counter under the random scheduler, as a plain loop: the peer of `mc simulate`.
//!
//! usage: dlm_loop THREADS INCRS RUNS

struct Thread {
    increments_left: u64,
    bits: u64,
    /// The exponent that it has read, if its next step is the compare-and-swap.
    seen: Option<u32>,
}

/// SplitMix64.
fn next(state: &mut u64) -> u64 {
    *state = state.wrapping_add(0x9E37_79B9_7F4A_7C15);
    let mixed = (*state ^ *state >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
    mixed ^ mixed >> 31
}

fn main() {
    let sizes: Vec<u64> = std::env::args().skip(1).map(|n| n.parse().expect("a number")).collect();
    let [threads, increments, runs] = sizes[..] else { panic!("expected THREADS INCRS RUNS") };
    let (mut random, mut turns, mut total) = (1, 0u64, 0.0);
    for _ in 0..runs {
        let start = |_| Thread { increments_left: increments, bits: next(&mut random), seen: None };
        let mut live: Vec<Thread> = (0..threads).map(start).collect();
        let mut exponent = 0;
        while !live.is_empty() {
            turns += 1;
            let place = ((u128::from(next(&mut random)) * live.len() as u128) >> 64) as usize;
            let thread = &mut live[place];
            match thread.seen.take() {
                None if thread.bits.trailing_zeros() >= exponent => {
                    thread.seen = Some(exponent);
                    continue;
                }
                Some(seen) if seen != exponent => continue,
                Some(_) => exponent += 1,
                None => {}
            }
            thread.increments_left -= 1;
            thread.bits = next(&mut random);
            if thread.increments_left == 0 {
                live.swap_remove(place);
            }
        }
        total += 2f64.powi(exponent as i32) - 1.0;
    }
    println!(r#"{{"mean": {}, "turns": {turns}}}"#, total / runs as f64);
}
