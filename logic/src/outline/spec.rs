//! The computations inside `Prob`, unfolded into graphs of draws and choices.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use ahash::{AHashMap as HashMap, AHashSet as HashSet};
use polaris_core::{Fingerprint, Halt, Rational};

use polaris_lang::{Impure, Unfolded, Value, World, with_stack};

use crate::valuation::{Decision, Distribution, Extremes, Function, Separation, refines};

/// The most states of one computation.
pub const MAX_SPEC_STATES: usize = 200_000;

/// Identifies a computation up to the order and repetition of its options and outcomes.
pub type Meaning = Fingerprint;

/// For each outcome of a draw, the spec's outcomes that go with it.
pub type Related = BTreeMap<Value, BTreeSet<Value>>;

#[derive(Clone, Hash)]
enum Node {
    Done(Value),
    Draw(BTreeMap<Meaning, Rational>),
    Choose(BTreeSet<Meaning>),
}

/// Every computation unfolded so far, by all workers.
#[derive(Default)]
pub struct Graph {
    /// The classes of random bits that `meanings` was worked out under.
    bit_classes: Vec<u32>,
    meanings: HashMap<Value, Meaning>,
    nodes: HashMap<Meaning, Node>,
    refinements: HashMap<(Meaning, Meaning), Option<Separation<Value>>>,
    /// The couplings that have been found to exist.
    pub couplings: HashMap<Fingerprint, Arc<Related>>,
}

#[derive(Default)]
pub struct Specs(Mutex<Graph>);

impl Specs {
    pub fn graph(&self, world: &World) -> MutexGuard<'_, Graph> {
        let mut graph = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let bit_classes = world.program().bit_classes();
        if graph.bit_classes != bit_classes
            || graph.meanings.len() + graph.couplings.len() > 4 * MAX_SPEC_STATES
        {
            *graph = Graph { bit_classes, ..Graph::default() };
        }
        graph
    }
}

impl Graph {
    pub fn meaning(&mut self, computation: &Value, world: &mut World) -> Result<Meaning, Impure> {
        let room = self.meanings.len() + MAX_SPEC_STATES;
        self.unfold(computation, world, &mut HashSet::new(), room)
    }

    fn unfold(
        &mut self,
        computation: &Value,
        world: &mut World,
        path: &mut HashSet<Value>,
        room: usize,
    ) -> Result<Meaning, Impure> {
        if let Some(known) = self.meanings.get(computation) {
            return Ok(*known);
        }
        if !path.insert(computation.clone()) || self.meanings.len() + path.len() > room {
            let reason =
                format!("a computation in `Prob` loops, or has more than {MAX_SPEC_STATES} states");
            return Err(Impure::Halted(Halt::Limit(reason)));
        }
        let unfolded = world.unfold(computation)?;
        let mut below = |next: &Value| with_stack(|| self.unfold(next, world, path, room));
        let node = match unfolded {
            Unfolded::Done(value) => Node::Done(value),
            Unfolded::Choose(options) => {
                Node::Choose(options.iter().map(below).collect::<Result<_, _>>()?)
            }
            Unfolded::Draw(outcomes) => {
                let mut merged = BTreeMap::<_, Rational>::new();
                for (probability, next) in outcomes {
                    *merged.entry(below(&next)?).or_default() += probability;
                }
                Node::Draw(merged)
            }
        };
        let meaning = match node.successors()[..] {
            [only] => only,
            _ => Fingerprint::of(&node),
        };
        self.nodes.entry(meaning).or_insert(node);
        self.meanings.insert(computation.clone(), meaning);
        path.remove(computation);
        Ok(meaning)
    }

    /// The result, if the computation has only one.
    pub fn result(&self, meaning: Meaning) -> Option<&Value> {
        if let Node::Done(value) = &self.nodes[&meaning] { Some(value) } else { None }
    }

    pub fn set(&self, root: Meaning) -> Set<'_> {
        let mut order = Vec::new();
        let mut seen = HashSet::new();
        let mut pending = vec![(root, false)];
        while let Some((meaning, expanded)) = pending.pop() {
            if expanded {
                order.push((meaning, &self.nodes[&meaning]));
            } else if seen.insert(meaning) {
                pending.push((meaning, true));
                pending.extend(
                    self.nodes[&meaning].successors().into_iter().map(|next| (next, false)),
                );
            }
        }
        Set { order }
    }

    /// A function that shows `part ⊆p whole` to be false, unless it is true.
    pub fn separate(
        &mut self,
        part: Meaning,
        whole: Meaning,
        world: &World,
    ) -> Result<Option<Separation<Value>>, Halt> {
        if let Some(known) = self.refinements.get(&(part, whole)) {
            return Ok(known.clone());
        }
        let mut found = None;
        if !self.resolves(part, whole)
            && let Decision::Fails(separation) =
                refines(&self.set(part), &self.set(whole), world.program().budget())?
        {
            found = Some(separation);
        }
        self.refinements.insert((part, whole), found.clone());
        Ok(found)
    }

    /// Whether `part` is `whole` after some of its first choices. Most uses of ProbLe are, and need
    /// no linear program.
    fn resolves(&self, part: Meaning, whole: Meaning) -> bool {
        let mut pending = vec![whole];
        let mut seen = HashSet::new();
        while let Some(meaning) = pending.pop() {
            match &self.nodes[&meaning] {
                _ if meaning == part => return true,
                Node::Choose(options) => {
                    pending.extend(options.iter().filter(|next| seen.insert(**next)))
                }
                _ => {}
            }
        }
        false
    }
}

impl Node {
    fn successors(&self) -> Vec<Meaning> {
        match self {
            Node::Done(_) => Vec::new(),
            Node::Draw(outcomes) => outcomes.keys().copied().collect(),
            Node::Choose(options) => options.iter().copied().collect(),
        }
    }
}

/// The set of valuations that one computation stands for.
pub struct Set<'g> {
    /// Its nodes, each after all those below it.
    order: Vec<(Meaning, &'g Node)>,
}

impl Extremes<Value> for Set<'_> {
    fn support(&self) -> BTreeSet<Value> {
        let result = |(_, node): &(_, &Node)| {
            if let Node::Done(value) = node { Some(value.clone()) } else { None }
        };
        self.order.iter().filter_map(result).collect()
    }

    fn maximise(&self, f: &Function<Value>) -> Result<Distribution<Value>, Halt> {
        let mut best: HashMap<Meaning, Rational> = HashMap::new();
        for (meaning, node) in &self.order {
            let value = match node {
                Node::Done(result) => f.get(result).cloned(),
                Node::Draw(outcomes) => {
                    Some(outcomes.iter().map(|(next, p)| p * &best[next]).sum())
                }
                Node::Choose(options) => options.iter().map(|next| &best[next]).max().cloned(),
            };
            best.insert(*meaning, value.unwrap_or_default());
        }
        let mut mass: HashMap<Meaning, Rational> =
            self.order.last().map(|(root, _)| (*root, Rational::ONE)).into_iter().collect();
        let mut results = Vec::new();
        for (meaning, node) in self.order.iter().rev() {
            let Some(here) = mass.remove(meaning) else { continue };
            match node {
                Node::Done(result) => results.push((result.clone(), here)),
                Node::Draw(outcomes) => outcomes
                    .iter()
                    .for_each(|(next, p)| *mass.entry(*next).or_default() += p * &here),
                Node::Choose(options) => {
                    let chosen = options.iter().max_by_key(|next| &best[*next]);
                    chosen.into_iter().for_each(|next| *mass.entry(*next).or_default() += &here);
                }
            }
        }
        Ok(Distribution::new(results)?)
    }
}
