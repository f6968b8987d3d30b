//! Questions about a decision process that do not depend on its numbers.

use std::collections::VecDeque;

use petgraph::graph::{DiGraph, NodeIndex};
use smallvec::SmallVec;

/// One action: its state, and the states that it may lead to.
pub(crate) type Arrow = (usize, SmallVec<[usize; 2]>);

/// Makes `policy` lead every state that can get there to one for which `goal` gives an action.
/// `actions` lists each state's actions, and each action's targets. Says which states get there.
pub(crate) fn steer<M: Iterator<Item = (usize, T)>, T: Iterator<Item = usize>>(
    policy: &mut [usize],
    goal: impl Fn(usize) -> Option<usize>,
    actions: impl Fn(usize) -> M,
) -> Vec<bool> {
    let mut sources = vec![Vec::new(); policy.len()];
    let mut arrives = vec![false; policy.len()];
    let mut queue = VecDeque::new();
    for state in 0..policy.len() {
        if let Some(action) = goal(state) {
            (policy[state], arrives[state]) = (action, true);
            queue.push_back(state);
        } else {
            for (action, targets) in actions(state) {
                targets.for_each(|target| sources[target].push((state, action)));
            }
        }
    }
    while let Some(target) = queue.pop_front() {
        for &(state, action) in &sources[target] {
            if !std::mem::replace(&mut arrives[state], true) {
                policy[state] = action;
                queue.push_back(state);
            }
        }
    }
    arrives
}

/// The strongly connected components, each after all those that it leads to.
pub(crate) fn components(
    states: usize,
    edges: impl Iterator<Item = (usize, usize)>,
) -> Vec<Vec<usize>> {
    let mut graph = DiGraph::<(), ()>::with_capacity(states, 0);
    for _ in 0..states {
        graph.add_node(());
    }
    for (source, target) in edges {
        graph.add_edge(NodeIndex::new(source), NodeIndex::new(target), ());
    }
    let components = petgraph::algo::kosaraju_scc(&graph).into_iter();
    components.map(|members| members.into_iter().map(NodeIndex::index).collect()).collect()
}

/// Keeps the `arrows` after which a scheduler can surely go on taking such arrows for ever.
pub(crate) fn keep_lasting(states: usize, arrows: &mut Vec<Arrow>) {
    let mut left = vec![0usize; states];
    let mut incoming = vec![Vec::new(); states];
    for (index, (source, targets)) in arrows.iter().enumerate() {
        left[*source] += 1;
        targets.iter().for_each(|target| incoming[*target].push(index));
    }
    let mut dropped = vec![false; arrows.len()];
    let mut stranded: Vec<usize> = (0..states).filter(|state| left[*state] == 0).collect();
    while let Some(state) = stranded.pop() {
        for &index in &incoming[state] {
            if !std::mem::replace(&mut dropped[index], true) {
                let source = arrows[index].0;
                left[source] -= 1;
                stranded.extend((left[source] == 0).then_some(source));
            }
        }
    }
    let mut dropped = dropped.into_iter();
    arrows.retain(|_| dropped.next() == Some(false));
}

/// For each state, the number of its maximal end component, if it is in one. An end component is a
/// set of states that a scheduler can stay in for ever while it visits them all.
pub(crate) fn end_components(states: usize, mut arrows: Vec<Arrow>) -> Vec<Option<usize>> {
    loop {
        keep_lasting(states, &mut arrows);
        let edges = arrows
            .iter()
            .flat_map(|(source, targets)| targets.iter().map(|target| (*source, *target)));
        let mut numbers = vec![0; states];
        for (number, members) in components(states, edges).into_iter().enumerate() {
            members.into_iter().for_each(|state| numbers[state] = number);
        }
        // An arrow that may leave its component cannot recur, and without it the component may split.
        let before = arrows.len();
        arrows.retain(|(source, targets)| {
            targets.iter().all(|target| numbers[*target] == numbers[*source])
        });
        if arrows.len() == before {
            let mut found = vec![None; states];
            arrows.iter().for_each(|(source, _)| found[*source] = Some(numbers[*source]));
            return found;
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::test_runner::{Config, RngSeed};

    use super::{Arrow, end_components};

    const STATES: usize = 6;

    /// The definition, for the states in the bits of `set`.
    fn is_end_component(set: u32, arrows: &[Arrow]) -> bool {
        let bits = |targets: &[usize]| targets.iter().fold(0, |bits, target| bits | 1 << target);
        let step = |from: u32| {
            let inside = arrows
                .iter()
                .filter(|(source, targets)| from >> source & 1 == 1 && bits(targets) & !set == 0);
            inside.fold(0, |reached, (_, targets)| reached | bits(targets))
        };
        let reach = |state: usize| (0..STATES).fold(step(1 << state), |seen, _| seen | step(seen));
        (0..STATES).all(|state| set >> state & 1 == 0 || reach(state) == set)
    }

    proptest::proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

        #[test]
        fn end_components_are_the_largest_sets_that_fit_the_definition(
            arrows in vec((0..STATES, vec(0..STATES, 1..3)), 0..14)
        ) {
            let arrows: Vec<Arrow> = arrows.into_iter().map(|(from, to)| (from, to.into())).collect();
            let sets: Vec<u32> = (1..1 << STATES).filter(|set| is_end_component(*set, &arrows)).collect();
            let found = end_components(STATES, arrows);
            for (a, b) in (0..STATES).flat_map(|a| (0..STATES).map(move |b| (a, b))) {
                let together = sets.iter().any(|set| set >> a & set >> b & 1 == 1);
                assert_eq!(found[a].is_some() && found[a] == found[b], together);
            }
        }
    }
}
