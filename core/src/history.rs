//! The schedule that led to a state, for systems that can only get there by running it again.

use std::rc::Rc;

/// One step of an execution.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HistoryEntry {
    /// The [label](crate::System::label) of the thread that the step left.
    pub label: u64,
}

/// A real execution from the start, as a list that shares its prefix with others.
#[derive(Clone, Default)]
pub struct History(Option<Rc<(HistoryEntry, History)>>);

impl History {
    /// This history followed by `last`.
    pub fn then(&self, last: HistoryEntry) -> Self {
        Self(Some(Rc::new((last, self.clone()))))
    }

    /// The moves, oldest first.
    pub fn moves(&self) -> Vec<HistoryEntry> {
        let links = std::iter::successors(self.0.as_deref(), |link| link.1.0.as_deref());
        let mut moves: Vec<HistoryEntry> = links.map(|link| link.0).collect();
        moves.reverse();
        moves
    }
}

impl Drop for History {
    // The derived drop would recurse once per move.
    #[inline]
    fn drop(&mut self) {
        while let Some(link) = self.0.take() {
            if let Some((_, mut earlier)) = Rc::into_inner(link) {
                self.0 = earlier.0.take();
            }
        }
    }
}
