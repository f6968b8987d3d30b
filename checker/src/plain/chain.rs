//! Markov chains, solved by plain Gaussian elimination.

use std::collections::BTreeMap;

use polaris_core::{Budget, Halt, Rational};

/// A state of a chain: its value is `reward` plus its successors'. A successor past the last state
/// is an exit, which is worth nothing.
#[derive(Clone, Default)]
pub(super) struct Equation {
    pub reward: Rational,
    pub successors: BTreeMap<usize, Rational>,
}

/// A chain in triangular form.
pub(super) struct Eliminated {
    /// The position of each state in the order of elimination.
    ranks: Vec<usize>,
    /// The equation of each rank, in terms of higher ranks and exits only.
    reduced: Vec<Equation>,
    /// A state of each loop that is never left, with the reward for one round.
    pub traps: Vec<(usize, Rational)>,
}

/// The states in the order in which depth-first searches leave them, the first from state 0.
fn postorder(chain: &[Equation]) -> Vec<usize> {
    let mut order = Vec::new();
    let mut seen = vec![false; chain.len()];
    let mut is_new =
        |state: usize| state < chain.len() && !std::mem::replace(&mut seen[state], true);
    for root in 0..chain.len() {
        let mut path = Vec::from_iter(is_new(root).then(|| (root, chain[root].successors.keys())));
        while let Some((state, successors)) = path.last_mut() {
            match successors.find(|next| is_new(**next)) {
                Some(&next) => path.push((next, chain[next].successors.keys())),
                None => {
                    order.push(*state);
                    path.pop();
                }
            }
        }
    }
    order
}

pub(super) fn eliminate(chain: &[Equation], budget: &Budget) -> Result<Eliminated, Halt> {
    // In this order, a chain without cycles needs only substitution.
    let order = postorder(chain);
    let mut ranks = vec![0; chain.len()];
    order.iter().enumerate().for_each(|(position, state)| ranks[*state] = position);
    let ranked = |(next, p): (&usize, &Rational)| (*ranks.get(*next).unwrap_or(next), p.clone());
    let mut reduced: Vec<Equation> = Vec::new();
    let mut traps = Vec::new();
    for &state in &order {
        let successors = chain[state].successors.iter().map(ranked).collect();
        let mut row = Equation { reward: chain[state].reward.clone(), successors };
        while let Some(lower) = row.successors.first_entry().filter(|e| *e.key() < reduced.len()) {
            budget.check()?;
            let (lower, weight) = lower.remove_entry();
            row.reward += &weight * &reduced[lower].reward;
            for (next, probability) in &reduced[lower].successors {
                *row.successors.entry(*next).or_default() += &weight * probability;
            }
        }
        let leave = Rational::ONE - row.successors.remove(&reduced.len()).unwrap_or_default();
        if leave.is_zero() {
            traps.push((state, std::mem::take(&mut row.reward)));
        } else if !leave.is_one() {
            row.successors.values_mut().chain([&mut row.reward]).for_each(|term| *term /= &leave);
        }
        reduced.push(row);
    }
    Ok(Eliminated { ranks, reduced, traps })
}

impl Eliminated {
    /// State 0 in terms of the exits alone, provided that it leads to every state. A trap counts
    /// as an end, with no reward.
    pub fn start(&self) -> &Equation {
        &self.reduced[self.ranks[0]]
    }

    /// The value of every state.
    pub fn values(&self) -> Vec<Rational> {
        let mut values = vec![Rational::ZERO; self.ranks.len()];
        for (rank, row) in self.reduced.iter().enumerate().rev() {
            let later = row.successors.range(..values.len()).map(|(next, p)| p * &values[*next]);
            values[rank] = &row.reward + later.sum::<Rational>();
        }
        self.ranks.iter().map(|rank| values[*rank].clone()).collect()
    }
}
