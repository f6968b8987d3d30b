//! R-couplings of two distributions, as a flow problem.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use polaris_core::{Budget, Halt, Rational};

use super::{Decision, Distribution};

/// A joint distribution with two given marginals, all of whose pairs satisfy a relation.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Coupling<A, B>(Distribution<(A, B)>);

/// Left results that are together more likely than all their relatives on the right can be.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct HallViolation<A, B> {
    /// The left results.
    pub left: BTreeSet<A>,
    /// Their probability.
    pub needed: Rational,
    /// Every right result that is related to one of them.
    pub right: BTreeSet<B>,
    /// The most probability that the right side gives to those, which is less than `needed`.
    pub available: Rational,
}

impl<A: Clone + Ord, B: Clone + Ord> Coupling<A, B> {
    /// Decides whether `left` and `right` have a `relation`-coupling. Two indexed valuations have
    /// one exactly when their distributions do.
    ///
    /// # Errors
    /// If the budget runs out.
    pub fn find(
        left: &Distribution<A>,
        right: &Distribution<B>,
        relation: impl Fn(&A, &B) -> bool,
        budget: &Budget,
    ) -> Result<Decision<Self, HallViolation<A, B>>, Halt> {
        let (lefts, supply): (Vec<_>, Vec<_>) = left.iter().map(|(a, p)| (a, p.clone())).unzip();
        let (rights, demand): (Vec<_>, Vec<_>) = right.iter().map(|(b, p)| (b, p.clone())).unzip();
        let mut edges = Vec::new();
        for a in &lefts {
            budget.check()?;
            edges.push((0..rights.len()).filter(|&b| relation(a, rights[b])).collect());
        }
        let mut network =
            Network { edges, supply, demand, inflow: vec![BTreeMap::new(); rights.len()] };
        for source in 0..lefts.len() {
            while network.supply[source].is_positive() {
                budget.check()?;
                if let Err(cut) = network.augment(source) {
                    let stuck: BTreeSet<A> = cut.lefts.keys().map(|&a| lefts[a].clone()).collect();
                    let full: BTreeSet<B> = cut.rights.keys().map(|&b| rights[b].clone()).collect();
                    return Ok(Decision::Fails(HallViolation {
                        needed: left.expectation(|a| stuck.contains(a).into()),
                        available: right.expectation(|b| full.contains(b).into()),
                        left: stuck,
                        right: full,
                    }));
                }
            }
        }
        let lefts = &lefts;
        let pairs = network.inflow.into_iter().zip(rights).flat_map(|(inflow, b)| {
            inflow.into_iter().map(move |(a, mass)| ((lefts[a].clone(), b.clone()), mass))
        });
        Ok(Decision::Holds(Self(Distribution::new(pairs)?)))
    }

    /// The joint distribution.
    pub fn joint(&self) -> &Distribution<(A, B)> {
        &self.0
    }

    /// The right results that are paired with `left` with positive probability.
    pub fn partners(&self, left: &A) -> impl Iterator<Item = &B> {
        self.0.iter().filter(move |((a, _), _)| a == left).map(|((_, b), _)| b)
    }
}

struct Network {
    /// For each left node, its related right nodes.
    edges: Vec<Vec<usize>>,
    /// What each left node has yet to send.
    supply: Vec<Rational>,
    /// What each right node has yet to receive.
    demand: Vec<Rational>,
    /// For each right node, the positive amounts that left nodes send it.
    inflow: Vec<BTreeMap<usize, Rational>>,
}

/// The nodes that a search has reached, each with the node that it came from.
struct Reached {
    lefts: BTreeMap<usize, Option<usize>>,
    rights: BTreeMap<usize, usize>,
}

impl Network {
    /// Sends mass from `source` along a shortest path, which bounds the number of rounds whatever
    /// the numbers are. With no path, the right nodes reached are full, and are filled by the left
    /// nodes reached alone, which still have mass over.
    fn augment(&mut self, source: usize) -> Result<(), Reached> {
        let mut reached = Reached { lefts: [(source, None)].into(), rights: BTreeMap::new() };
        let mut queue = VecDeque::from([source]);
        while let Some(a) = queue.pop_front() {
            for &b in &self.edges[a] {
                if reached.rights.contains_key(&b) {
                    continue;
                }
                reached.rights.insert(b, a);
                if self.demand[b].is_positive() {
                    self.send(source, b, &reached);
                    return Ok(());
                }
                // This node is full, but whoever fills it might send that mass elsewhere.
                for &sender in self.inflow[b].keys() {
                    reached.lefts.entry(sender).or_insert_with(|| {
                        queue.push_back(sender);
                        Some(b)
                    });
                }
            }
        }
        Err(reached)
    }

    fn send(&mut self, source: usize, sink: usize, reached: &Reached) {
        // Each hop is a left node, the right node that it turns to, and the one that it leaves.
        let hop = |b: usize| (reached.rights[&b], b, reached.lefts[&reached.rights[&b]]);
        let path: Vec<_> = std::iter::successors(Some(hop(sink)), |last| last.2.map(hop)).collect();
        // A hop can take back no more than was sent along the edge that it leaves.
        let rerouted = path.iter().filter_map(|(a, _, from)| Some(&self.inflow[(*from)?][a]));
        let amount =
            rerouted.fold((&self.supply[source]).min(&self.demand[sink]), Ord::min).clone();
        self.supply[source] -= &amount;
        self.demand[sink] -= &amount;
        for (a, to, from) in path {
            *self.inflow[to].entry(a).or_default() += &amount;
            if let Some(from) = from {
                *self.inflow[from].entry(a).or_default() -= &amount;
                self.inflow[from].retain(|_, mass| mass.is_positive());
            }
        }
    }
}
