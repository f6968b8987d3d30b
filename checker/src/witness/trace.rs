//! The trace of a fault, made as short as is practical.

use ahash::AHashMap;
use polaris_core::{Budget, Event, Fault, FaultKind, Halt, System, ThreadId};

use crate::options::{Options, Reductions};
use crate::plain::Configuration;
use crate::process::explore::Explorer;
use crate::space::{Edge, Space};

/// How many edges the search for a shortest trace may take.
const SHORTEST_EDGES: usize = 1 << 15;
/// How many steps may be replayed to trim a trace, or to find the loop of a livelock.
const SPARE_STEPS: usize = 200_000;

/// What the scheduler and the coins did in one fine step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Move {
    /// The thread that steps.
    pub thread: ThreadId,
    /// The option taken, if the step is a choice; otherwise 0.
    pub choice: u32,
    /// The outcome, if the step draws; otherwise 0.
    pub outcome: u32,
}

/// One fine step of a trace.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TraceStep {
    /// The thread that steps.
    pub thread: ThreadId,
    /// The option taken.
    pub choice: u32,
    /// What happens.
    pub event: Event,
}

impl TraceStep {
    /// What a replay needs of it.
    pub fn to_move(&self) -> Move {
        Move { thread: self.thread, choice: self.choice, outcome: self.event.outcome }
    }
}

/// An execution that ends in a fault.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Trace {
    /// The fault.
    pub fault: Fault,
    /// The thread whose fault it is; none for a deadlock or a livelock.
    pub culprit: Option<ThreadId>,
    /// The steps up to the fault, or for a livelock up to the point of no return.
    pub steps: Vec<TraceStep>,
    /// For a livelock, steps from there into a loop.
    pub approach: Vec<TraceStep>,
    /// For a livelock, one round of that loop.
    pub cycle: Vec<TraceStep>,
    /// For a deadlock or a livelock, where each blocked thread waits.
    pub blocked: Vec<TraceStep>,
}

impl<S: System> Configuration<'_, S> {
    /// Takes as many of `picks` as can be taken.
    pub fn follow(
        mut self,
        picks: &[Move],
        budget: &Budget,
    ) -> Result<(Vec<TraceStep>, Self), Halt> {
        let mut steps = Vec::with_capacity(picks.len());
        for &Move { thread, choice, outcome } in picks {
            budget.check()?;
            let chosen = self.step(thread, true)?.into_iter().nth(choice as usize);
            let Some(taken) = chosen.and_then(|all| all.into_iter().nth(outcome as usize)) else {
                break;
            };
            steps.extend(taken.event.map(|event| TraceStep { thread, choice, event }));
            self = taken.next;
        }
        Ok((steps, self))
    }

    pub fn is_deadlocked(&self) -> Result<bool, Halt> {
        for thread in self.threads() {
            if !self.step(thread, false)?.is_empty() {
                return Ok(false);
            }
        }
        Ok(!self.returned() && self.faults().next().is_none())
    }

    /// Runs the threads in turn until a state repeats. Gives the steps before the loop, and in it.
    fn lasso(&mut self, budget: &Budget) -> Result<(Vec<TraceStep>, Vec<TraceStep>), Halt> {
        let (mut steps, mut seen) = (Vec::new(), AHashMap::new());
        while steps.len() < SPARE_STEPS {
            if let Some(start) = seen.insert(self.key(), steps.len()) {
                let cycle = steps.split_off(start);
                return Ok((steps, cycle));
            }
            for thread in self.threads().collect::<Vec<_>>() {
                let (step, next) =
                    self.clone().follow(&[Move { thread, choice: 0, outcome: 0 }], budget)?;
                steps.extend(step);
                *self = next;
            }
        }
        Ok((steps, Vec::new()))
    }
}

impl Trace {
    /// The picks up to the fault, which a replay follows.
    pub fn picks(&self) -> Vec<Move> {
        self.steps.iter().map(TraceStep::to_move).collect()
    }

    /// Tells the story of `picks`, which end in a fault of the given kind.
    pub(crate) fn tell<S: System>(
        system: &S,
        picks: &[Move],
        kind: FaultKind,
        budget: &Budget,
    ) -> Result<Trace, Halt> {
        let (steps, mut end) = Configuration::start(system)?.follow(picks, budget)?;
        let (approach, cycle, blocked) = Default::default();
        let fault = Fault { kind, message: String::new(), place: None };
        let mut trace = Trace { fault, culprit: None, steps, approach, cycle, blocked };
        if let Some((culprit, fault)) = end.faults().find(|(_, fault)| fault.kind == kind) {
            return Ok(Trace { fault, culprit: Some(culprit), ..trace });
        }
        trace.fault.message = match kind {
            FaultKind::Deadlock => "the main thread has not returned and no thread can step",
            FaultKind::Livelock => {
                (trace.approach, trace.cycle) = end.lasso(budget)?;
                "threads can step, but no continuation lets the main thread return"
            }
            _ => {
                return Err(Halt::Invalid(
                    format!("a run that had a fault of kind `{kind}` did not have it again"),
                    None,
                ));
            }
        }
        .to_owned();
        for thread in end.threads() {
            trace.blocked.extend(end.blocked_at(thread)?.map(|event| TraceStep {
                thread,
                choice: 0,
                event,
            }));
        }
        Ok(trace)
    }

    /// A short trace of some fault that `options` wants, given one found by a search.
    ///
    /// If a fault is near the start, the trace is a shortest one, and is the same for every search.
    pub(crate) fn shorten<S: System>(
        system: &S,
        options: &Options,
        mut picks: Vec<Move>,
        kind: FaultKind,
    ) -> Result<Trace, Halt> {
        let found = Trace::tell(system, &picks, kind, &options.budget)?;
        // Without symmetry the trace has the threads with the lowest numbers; with it, it may be longer.
        let nearest = nearest(system, options, false).and_then(|found| {
            if found.is_some() { Ok(found) } else { nearest(system, options, true) }
        });
        let shorter = nearest.and_then(|nearest| {
            let kind = match nearest {
                Some((kind, nearest)) => {
                    picks = nearest;
                    kind
                }
                None => trim(system, &mut picks, kind, &options.budget).map(|()| kind)?,
            };
            Trace::tell(system, &picks, kind, &options.budget)
        });
        match shorter {
            Err(Halt::Limit(_)) => Ok(found),
            shorter => shorter,
        }
    }
}

/// The fine steps of a path through `space` from its start.
pub(crate) fn picks<S: System>(space: &mut Space<S>, path: &[Edge]) -> Result<Vec<Move>, Halt> {
    let (mut state, mut names, mut picks) = (space.start()?, vec![ThreadId::MAIN], Vec::new());
    for &edge in path {
        let moves = space.moves(&state, edge.slot)?;
        let outcome = moves.choices[edge.choice].branches[edge.branch].outcome as usize;
        let events = super::events(space, &state, &moves, edge.slot, edge.choice)?;
        picks.extend(events[outcome].0.iter().enumerate().map(|(position, event)| Move {
            thread: names[edge.slot],
            choice: if position == 0 { edge.choice as u32 } else { 0 },
            outcome: event.outcome,
        }));
        state = space.successor(&state, &moves, edge)?;
        names = state.names(&names);
    }
    Ok(picks)
}

fn nearest<S: System>(
    system: &S,
    options: &Options,
    symmetry: bool,
) -> Result<Option<(FaultKind, Vec<Move>)>, Halt> {
    let reductions = Reductions { symmetry, ..Reductions::NONE };
    let options = Options { reductions, cache: None, ..options.clone() };
    let mut explorer = Explorer::new(Space::new(system, &[], &options), &options)?;
    let mut edges = 64;
    loop {
        let last = explorer.explore(edges)? || edges >= SHORTEST_EDGES;
        match explorer.process.nearest_fault(&options) {
            // The point of no return may move earlier as more is explored.
            Some((kind, index)) if last || kind != FaultKind::Livelock => {
                return Ok(Some((kind, explorer.picks_to(index)?)));
            }
            None if last => return Ok(None),
            _ => edges *= 4,
        }
    }
}

/// Drops each thread's last steps, as long as some thread still runs into the fault.
fn trim<S: System>(
    system: &S,
    picks: &mut Vec<Move>,
    kind: FaultKind,
    budget: &Budget,
) -> Result<(), Halt> {
    if matches!(kind, FaultKind::Deadlock | FaultKind::Livelock) {
        return Ok(());
    }
    let mut threads: Vec<ThreadId> = picks.iter().map(|pick| pick.thread).collect();
    threads.sort();
    threads.dedup();
    let mut spare = SPARE_STEPS;
    for thread in threads.into_iter().rev() {
        let mut cut = picks.iter().filter(|pick| pick.thread == thread).count();
        while cut > 0 && spare > picks.len() {
            spare -= picks.len();
            let own = (0..picks.len()).rev().filter(|&at| picks[at].thread == thread);
            let Some(from) = own.take(cut).last() else { break };
            let kept =
                picks.iter().enumerate().filter(|(at, pick)| *at < from || pick.thread != thread);
            let kept: Vec<Move> = kept.map(|(_, pick)| *pick).collect();
            let (steps, end) = Configuration::start(system)?.follow(&kept, budget)?;
            if steps.len() == kept.len() && end.faults().any(|(_, fault)| fault.kind == kind) {
                *picks = kept;
            } else {
                cut /= 2;
            }
        }
    }
    Ok(())
}
