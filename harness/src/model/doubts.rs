//! What to do when a real run contradicts the graph: take less on trust, and search again.
//!
//! The remedies are tried from the cheapest. A step that differed may depend on what other threads
//! have done out of sight, such as dropping a `std::sync::Arc`, so it is made to observe where they
//! all are. If it still differs, a loop that was closed on an assumption is closed later or never.
//! Then equal memory is no longer trusted. After that the closure is not deterministic.

use std::collections::BTreeMap;

use ahash::{AHashMap, AHashSet};
use polaris_core::Halt;

use super::Model;
use super::graph::{Graph, Node, NodeId};
use super::learner::Learner;
use super::loops::Sample;
use crate::names::{Name, Sort};
use crate::operation::{Kind, Operation, Site, place};
use crate::runtime::Standing;
use crate::settings::Mode;

/// How many equal rounds a loop may need before it is closed. After that it never is.
const MAX_PATIENCE: usize = 2;
/// How often the names of heap blocks may shift, as they do when a lazy static first allocates.
const MAX_SHIFTS: u32 = 3;

/// An operation in the user's code.
type Call = (Site, &'static str);

fn call(operation: &Operation) -> Call {
    (operation.site, operation.verb)
}

#[derive(Default)]
pub struct Doubts {
    /// The loops of the present graph that were closed on an assumption.
    pub assumed: BTreeMap<Site, Vec<Sample>>,
    /// The steps that depend on what other threads do out of sight.
    pub entangled: AHashSet<Call>,
    /// The steps that end a round of polling.
    polls: AHashSet<Call>,
    /// How often each loop has been found to change the heap.
    refuted: AHashMap<Site, usize>,
    shifts: u32,
    /// The first difference that was seen at each step.
    verdicts: AHashMap<Call, Halt>,
}

impl Doubts {
    pub fn polls(&self, operation: &Operation) -> bool {
        self.polls.contains(&call(operation)) && !self.is_hopeless(operation.site)
    }

    fn is_hopeless(&self, site: Site) -> bool {
        self.refuted.get(site).is_some_and(|times| *times > MAX_PATIENCE)
    }

    /// How many rounds beyond the first a loop at `operation` must repeat before it is closed on an
    /// assumption, if it may be.
    pub fn patience(&self, operation: &Operation, mode: Mode) -> Option<usize> {
        let times = self.refuted.get(operation.site).copied().unwrap_or(0);
        (times <= MAX_PATIENCE).then_some(times + usize::from(mode.contains(Mode::BLIND)))
    }
}

impl Model {
    /// Voids all that has been learnt.
    pub(super) fn forget(&mut self) {
        let start = Operation::start(self.program.site);
        let mut root = Node::new(Name::MAIN, Standing::Ready(start));
        root.is_entangled = self.is_entangled(&start);
        self.graph = Graph::new(root);
        self.doubts.assumed.clear();
        self.is_partial = false;
    }

    pub fn turn_on(&mut self, mode: Mode) {
        self.regime.mode |= mode;
        if self.regime.mode.contains(Mode::RELAXED) || self.regime.mode.contains(Mode::PLAIN) {
            self.regime.mode |= Mode::ORDERED;
        }
        // All of these keep something for each thread by its name.
        let personal = Mode::NAMED | Mode::ORDERED | Mode::WARY | Mode::ENTANGLED | Mode::HOSTED;
        if self.regime.mode.intersects(personal) || self.program.settings.preemption_bound.is_some()
        {
            self.regime.mode |= Mode::NAMED;
            self.regime.groups.clear();
        }
        self.forget();
    }

    /// Treats the threads spawned at `site` as interchangeable, and says whether that is new.
    ///
    /// They share one name, so equal memory makes them one node, and the search sorts them. That is
    /// sound while nothing else names one of them: each thread reports when it does so.
    pub(super) fn group(&mut self, site: Site) -> bool {
        let is_new = !self.regime.groups.contains(&site);
        if is_new {
            self.regime.groups.push(site);
            self.forget();
        }
        is_new
    }

    pub(super) fn is_group(&self, thread: Name) -> bool {
        let origin = self.program.ledger().names.origin(thread);
        origin.is_some_and(|origin| matches!(origin.sort, Sort::Group(_)))
    }

    pub(super) fn is_entangled(&self, operation: &Operation) -> bool {
        self.regime.mode.contains(Mode::ENTANGLED)
            || self.doubts.entangled.contains(&call(operation))
    }

    /// Whether the search must know where every thread is.
    pub fn has_entanglement(&self) -> bool {
        self.regime.mode.contains(Mode::ENTANGLED) || !self.doubts.entangled.is_empty()
    }

    /// Marks `operations` as ends of a round of polling, and says whether any was new.
    pub(super) fn suspect_polls(&mut self, operations: &[Operation]) -> bool {
        let known = self.doubts.polls.len();
        self.doubts.polls.extend(operations.iter().map(call));
        let is_new = self.doubts.polls.len() > known;
        if is_new {
            self.forget();
        }
        is_new
    }

    /// Answers a step that named other heap blocks than before, and says whether to start again.
    pub(super) fn distrust_blocks(&mut self) -> bool {
        if self.regime.mode.contains(Mode::WARY) {
            return false;
        }
        self.doubts.shifts += 1;
        self.turn_on(if self.doubts.shifts > MAX_SHIFTS { Mode::WARY } else { Mode::empty() });
        true
    }
}

impl Learner<'_> {
    /// Answers a step of the live `thread` from `from` that went in two different ways.
    pub(super) fn diverge(&mut self, from: NodeId, thread: usize, before: &str, now: &str) -> Halt {
        let verdict = self.model.divergence(from, before, now);
        let is_hosted = |mode: Mode| mode.contains(Mode::HOSTED);
        if self
            .variant
            .as_ref()
            .is_some_and(|variant| is_hosted(variant.mode - self.model.regime.mode))
        {
            return self.model.thread_local_divergence(from, before, now);
        }
        let (loops, model) = (self.loops_passed(thread), &mut *self.model);
        let step = call(model.graph.operation(from));
        let verdict = model.doubts.verdicts.entry(step).or_insert(verdict).clone();
        // It may have been the earlier execution that went round a loop.
        let is_wary = model.regime.mode.contains(Mode::WARY);
        let loops = if loops.is_empty() && is_wary {
            model.doubts.assumed.keys().copied().collect()
        } else {
            loops
        };
        if model.doubts.entangled.insert(step) {
            model.turn_on(Mode::NAMED);
        } else if !loops.is_empty() {
            loops.into_iter().for_each(|site| *model.doubts.refuted.entry(site).or_default() += 1);
            model.doubts.entangled.clear();
            model.forget();
        } else if !is_wary {
            model.turn_on(Mode::WARY);
        } else {
            return verdict;
        }
        self.refine()
    }

    /// The assumed loops that `thread` has gone round in the live execution, or else any thread.
    fn loops_passed(&self, thread: usize) -> AHashSet<Site> {
        let graph = &self.model.graph;
        let passed = |only: Option<usize>| -> AHashSet<Site> {
            let steps = self.live().trail.iter().filter(|t| only.is_none_or(|one| t.thread == one));
            let edges = steps.map(|taken| &graph[taken.label.edge]).filter(|edge| edge.is_assumed);
            let nodes = edges.flat_map(|edge| [edge.from, edge.to]);
            nodes.filter_map(|node| Some(graph[node].operation()?.site)).collect()
        };
        Some(passed(Some(thread))).filter(|own| !own.is_empty()).unwrap_or_else(|| passed(None))
    }

    /// Answers a thread that has taken too many steps, and would go on with `next`.
    pub(super) fn too_long(&mut self, next: &Operation) -> Halt {
        let (graph, settings) = (&self.model.graph, &self.model.program.settings);
        let yields = self.live().trail.iter().rev().take(settings.max_steps);
        let yields =
            yields.filter(|t| graph.operation(graph[t.label.edge].from).kind == Kind::Yield);
        if settings.as_loom && !self.model.regime.mode.contains(Mode::POLITE) && yields.count() > 8
        {
            self.model.turn_on(Mode::POLITE);
            return self.refine();
        }
        let limit = if settings.as_loom { "max_branches" } else { "Builder::max_steps" };
        let mut message = format!(
            "a thread takes more than {} steps without coming back to an earlier state, the last at \
             {}. A loop that counts its rounds has no last state: bound the loop or cap its count, \
             or else raise `{limit}`",
            settings.max_steps,
            place(next.site)
        );
        if !self.model.program.sees_heap && !settings.as_loom {
            message += ". If its state is on the heap, make `polaris_harness::Allocator` the global allocator";
        }
        Halt::Limit(message)
    }
}
