//! The best sequence found, in the threads' real names.

use ahash::AHashMap;
use polaris_core::{Event, Extended, Halt, Rational, System};

use super::belief::{Belief, merge};
use super::names::{Name, Shuffle};
use super::search::Oblivious;
use super::table::Entry;
use crate::explain::tally;
use crate::objective::Direction;
use crate::plain::oblivious::replay_sequence;
use crate::plain::replay::Refusal;
use crate::witness::sequence::{Sequence, ToldSequence, ToldTurn, Turn};

/// How often a loop is written out if it cannot stand as a loop.
const ROUNDS: usize = 16;
/// The most rounds of all threads that are tried to finish a list, if a cycle goes through a draw.
const FINISHING_ROUNDS: usize = 32;

/// A sequence, and what comes of it.
pub struct Attained<V> {
    /// The sequence.
    pub told: ToldSequence,
    /// Its value. That is the extremum, unless the extremum is not known or is only approached.
    pub value: Extended,
    /// The distinct results with their probabilities, if the main thread surely returns in the list.
    pub distribution: Vec<(V, Rational)>,
}

struct BestArcs {
    entries: Vec<Entry>,
    repeat_from: Option<usize>,
    /// If they repeat, the threads that can step at that point.
    busy: Vec<Name>,
}

/// A list of entries, being run on the whole distribution.
struct Rehearsal<V> {
    entries: Vec<Entry>,
    told: Vec<ToldTurn>,
    belief: Belief,
    results: Vec<(V, Rational)>,
}

impl<S: System> Oblivious<'_, S> {
    /// The best sequence found for one extremum.
    pub fn sequence(&mut self, direction: Direction) -> Result<Attained<S::Value>, Halt> {
        let exact = self.enclosure(direction).exact().cloned();
        let BestArcs { mut entries, repeat_from, busy } = self.best_entries(direction)?;
        if let Some(from) = repeat_from {
            // The runs that no longer matter must end too. Threads that cannot step in the others
            // can be given turns for nothing.
            let mut rehearsal = self.rehearse(&entries)?;
            let stragglers =
                self.table.entries(&rehearsal.belief).into_iter().map(|(name, _)| name);
            let mut extra: Vec<Name> =
                stragglers.chain([Name::MAIN]).filter(|name| !busy.contains(name)).collect();
            extra.sort();
            extra.dedup();
            extra.into_iter().try_for_each(|name| self.play(&mut rehearsal, (name, 0)))?;
            let claimed = self.enclosure(direction).attained;
            if let Some(found) =
                self.conclude(rehearsal, Some(from), None)?.filter(|found| found.value == claimed)
            {
                return Ok(found);
            }
            let round = entries.split_off(from);
            entries.extend(round.repeat(ROUNDS));
        }
        let mut rehearsal = self.rehearse(&entries)?;
        let mut known = None;
        if let (Some(value @ Extended::Finite(_)), None) = (exact, repeat_from) {
            // From here on chance attains the optimum, so every list that ends the run does.
            if self.finish(&mut rehearsal)? {
                known = Some(value);
            } else {
                rehearsal = self.rehearse(&entries)?;
            }
        }
        let found = self.conclude(rehearsal, None, known)?;
        found.ok_or_else(|| {
            Halt::Invalid("the model behaved differently when it was run again".into(), None)
        })
    }

    /// Follows the best arcs until they end or repeat.
    fn best_entries(&mut self, direction: Direction) -> Result<BestArcs, Halt> {
        // What undoes each renaming so far.
        let mut undo: Vec<Shuffle> = vec![self.table.names.inverse(&self.start.shuffle)];
        let mut belief = self.start.belief.clone();
        let mut vertex = 0;
        let mut entries = Vec::new();
        let mut seen = AHashMap::new();
        while let Some(best) = self.graph.bounds(vertex, direction).best {
            let arc = &self.graph.0[vertex].arcs[best];
            let present: Vec<Name> =
                self.table.present(&belief).filter_map(|(name, is)| is.then_some(name)).collect();
            let ready = self.table.entries(&belief);
            let mut real = |name| {
                undo.iter().rev().fold(name, |name, back| self.table.names.shuffled(name, back))
            };
            // A belief may come back with its threads swapped, so the real names must repeat too.
            let naming: Vec<Name> = present.into_iter().map(&mut real).collect();
            if let Some(from) = seen.insert((vertex, naming), entries.len()) {
                let busy = ready.into_iter().map(|(name, _)| real(name)).collect();
                return Ok(BestArcs { entries, repeat_from: Some(from), busy });
            }
            entries.push((real(arc.entry.0), arc.entry.1));
            let advanced = self.table.advance(&belief, arc.entry)?;
            let update = self.table.reduce(advanced, self.options.reductions.symmetry);
            undo.extend(
                (!update.shuffle.0.is_empty()).then(|| self.table.names.inverse(&update.shuffle)),
            );
            (vertex, belief) = (arc.target, update.belief);
        }
        Ok(BestArcs { entries, repeat_from: None, busy: Vec::new() })
    }

    fn rehearse(&mut self, entries: &[Entry]) -> Result<Rehearsal<S::Value>, Halt> {
        let mut belief = self.table.start()?.next;
        merge(&mut belief);
        let mut rehearsal =
            Rehearsal { entries: Vec::new(), told: Vec::new(), belief, results: Vec::new() };
        entries.iter().try_for_each(|entry| self.play(&mut rehearsal, *entry))?;
        Ok(rehearsal)
    }

    /// Gives all threads turns until the main thread has surely returned, and says whether it has.
    fn finish(&mut self, rehearsal: &mut Rehearsal<S::Value>) -> Result<bool, Halt> {
        let mut seen = ahash::AHashSet::new();
        let rounds = if self.is_finite() { crate::depth::LONG } else { FINISHING_ROUNDS };
        while seen.len() < rounds && seen.insert(polaris_core::Fingerprint::of(&rehearsal.belief)) {
            for entry in self.table.entries(&rehearsal.belief) {
                // Threads take their options in turn, in case the first only leads round a loop.
                let offered = self.table.entries(&rehearsal.belief);
                let choices = offered.iter().filter(|(name, _)| *name == entry.0).count();
                if entry.1 == 0 && choices > 0 {
                    self.play(rehearsal, (entry.0, (seen.len() % choices) as u32))?;
                }
            }
        }
        Ok(rehearsal.belief.is_empty())
    }

    fn play(&mut self, rehearsal: &mut Rehearsal<S::Value>, entry: Entry) -> Result<(), Halt> {
        let mut steps: Vec<(Event, Rational)> = Vec::new();
        for (index, weight) in &rehearsal.belief {
            let Some(effect) = self.table.effect(*index, entry)? else { continue };
            rehearsal
                .results
                .extend(effect.result.iter().map(|result| (result.clone(), weight.clone())));
            let position = &self.table.positions[*index as usize];
            let slot = position.slot(entry.0).expect("the turn is taken");
            let last = position.base.choices[slot] - 1;
            let mut outcomes =
                self.table.space.events(&position.base.state, slot, entry.1.min(last) as usize)?;
            let certain = outcomes.len() == 1;
            let Some(mut event) = outcomes.swap_remove(0).0.into_iter().next() else { continue };
            if effect.result.is_some() {
                event.operation = "returns".to_owned();
            }
            match steps.iter_mut().find(|(known, _)| {
                (&known.place, &known.operation) == (&event.place, &event.operation)
            }) {
                Some((known, chance)) => {
                    // An effect is told only if it is the same in every run.
                    if !certain || known.effect != event.effect {
                        known.effect.clear();
                    }
                    *chance += weight;
                }
                None => {
                    let effect = if certain { event.effect } else { String::new() };
                    steps.push((
                        Event { effect, probability: Rational::ONE, quiet: false, ..event },
                        weight.clone(),
                    ));
                }
            }
        }
        let chance = steps.iter().map(|(_, chance)| chance).sum();
        let varies = steps.len() > 1;
        let event = steps.into_iter().rev().max_by(|a, b| a.1.cmp(&b.1)).map(|(event, _)| event);
        rehearsal.told.push(ToldTurn { chance, event, varies });
        rehearsal.entries.push(entry);
        rehearsal.belief = self.table.advance(&rehearsal.belief, entry)?.1;
        Ok(())
    }

    /// Works out the value of a sequence unless it is `known`. `None` if the run may never end.
    fn conclude(
        &self,
        rehearsal: Rehearsal<S::Value>,
        repeat_from: Option<usize>,
        known: Option<Extended>,
    ) -> Result<Option<Attained<S::Value>>, Halt> {
        let Rehearsal { entries, told, belief, results } = rehearsal;
        let system = self.table.space.system;
        let turn = |(name, choice): Entry| Turn { thread: self.table.names.path(name), choice };
        let sequence = Sequence { turns: entries.into_iter().map(turn).collect(), repeat_from };
        let value = match known.map_or_else(
            || replay_sequence(system, &sequence, self.objective, &self.options.budget),
            Ok,
        ) {
            Ok(value) => value,
            Err(Refusal::Mismatch(_)) => return Ok(None),
            Err(Refusal::Halted(halt)) => return Err(halt),
        };
        let distribution = if belief.is_empty() { tally(system, results) } else { Vec::new() };
        let remaining = belief.iter().map(|(_, weight)| weight).sum();
        Ok(Some(Attained {
            told: ToldSequence { sequence, turns: told, remaining },
            value,
            distribution,
        }))
    }
}
