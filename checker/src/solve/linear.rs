//! Sparse systems `x = A x + b`, solved by eliminating one unknown at a time.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use polaris_core::{Budget, Halt, Rational};

/// The arithmetic of elimination, exact or not.
pub(crate) trait Number: Clone + Default + PartialOrd {
    fn times(&self, other: &Self) -> Self;
    fn add(&mut self, other: &Self);
    /// `1 / (1 - self)`: the expected number of turns of a loop taken with this probability.
    fn turns(&self) -> Self;
    /// Whether the two differ by more than rounding.
    fn differs(&self, other: &Self) -> bool;
}

impl Number for Rational {
    fn times(&self, other: &Self) -> Self {
        self * other
    }

    fn add(&mut self, other: &Self) {
        *self += other;
    }

    fn turns(&self) -> Self {
        Rational::ONE / (Rational::ONE - self)
    }

    fn differs(&self, other: &Self) -> bool {
        self != other
    }
}

impl Number for f64 {
    fn times(&self, other: &Self) -> Self {
        self * other
    }

    fn add(&mut self, other: &Self) {
        *self += other;
    }

    fn turns(&self) -> Self {
        1.0 / (1.0 - self)
    }

    fn differs(&self, other: &Self) -> bool {
        (self - other).abs() > 1e-11 * self.abs().max(other.abs())
    }
}

/// The right-hand side for one unknown.
#[derive(Clone, Default)]
pub(crate) struct Equation<N> {
    pub constant: N,
    pub terms: Vec<(usize, N)>,
}

impl<N: Number> Equation<N> {
    pub fn at(&self, values: &[N]) -> N {
        let mut sum = self.constant.clone();
        self.terms.iter().for_each(|(unknown, factor)| sum.add(&factor.times(&values[*unknown])));
        sum
    }

    /// Sorts the terms and merges those of one unknown.
    fn tidy(&mut self) {
        self.terms.sort_by_key(|(unknown, _)| *unknown);
        self.terms.dedup_by(|later, kept| {
            let same = later.0 == kept.0;
            if same {
                kept.1.add(&later.1);
            }
            same
        });
    }

    fn take(&mut self, unknown: usize) -> Option<N> {
        let position = self.terms.binary_search_by_key(&unknown, |(unknown, _)| *unknown).ok()?;
        Some(self.terms.remove(position).1)
    }

    /// Adds `factor` times `other`, and tells `added` of each unknown that is new here.
    fn add_scaled(&mut self, factor: &N, other: &Self, mut added: impl FnMut(usize)) {
        self.constant.add(&factor.times(&other.constant));
        let mut merged = Vec::with_capacity(self.terms.len() + other.terms.len());
        let mut own = std::mem::take(&mut self.terms).into_iter().peekable();
        for (unknown, coefficient) in &other.terms {
            merged.extend(std::iter::from_fn(|| own.next_if(|(earlier, _)| earlier < unknown)));
            let mut sum = factor.times(coefficient);
            match own.next_if(|(same, _)| same == unknown) {
                Some((_, old)) => sum.add(&old),
                None => added(*unknown),
            }
            merged.push((*unknown, sum));
        }
        merged.extend(own);
        self.terms = merged;
    }
}

/// The solution of a system whose powers of `A` tend to 0.
pub(crate) fn solve<N: Number>(
    mut equations: Vec<Equation<N>>,
    budget: &Budget,
) -> Result<Vec<N>, Halt> {
    let size = equations.len();
    let mut users = vec![Vec::new(); size];
    for (user, equation) in equations.iter_mut().enumerate() {
        equation.tidy();
        equation.terms.iter().for_each(|(unknown, _)| users[*unknown].push(user));
    }
    let mut uses: Vec<usize> = users.iter().map(Vec::len).collect();
    let mut eliminated = vec![false; size];
    let mut order = Vec::with_capacity(size);
    // Markowitz's rule: next is the unknown whose elimination can create the fewest terms. A system
    // without cycles always has an unused one, and so is solved by substitution alone.
    let fill = |equation: &Equation<N>, uses: usize| uses * equation.terms.len().max(1);
    let mut queue: BinaryHeap<_> =
        (0..size).map(|x| Reverse((fill(&equations[x], uses[x]), x))).collect();
    while let Some(Reverse((queued, x))) = queue.pop() {
        let now = fill(&equations[x], uses[x]);
        if eliminated[x] || queued != now {
            // Entries are never updated in place. One that promised too little fill is put back.
            queue.extend((!eliminated[x] && queued < now).then_some(Reverse((now, x))));
            continue;
        }
        budget.check()?;
        eliminated[x] = true;
        order.push(x);
        let mut pivot = std::mem::take(&mut equations[x]);
        // x = s x + rest has the solution x = rest / (1 - s).
        if let Some(turns) = pivot.take(x).map(|stay| stay.turns()) {
            pivot.constant = pivot.constant.times(&turns);
            pivot.terms.iter_mut().for_each(|(_, factor)| *factor = factor.times(&turns));
        }
        for user in std::mem::take(&mut users[x]).into_iter().filter(|user| !eliminated[*user]) {
            let before = equations[user].terms.len();
            let factor = equations[user].take(x).expect("a user has a term for the unknown");
            equations[user].add_scaled(&factor, &pivot, |unknown| {
                users[unknown].push(user);
                uses[unknown] += 1;
            });
            if equations[user].terms.len() < before {
                queue.push(Reverse((fill(&equations[user], uses[user]), user)));
            }
        }
        for (unknown, _) in &pivot.terms {
            uses[*unknown] -= 1;
            queue.push(Reverse((fill(&equations[*unknown], uses[*unknown]), *unknown)));
        }
        equations[x] = pivot;
    }
    let mut values = vec![N::default(); size];
    // Each pivot mentions only unknowns that were eliminated after it.
    for x in order.into_iter().rev() {
        budget.check()?;
        values[x] = equations[x].at(&values);
    }
    Ok(values)
}
