//! The values that an open variable ranges over, the likeliest to matter first.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use polaris_core::{Fingerprint, Rational};
use polaris_lang::annotation::{Variable, Variables};
use polaris_lang::{Executable, Value, with_stack};

use crate::outline::census::{Binder, Census, Sample};

/// The most candidates for one variable.
pub const CANDIDATES: usize = 48;

/// How many neighbours a compound value has at most.
const NEIGHBOURS: usize = 8;

#[derive(Clone)]
pub struct Candidate {
    pub sample: Sample,
    /// Whether the variable has had this value in a run.
    pub seen: bool,
    pub shape: Fingerprint,
}

impl Candidate {
    fn new(seen: bool, sample: Sample) -> Self {
        Self { shape: sample.shape(), sample, seen }
    }
}

pub struct Domain {
    census: Census,
    /// Every number that is seen or written, with its neighbours, the nearest to 0 first.
    pool: Vec<Rational>,
    /// The greatest and the least number written.
    extremes: Vec<Rational>,
    candidates: BTreeMap<Binder, Rc<[Candidate]>>,
}

fn number(sample: &Sample) -> Option<&Rational> {
    if let Value::Number(number) = &sample.value { Some(number) } else { None }
}

/// The numbers next to `number`: for a fraction, also those half way to 0 and to 1.
fn beside(number: &Rational) -> Vec<Rational> {
    let half = Rational::new(1, 2);
    let mut near = vec![number - Rational::ONE, number + Rational::ONE];
    if !number.is_integer() {
        near.splice(
            ..0,
            [Rational::ONE, number * &half, Rational::ZERO, (number + Rational::ONE) * half],
        );
    }
    near
}

/// The values of the same type that differ from `value` in one place.
fn neighbours(value: &Value) -> Vec<Value> {
    let mut near = match (value, value.parts()) {
        (Value::Number(number), _) => beside(number).into_iter().map(Value::from).collect(),
        (Value::Bool(truth), _) => vec![Value::Bool(!truth)],
        // What a function has captured is not for its user to vary.
        _ if value.is_function() => return Vec::new(),
        (_, [_]) if value.as_option().is_some() => vec![Value::None],
        (_, [first, rest]) if value.is_list() => {
            let firsts = with_stack(|| neighbours(first)).into_iter().take(1);
            firsts
                .map(|first| value.with_parts([first, value.clone()]))
                .chain([rest.clone()])
                .collect()
        }
        _ => Vec::new(),
    };
    for (at, part) in value.parts().iter().enumerate() {
        if near.len() < NEIGHBOURS {
            near.extend(with_stack(|| neighbours(part)).into_iter().map(|other| {
                let mut parts = value.parts().to_vec();
                parts[at] = other;
                value.with_parts(parts)
            }));
        }
    }
    near.truncate(NEIGHBOURS);
    near
}

/// The first of each list, then the second of each, and so on.
fn interleaved<T>(lists: Vec<Vec<T>>) -> Vec<T> {
    let mut ranked: Vec<_> =
        lists.into_iter().flat_map(|list| list.into_iter().enumerate()).collect();
    ranked.sort_by_key(|(rank, _)| *rank);
    ranked.into_iter().map(|(_, item)| item).collect()
}

impl Domain {
    pub fn new(census: Census, program: &Executable) -> Self {
        let zero = Rational::ZERO;
        let seen = census.samples.values().flatten().filter_map(number);
        let known: BTreeSet<&Rational> = seen.chain(program.constants()).chain([&zero]).collect();
        let near = known.iter().flat_map(|number| beside(number));
        let pool: BTreeSet<Rational> = near.chain(known.iter().copied().cloned()).collect();
        let mut pool = Vec::from_iter(pool);
        pool.sort_by_key(Rational::abs);
        let extremes = [program.constants().max(), program.constants().min()];
        let extremes = extremes.into_iter().flatten().cloned().collect();
        Self { census, pool, extremes, candidates: BTreeMap::new() }
    }

    /// How deep predicates may be nested: one more than in any run.
    pub fn depth(&self) -> usize {
        self.census.depth + 1
    }

    pub fn candidates(&mut self, variables: &Variables, variable: Variable) -> Rc<[Candidate]> {
        let binder = (variables.id, variable);
        if let Some(known) = self.candidates.get(&binder) {
            return known.clone();
        }
        let seen = self.census.samples.get(&binder).cloned().unwrap_or_default();
        let mut tried = BTreeSet::new();
        let samples = self.ranked(&seen, &variables.constants).into_iter();
        let samples =
            samples.filter(|sample| tried.insert((sample.value.clone(), sample.sorts.clone())));
        let candidate = |sample| Candidate::new(seen.contains(&sample), sample);
        let candidates: Rc<[_]> = samples.take(CANDIDATES).map(candidate).collect();
        self.candidates.insert(binder, candidates.clone());
        candidates
    }

    /// The candidates for a parameter that are of the same type as the number or boolean `like`.
    pub fn arguments(
        &mut self,
        variables: &Variables,
        parameter: Variable,
        like: &Value,
    ) -> Rc<[Candidate]> {
        let alike = |c: &&Candidate| {
            std::mem::discriminant(&c.sample.value) == std::mem::discriminant(like)
        };
        let known: Rc<[_]> =
            self.candidates(variables, parameter).iter().filter(alike).cloned().collect();
        let unseen = match like {
            _ if !known.is_empty() => return known,
            Value::Bool(_) => [false, true].map(|truth| Sample::plain(Value::Bool(truth))).into(),
            _ => self.numbers(&[], &variables.constants),
        };
        unseen.into_iter().map(|sample| Candidate::new(false, sample)).collect()
    }

    /// Each shape takes its turn, so that even a few candidates show them all.
    fn ranked(&self, seen: &BTreeSet<Sample>, constants: &[Rational]) -> Vec<Sample> {
        let mut shapes: Vec<(Fingerprint, Vec<&Sample>)> = Vec::new();
        for sample in seen {
            let shape = sample.shape();
            match shapes.iter_mut().find(|(known, _)| *known == shape) {
                Some((_, samples)) => samples.push(sample),
                None => shapes.push((shape, vec![sample])),
            }
        }
        // A variable that no run has bound is most likely a number.
        if shapes.is_empty() {
            return self.numbers(&[], constants);
        }
        let of_shape = |(_, samples): (_, Vec<&Sample>)| match number(samples[0]) {
            Some(_) => {
                self.numbers(&Vec::from_iter(samples.into_iter().filter_map(number)), constants)
            }
            None => {
                let near = samples.iter().map(|&sample| {
                    let near = interleaved(vec![
                        neighbours(&sample.value),
                        self.renumbered(&sample.value),
                    ])
                    .into_iter();
                    near.map(|value| Sample { value, ..sample.clone() }).collect()
                });
                let near = interleaved(near.collect());
                let mut samples: Vec<Sample> = samples.into_iter().cloned().collect();
                let later = samples.split_off(samples.len().min(2));
                samples.extend(interleaved(vec![later, near]));
                samples
            }
        };
        interleaved(shapes.into_iter().map(of_shape).collect())
    }

    /// `value` with its first number changed wherever that occurs, so that equal parts stay equal.
    fn renumbered(&self, value: &Value) -> Vec<Value> {
        fn first(value: &Value) -> Option<&Rational> {
            match value {
                Value::Number(number) => Some(number),
                _ => value
                    .parts()
                    .iter()
                    .filter(|_| value.is_data())
                    .find_map(|part| with_stack(|| first(part))),
            }
        }
        fn replaced(value: &Value, old: &Rational, new: &Rational) -> Value {
            match value {
                Value::Number(number) if number == old => new.clone().into(),
                _ if !value.is_data() => value.clone(),
                _ => with_stack(|| {
                    value.with_parts(value.parts().iter().map(|part| replaced(part, old, new)))
                }),
            }
        }
        let Some(old) = first(value) else { return Vec::new() };
        let others = self.extremes.iter().cloned().chain(beside(old));
        let others = others.filter(|new| new.is_integer() || !old.is_integer());
        others.map(|new| replaced(value, old, &new)).collect()
    }

    /// A claim that is too weak mostly fails at the edge of what was seen, or of what it states.
    fn numbers(&self, seen: &[&Rational], constants: &[Rational]) -> Vec<Sample> {
        let ends = || seen.first().into_iter().chain(seen.last()).copied();
        let mut numbers: Vec<Rational> = ends().cloned().collect();
        numbers.extend(seen.first().map(|least| *least - Rational::ONE));
        numbers.extend(seen.last().map(|most| *most + Rational::ONE));
        let stated = constants.iter().flat_map(|c| [c.clone()].into_iter().chain(beside(c)));
        let between = seen.iter().copied().cloned().chain(seen.iter().flat_map(|n| beside(n)));
        numbers.extend(interleaved(vec![
            between.collect(),
            stated.collect(),
            self.extremes.clone(),
        ]));
        numbers.extend(self.pool.iter().cloned());
        // The language has no types, so what was always a whole number is taken to be one.
        let whole = seen.iter().all(|number| number.is_integer());
        let numbers = numbers.into_iter().filter(|number| !whole || number.is_integer());
        numbers.map(|number| Sample::plain(number.into())).collect()
    }
}
