//! The laws of the paper and of resource algebras, checked through the public interface.

mod algebra;
mod bound;
mod valuation;

use polaris_core::Rational;
use proptest::test_runner::{Config, RngSeed};

fn config(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(2019), failure_persistence: None, ..Config::default() }
}

fn ratio(numerator: i64, denominator: i64) -> Rational {
    Rational::new(numerator, denominator)
}
