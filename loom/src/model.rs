//! Checking a model.

use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use polaris_harness::loom_support;

/// Checks `f` under every schedule and every read that weak memory allows.
///
/// # Panics
/// With a report, if any of them fails or a limit is reached.
#[track_caller]
pub fn model<F>(f: F)
where
    F: Fn() + Sync + Send + 'static,
{
    Builder::new().check(f);
}

/// Takes `f` along the schedule at the end of a report, without searching.
///
/// # Panics
/// Always: with that report again, or else to say that the schedule no longer leads to it.
#[track_caller]
pub fn replay(schedule: &str, f: impl Fn() + Sync + Send + 'static) {
    panic!("{}", polaris_harness::replay(schedule, f));
}

/// The settings of a check. Reaching a limit fails it, since not everything was then checked.
#[derive(Debug)]
#[non_exhaustive]
pub struct Builder {
    /// Not used: a model may have up to 1,024 threads.
    pub max_threads: usize,
    /// The most steps that one thread takes without coming back to an earlier state. The default is
    /// `LOOM_MAX_BRANCHES`, or 1,000.
    pub max_branches: usize,
    /// The most runs of the closure. The default is `LOOM_MAX_PERMUTATIONS`.
    pub max_permutations: Option<usize>,
    /// The longest that the check may take. The default is `LOOM_MAX_DURATION`, in seconds.
    pub max_duration: Option<Duration>,
    /// The most switches away from a thread that could go on. The default is `LOOM_MAX_PREEMPTIONS`.
    pub preemption_bound: Option<usize>,
    /// Not used: a report ends with a schedule for [`replay`]. The default is
    /// `LOOM_CHECKPOINT_FILE`.
    pub checkpoint_file: Option<PathBuf>,
    /// Not used either. The default is `LOOM_CHECKPOINT_INTERVAL`, or 20,000.
    pub checkpoint_interval: usize,
    /// Not used: everything is explored from the start.
    pub expect_explicit_explore: bool,
    /// Not used: every step of a report has its place. The default is whether `LOOM_LOCATION` is set.
    pub location: bool,
    /// Whether to print a summary of a check that passes. The default is whether `LOOM_LOG` is set.
    pub log: bool,
}

/// The value of an environment variable, if it is set.
#[track_caller]
fn variable<T: FromStr>(name: &str) -> Option<T> {
    let text = std::env::var_os(name)?;
    let value = text.to_str().and_then(|text| text.trim().parse().ok());
    Some(value.unwrap_or_else(|| panic!("{name} must be a whole number, but is {text:?}")))
}

impl Builder {
    /// The settings that the `LOOM_*` variables give.
    ///
    /// # Panics
    /// If one that should be a number is not.
    #[track_caller]
    pub fn new() -> Builder {
        Builder {
            max_threads: crate::MAX_THREADS,
            max_branches: variable("LOOM_MAX_BRANCHES").unwrap_or(1_000),
            max_permutations: variable("LOOM_MAX_PERMUTATIONS"),
            max_duration: variable("LOOM_MAX_DURATION").map(Duration::from_secs),
            preemption_bound: variable("LOOM_MAX_PREEMPTIONS"),
            checkpoint_file: std::env::var_os("LOOM_CHECKPOINT_FILE").map(PathBuf::from),
            checkpoint_interval: variable("LOOM_CHECKPOINT_INTERVAL").unwrap_or(20_000),
            expect_explicit_explore: false,
            location: std::env::var_os("LOOM_LOCATION").is_some(),
            log: std::env::var_os("LOOM_LOG").is_some(),
        }
    }

    /// Sets the field of the same name.
    pub fn checkpoint_file(&mut self, file: &str) -> &mut Self {
        self.checkpoint_file = Some(file.into());
        self
    }

    /// As [`model`], with these settings.
    ///
    /// # Panics
    /// With a report, if any schedule fails or a limit is reached.
    #[track_caller]
    pub fn check<F>(&self, f: F)
    where
        F: Fn() + Sync + Send + 'static,
    {
        let mut builder = loom_support::builder(self.max_branches, self.max_permutations);
        if let Some(limit) = self.max_duration {
            builder = builder.time_limit(limit);
        }
        if let Some(bound) = self.preemption_bound {
            builder = builder.preemption_bound(bound);
        }
        let outcome = builder.explore(f);
        if self.log {
            println!("{outcome}");
        }
    }
}

impl Default for Builder {
    fn default() -> Self {
        Self::new()
    }
}
