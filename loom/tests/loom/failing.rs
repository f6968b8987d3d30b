//! Checks that `loom::model` fails, and for the right reason.

use std::panic::{AssertUnwindSafe, catch_unwind};

/// Either word marks a data race; the second is loom's.
pub const RACE: &[&str] = &["race", "causality"];

/// The model must panic, with a word in its first line that starts with one of `stems`.
#[track_caller]
pub fn assert_fails(stems: &[&str], program: impl Fn() + Send + Sync + 'static) {
    let Err(payload) = catch_unwind(AssertUnwindSafe(|| loom::model(program))) else {
        panic!("the model passed");
    };
    let text = payload.downcast_ref::<String>().map(String::as_str);
    let text = text.or(payload.downcast_ref::<&str>().copied()).unwrap_or_default();
    let headline = text.trim_start().lines().next().unwrap_or_default().to_lowercase();
    let mut words = headline.split(|letter: char| !letter.is_alphabetic());
    let named = words.any(|word| stems.iter().any(|stem| word.starts_with(stem)));
    assert!(named, "failed without naming {stems:?}: {headline}");
}
