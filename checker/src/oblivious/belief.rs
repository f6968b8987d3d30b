//! Distributions of positions: all that an oblivious adversary knows after some turns.
//!
//! Two reductions keep them few.
//!
//! A position whose two strong values are equal is worth the same whatever follows. It is paid out
//! and dropped, and the rest is scaled up to 1.
//!
//! Symmetry needs care. Sorting the threads of each state separately would let an entry mean "the
//! thread that drew heads". So all positions of a belief are renamed at once, by one permutation of
//! siblings. Renaming the entries of a sequence likewise gives the same runs, provided that no
//! later spawn can give out one of the names moved, since that spawn would not follow suit.

use polaris_core::{Extended, Fingerprint, Halt, Rational, System};

use super::names::{Name, Shuffle};
use super::table::{Entry, Label, Position, Table};
use crate::objective::Extrema;

/// Positions with their probabilities, in the order of their indices.
pub(super) type Belief = Vec<(u32, Rational)>;

/// What a turn makes of a belief.
pub(super) struct Update {
    /// The expected reward, with the values of the positions that were dropped.
    pub reward: Rational,
    /// The probability of the rest.
    pub mass: Rational,
    /// The rest, scaled up, under new names.
    pub belief: Belief,
    /// From the old names to the new.
    pub shuffle: Shuffle,
}

pub(super) fn merge(belief: &mut Belief) {
    belief.sort_unstable_by_key(|(position, _)| *position);
    belief.dedup_by(|later, kept| {
        let same = later.0 == kept.0;
        if same {
            kept.1 += &later.1;
        }
        same
    });
}

impl<S: System> Table<'_, S> {
    fn members<'t>(
        &'t self,
        belief: &'t Belief,
    ) -> impl Iterator<Item = (&'t Position<S>, &'t Rational)> {
        belief.iter().map(|(index, weight)| (&self.positions[*index as usize], weight))
    }

    /// The entries that are not skipped everywhere.
    pub fn entries(&self, belief: &Belief) -> Vec<Entry> {
        let mut most = vec![0; self.names.count()];
        for (position, _) in self.members(belief) {
            for (label, choices) in position.labels.iter().zip(&position.base.choices) {
                most[label.name.index()] = most[label.name.index()].max(*choices);
            }
        }
        let offered = self.names.all().zip(most);
        offered.flat_map(|(name, choices)| (0..choices).map(move |choice| (name, choice))).collect()
    }

    /// The means of the strong values.
    pub fn strong_values(&self, belief: &Belief) -> Extrema {
        let mut sum = Extrema { min: Extended::ZERO, max: Extended::ZERO };
        for (position, weight) in self.members(belief) {
            sum.min.add_weighted(weight, &position.base.strong.min);
            sum.max.add_weighted(weight, &position.base.strong.max);
        }
        sum
    }

    /// The expected reward of `entry`, and the positions after it, with nothing dropped.
    pub fn advance(&mut self, belief: &Belief, entry: Entry) -> Result<(Rational, Belief), Halt> {
        self.budget.check()?;
        let mut reward = Rational::ZERO;
        let mut next = Belief::with_capacity(belief.len());
        for (position, weight) in belief {
            let Some(effect) = self.effect(*position, entry)? else {
                next.push((*position, weight.clone()));
                continue;
            };
            if !effect.reward.is_zero() {
                reward += weight * &effect.reward;
            }
            let weighted = |p: &Rational| if p.is_one() { weight.clone() } else { weight * p };
            next.extend(effect.next.iter().map(|(position, p)| (*position, weighted(p))));
        }
        merge(&mut next);
        Ok((reward, next))
    }

    /// Applies both reductions to what [`advance`](Self::advance) gave.
    pub fn reduce(
        &mut self,
        (mut reward, mut belief): (Rational, Belief),
        symmetry: bool,
    ) -> Update {
        belief.retain(|(position, weight)| {
            let Extrema { min, max } = &self.positions[*position as usize].base.strong;
            min.finite().filter(|_| min == max).map(|value| reward += weight * value).is_none()
        });
        let mass: Rational = belief.iter().map(|(_, weight)| weight).sum();
        if !mass.is_one() {
            belief.iter_mut().for_each(|(_, weight)| *weight /= &mass);
        }
        let shuffle = if symmetry { self.sorting(&belief) } else { Shuffle::default() };
        if !shuffle.0.is_empty() {
            let renamed: Vec<Name> = self
                .present(&belief)
                .map(
                    |(name, present)| {
                        if present { self.names.shuffled(name, &shuffle) } else { name }
                    },
                )
                .collect();
            for (index, _) in &mut belief {
                let Position { base, labels, .. } = &self.positions[*index as usize];
                let labels = labels
                    .iter()
                    .map(|label| Label { name: renamed[label.name.index()], ..*label });
                *index = self.position(base.clone(), labels.collect());
            }
            merge(&mut belief);
        }
        Update { reward, mass, belief, shuffle }
    }

    /// Every name, and whether some position has such a thread.
    pub fn present(&self, belief: &Belief) -> impl Iterator<Item = (Name, bool)> + use<S> {
        let mut present = vec![false; self.names.count()];
        let labels = self.members(belief).flat_map(|(position, _)| &position.labels);
        labels.for_each(|label| present[label.name.index()] = true);
        self.names.all().zip(present)
    }

    /// The shuffle that sorts siblings by a hash of the part that each plays in `belief`. Where
    /// hashes tie, equivalent beliefs may stay apart, which only costs time.
    fn sorting(&mut self, belief: &Belief) -> Shuffle {
        let mut parts = vec![0u64; self.names.count()];
        for (position, weight) in self.members(belief) {
            let whole = Fingerprint::of(&(position.base.key, weight));
            for (label, twin) in position.labels.iter().zip(&position.base.first_twins) {
                let part = &mut parts[label.name.index()];
                *part = part.wrapping_add(whole.then(whole, *twin).then(whole, 0).short() >> 8 | 1);
            }
        }
        let present = self.names.all().filter(|name| parts[name.index()] != 0);
        let mut families: Vec<(Name, u32)> =
            present.filter_map(|name| self.names.origin(name)).collect();
        families.sort_unstable();
        let mut shuffle = Shuffle::default();
        for family in families.chunk_by(|a, b| a.0 == b.0) {
            let (parent, highest) = family[family.len() - 1];
            let given_out =
                self.members(belief).map(|(position, _)| self.given_out(position, parent));
            let movable = given_out.fold(highest, u32::min);
            let mut children: Vec<(Name, u32)> =
                (1..=movable).map(|number| (self.names.child(parent, number), number)).collect();
            children.sort_by_key(|(name, _)| {
                std::cmp::Reverse(parts.get(name.index()).copied().unwrap_or(0))
            });
            let moved = children.into_iter().zip(1..).filter(|((_, old), new)| old != new);
            shuffle.0.extend(moved.map(|((name, _), new)| (name, new)));
        }
        shuffle
    }

    /// Up to which number no child of `parent` can still be started from `position`.
    fn given_out(&self, position: &Position<S>, parent: Name) -> u32 {
        let children = |name| position.slot(name).map(|slot| position.labels[slot].children);
        children(parent).unwrap_or_else(|| {
            // It is absent: either gone for good, or its nearest live ancestor has yet to start it.
            let mut lineage = self.names.lineage(parent);
            let is_to_come =
                lineage.find_map(|(ancestor, number)| Some(children(ancestor)? < number));
            if is_to_come == Some(true) { 0 } else { u32::MAX }
        })
    }
}
