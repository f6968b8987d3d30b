//! Check randomized concurrent Rust code under every schedule, with exact probabilities.
