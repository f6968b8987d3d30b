//! An oblivious adversary: turns fixed before the run.

use std::fmt;

use polaris_core::{Event, Rational};

/// A thread's name in every run: the numbers, from 1, of the spawns that lead to it from the main
/// thread. A thread numbers all its children in the order in which it starts them.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ThreadPath(pub Vec<u32>);

/// `main`, `main.2` for its second child, `main.2.1` and so on.
impl fmt::Display for ThreadPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0.iter().fold("main".to_owned(), |name, child| format!("{name}.{child}")))
    }
}

/// One entry of a [`Sequence`]. It is skipped if its thread is absent, blocked or finished.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Turn {
    /// The thread.
    pub thread: ThreadPath,
    /// The option taken, or the last if there are fewer.
    pub choice: u32,
}

/// A list of turns.
///
/// If the run outlasts a list that does not repeat, each further turn goes to a uniformly drawn
/// thread, which takes each option with half the chance that is left. Those turns could all be
/// drawn before the run, so some fixed list does at least as well.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Sequence {
    /// The turns.
    pub turns: Vec<Turn>,
    /// The position from which the turns repeat for ever, if they do.
    pub repeat_from: Option<usize>,
}

/// What one turn of a sequence does, over all runs.
#[derive(Clone, Debug)]
pub struct ToldTurn {
    /// The probability that it is not skipped.
    pub chance: Rational,
    /// Its likeliest shared step, if it ever has one.
    pub event: Option<Event>,
    /// Whether it has other steps in other runs.
    pub varies: bool,
}

/// A sequence with all that a reader needs.
#[derive(Clone, Debug)]
pub struct ToldSequence {
    /// The sequence.
    pub sequence: Sequence,
    /// What each of its turns does, the first time round.
    pub turns: Vec<ToldTurn>,
    /// The probability that the main thread has not returned at the end of the list.
    pub remaining: Rational,
}
