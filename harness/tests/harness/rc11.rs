//! Generated litmus programs under weak memory, against an enumeration of the executions that the
//! axioms of RC11 allow (Lahav et al., PLDI 2017), with C++20's release sequences.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use polaris_harness::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};
use polaris_harness::sync::atomic::{AtomicU8, fence};
use polaris_harness::{Builder, Memory, loom_support, thread};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

const PLACES: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Instruction {
    Load(usize, Ordering),
    Store(usize, u8, Ordering),
    Add(usize, u8, Ordering),
    /// Stores 3 if the value is this one. The second ordering is for failure.
    Exchange(usize, u8, Ordering, Ordering),
    Fence(Ordering),
}

use Instruction::{Add, Exchange, Fence, Load, Store};

type Litmus = Vec<Vec<Instruction>>;
/// What each instruction read, or 0, and then the final values.
type Outcomes = BTreeSet<Vec<u8>>;

/// The plain search, the one that learns which atomics are shared and runs through the uses of the
/// rest, and the one that counts preemptions, with a bound that it cannot reach.
fn searches() -> [Builder; 3] {
    let weak = Builder::new().memory(Memory::Weak);
    [weak.clone(), loom_support::builder(1_000, None), weak.preemption_bound(30)]
}

fn explored(litmus: &Litmus, search: &Builder) -> Outcomes {
    fn run(instruction: Instruction, places: &[AtomicU8]) -> u8 {
        match instruction {
            Load(at, order) => places[at].load(order),
            Store(at, value, order) => (places[at].store(value, order), 0).1,
            Add(at, value, order) => places[at].fetch_add(value, order),
            Exchange(at, expected, order, failure) => {
                places[at].compare_exchange(expected, 3, order, failure).unwrap_or_else(|old| old)
            }
            Fence(order) => (fence(order), 0).1,
        }
    }
    let (litmus, seen) = (litmus.clone(), Arc::new(Mutex::new(Outcomes::new())));
    let weak = search.clone().stale_stores(16).confirming_steps(0);
    let outcome = weak.explore(move || {
        let places = &[0; PLACES].map(AtomicU8::new);
        let read: Vec<Vec<u8>> = thread::scope(|scope| {
            let start = |code: &Vec<_>| {
                let code = code.clone();
                scope.spawn(move || code.into_iter().map(|each| run(each, places)).collect())
            };
            let threads: Vec<_> = litmus.iter().map(start).collect();
            threads.into_iter().map(|thread| thread.join().unwrap()).collect()
        });
        [read.concat(), places.iter().map(|place| place.load(SeqCst)).collect()].concat()
    });
    _ = outcome.expected(|result| {
        seen.lock().unwrap().insert(result.clone());
        0
    });
    seen.lock().unwrap().clone()
}

/// A relation on at most 16 events: for each, the set of its successors.
#[derive(Clone, Copy, Default, PartialEq)]
struct Relation([u16; 16]);

impl Relation {
    fn of(count: usize, holds: impl Fn(usize, usize) -> bool) -> Self {
        let row =
            |a| (0..count).filter(|b| a < count && holds(a, *b)).fold(0, |row, b| row | 1 << b);
        Self(std::array::from_fn(row))
    }

    fn has(self, a: usize, b: usize) -> bool {
        self.0[a] >> b & 1 == 1
    }

    fn or(self, other: Self) -> Self {
        Self(std::array::from_fn(|a| self.0[a] | other.0[a]))
    }

    fn and(self, other: Self) -> Self {
        Self(std::array::from_fn(|a| self.0[a] & other.0[a]))
    }

    fn then(self, other: Self) -> Self {
        let image =
            |row: u16| (0..16).filter(|b| row >> b & 1 == 1).fold(0, |all, b| all | other.0[b]);
        Self(self.0.map(|row| if row == 0 { 0 } else { image(row) }))
    }

    fn plus(self) -> Self {
        let longer = self.or(self.then(self));
        if longer == self { self } else { longer.plus() }
    }

    fn is_irreflexive(self) -> bool {
        (0..16).all(|a| !self.has(a, a))
    }
}

/// An instruction as it was executed.
#[derive(Clone, Copy)]
struct Event {
    thread: usize,
    place: Option<usize>,
    order: Ordering,
    read: Option<u8>,
    wrote: Option<u8>,
    /// The event that it reads from, unless that is the initial value.
    source: Option<usize>,
}

/// `rank` gives each write its place in its modification order, from 1.
fn is_consistent(events: &[Event], rank: &[usize]) -> bool {
    let relation = |holds: &dyn Fn(usize, usize) -> bool| Relation::of(events.len(), holds);
    let set = |holds: &dyn Fn(&Event) -> bool| relation(&|a, b| a == b && holds(&events[a]));
    let same_place =
        relation(&|a, b| events[a].place.is_some() && events[a].place == events[b].place);
    let rank_read = |a: usize| events[a].source.map_or(0, |source| rank[source]);
    let is_update = |event: &Event| event.read.is_some() && event.wrote.is_some();
    if (0..events.len()).any(|a| is_update(&events[a]) && rank[a] != rank_read(a) + 1) {
        return false;
    }
    let sb = relation(&|a, b| a < b && events[a].thread == events[b].thread);
    let rf = relation(&|a, b| events[b].source == Some(a));
    let mo = relation(&|a, b| rank[a] > 0 && rank[a] < rank[b]).and(same_place);
    let rb = relation(&|a, b| a != b && events[a].read.is_some() && rank_read(a) < rank[b])
        .and(same_place);
    let (all, fences) = (set(&|_| true), set(&|event| event.place.is_none()));
    let sequence = all.or(rf.then(set(&is_update)).plus());
    let releases = set(&|event| matches!(event.order, Release | AcqRel | SeqCst));
    let acquires = set(&|event| matches!(event.order, Acquire | AcqRel | SeqCst));
    let sw = releases.then(all.or(fences.then(sb))).then(sequence).then(rf);
    let sw = sw.then(all.or(sb.then(fences))).then(acquires);
    let (hb, eco) = (sb.or(sw).plus(), rf.or(mo).or(rb).plus());
    if !hb.then(all.or(eco)).is_irreflexive() {
        return false;
    }
    let elsewhere = sb.and(relation(&|a, b| !same_place.has(a, b)));
    let scb = sb.or(elsewhere.then(hb).then(elsewhere)).or(hb.and(same_place)).or(mo).or(rb);
    let sc = set(&|event| event.order == SeqCst);
    let sc_fences = sc.and(fences);
    let base = sc.or(sc_fences.then(hb)).then(scb).then(sc.or(hb.then(sc_fences)));
    let fenced = sc_fences.then(hb.or(hb.then(eco).then(hb))).then(sc_fences);
    base.or(fenced).plus().is_irreflexive()
}

/// The events, if each read takes the value of its source. None if that would be circular.
fn executed(code: &[(usize, Instruction)], sources: &[Option<usize>]) -> Option<Vec<Event>> {
    let mut events: Vec<Option<Event>> = vec![None; code.len()];
    for at in (0..code.len()).flat_map(|_| 0..code.len()) {
        let ((thread, instruction), source) = (code[at], sources[at]);
        let waits = at > 0 && code[at - 1].0 == thread && events[at - 1].is_none();
        let value = source.map_or(Some(0), |source| events[source]?.wrote);
        let Some(value) = value.filter(|_| !waits) else { continue };
        let (place, order, read, wrote) = match instruction {
            Load(at, order) => (Some(at), order, Some(value), None),
            Store(at, new, order) => (Some(at), order, None, Some(new)),
            Add(at, more, order) => (Some(at), order, Some(value), Some(value + more)),
            Exchange(at, old, order, _) if old == value => (Some(at), order, Some(value), Some(3)),
            Exchange(at, _, _, failure) => (Some(at), failure, Some(value), None),
            Fence(order) => (None, order, None, None),
        };
        events[at] = Some(Event { thread, place, order, read, wrote, source });
    }
    events.into_iter().collect()
}

/// Every way to pick one of each list.
fn product<T: Clone>(lists: impl Iterator<Item = Vec<T>>) -> Vec<Vec<T>> {
    lists.fold(vec![Vec::new()], |sofar, list| {
        let longer = |start: &Vec<T>| {
            list.iter().map(|x| [&start[..], std::slice::from_ref(x)].concat()).collect::<Vec<_>>()
        };
        sofar.iter().flat_map(longer).collect()
    })
}

fn permutations(items: &[usize]) -> Vec<Vec<usize>> {
    items.iter().fold(vec![Vec::new()], |sofar, item| {
        let insert = |order: &Vec<usize>, at| [&order[..at], &[*item], &order[at..]].concat();
        sofar.iter().flat_map(|order| (0..=order.len()).map(move |at| insert(order, at))).collect()
    })
}

fn enumerated(litmus: &Litmus) -> Outcomes {
    let threads = litmus.iter().enumerate();
    let code: Vec<_> =
        threads.flat_map(|(id, code)| code.iter().map(move |each| (id, *each))).collect();
    let may_write = |at: usize, place| matches!(code[at].1, Store(p, ..) | Add(p, ..) | Exchange(p, ..) if p == place);
    let sources = |at: usize| match code[at].1 {
        Load(place, _) | Add(place, ..) | Exchange(place, ..) => {
            let writes = (0..code.len()).filter(|other| *other != at && may_write(*other, place));
            writes.map(Some).chain([None]).collect()
        }
        _ => vec![None],
    };
    let mut outcomes = Outcomes::new();
    for events in product((0..code.len()).map(sources)).iter().filter_map(|s| executed(&code, s)) {
        let writes = |place| {
            let is_write =
                |at: &usize| events[*at].place == Some(place) && events[*at].wrote.is_some();
            permutations(&(0..events.len()).filter(is_write).collect::<Vec<_>>())
        };
        for orders in product((0..PLACES).map(writes)) {
            let last = orders.iter().map(|order| order.last().and_then(|at| events[*at].wrote));
            let outcome: Vec<u8> =
                events.iter().map(|e| e.read).chain(last).map(|v| v.unwrap_or(0)).collect();
            let mut rank = vec![0; events.len()];
            orders.iter().flat_map(|order| order.iter().zip(1..)).for_each(|(at, n)| rank[*at] = n);
            if !outcomes.contains(&outcome) && is_consistent(&events, &rank) {
                outcomes.insert(outcome);
            }
        }
    }
    outcomes
}

fn litmus() -> impl Strategy<Value = Litmus> {
    // Half of all orderings are `SeqCst`, since its axiom is the hard one.
    let order =
        |orders: &'static [Ordering]| prop_oneof![Just(SeqCst), prop::sample::select(orders)];
    let (load, store) = (|| order(&[Relaxed, Acquire]), || order(&[Relaxed, Release]));
    let update = || order(&[Relaxed, Acquire, Release, AcqRel]);
    let place = || prop_oneof![3 => 0..2usize, 1 => 0..PLACES];
    let instruction = prop_oneof![
        6 => (place(), load()).prop_map(|(at, order)| Load(at, order)),
        6 => (place(), 1..3u8, store()).prop_map(|(at, value, order)| Store(at, value, order)),
        2 => (place(), 0..2u8, update()).prop_map(|(at, value, order)| Add(at, 4 * value, order)),
        1 => (place(), 0..2u8, update(), load()).prop_map(|(at, old, a, b)| Exchange(at, old, a, b)),
        3 => order(&[Acquire, Release, AcqRel]).prop_map(Fence),
    ];
    let is_small = |litmus: &Litmus| {
        let all = || litmus.iter().flatten();
        let writes = |place| {
            all()
                .filter(|i| matches!(i, Store(p, ..) | Add(p, ..) | Exchange(p, ..) if *p == place))
                .count()
        };
        all().filter(|each| !matches!(each, Fence(_))).count() <= 7
            && (0..PLACES).all(|place| writes(place) <= 3)
    };
    let threads = prop::collection::vec(prop::collection::vec(instruction, 2..=3), 2..=3);
    threads.prop_filter("few enough to enumerate", is_small)
}

/// A cycle of threads in which each ends at the place where the next begins. Such shapes are the
/// ones whose outcomes depend on the orderings, and chance seldom makes them.
fn cycle() -> impl Strategy<Value = Litmus> {
    let access = (any::<bool>(), prop::sample::select(&[0, 1, 2, 2, 2][..]), 0..8u8);
    let between =
        prop::sample::select(&[None, None, None, Some(SeqCst), Some(SeqCst), Some(AcqRel)][..]);
    let thread = (access.clone(), between, access, any::<bool>());
    prop::collection::vec(thread, 2..=4)
        .prop_map(|threads| {
            let access = |place, value, (reads, strength, kind): (bool, usize, u8)| match reads {
                _ if kind == 0 => Add(place, 4, [Relaxed, AcqRel, SeqCst][strength]),
                true => Load(place, [Relaxed, Acquire, SeqCst][strength]),
                false => Store(place, value, [Relaxed, Release, SeqCst][strength]),
            };
            let (mut place, mut litmus, count) = (0, Litmus::new(), threads.len());
            for (at, (first, between, mut second, stays)) in threads.iter().copied().enumerate() {
                // Two reads would not be ordered.
                second.0 &= !threads[(at + 1) % count].0.0;
                let moves = !stays || count == 2;
                let next = if at + 1 == count { 0 } else { (place + usize::from(moves)) % PLACES };
                let code = [
                    Some(access(place, 1 + at as u8 % 2, first)),
                    between.map(Fence),
                    Some(access(next, 3, second)),
                ];
                litmus.push(code.into_iter().flatten().collect());
                place = next;
            }
            litmus
        })
        .prop_filter("few enough to enumerate", |litmus| {
            let at = |place| {
                litmus
                    .iter()
                    .flatten()
                    .filter(|i| matches!(i, Load(p, _) | Store(p, ..) | Add(p, ..) if *p == place))
                    .count()
            };
            (0..PLACES).all(|place| at(place) <= 4)
        })
}

proptest! {
    #![proptest_config(Config {
        cases: crate::cases(300),
        rng_seed: RngSeed::Fixed(crate::seed()),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn outcomes_are_those_of_the_axioms(litmus in prop_oneof![litmus(), cycle()], search in 0..5usize) {
        let search = &searches()[search / 2];
        let (explored, allowed) = (explored(&litmus, search), enumerated(&litmus));
        prop_assert!(explored == allowed, "missed {:?}, saw {:?}", &allowed - &explored, &explored - &allowed);
    }
}

/// Outcomes that RC11 allows, and that a model would miss if it ordered `SeqCst` events as they ran.
#[test]
fn seq_cst_is_not_too_strong() {
    let z6u = vec![
        vec![Store(0, 1, SeqCst), Store(1, 1, Release)],
        vec![Add(1, 1, SeqCst), Load(1, Relaxed)],
        vec![Store(1, 3, SeqCst), Load(0, SeqCst)],
    ];
    let relayed = vec![
        vec![Store(0, 1, Relaxed), Fence(SeqCst), Store(1, 1, Relaxed)],
        vec![Load(1, Relaxed), Store(2, 1, Relaxed)],
        vec![Load(2, Relaxed), Fence(SeqCst), Load(0, Relaxed)],
    ];
    let cases =
        [(z6u, vec![0, 0, 1, 3, 0, 0, 1, 3, 0]), (relayed, vec![0, 0, 0, 1, 0, 1, 0, 0, 1, 1, 1])];
    for (litmus, outcome) in cases {
        let allowed = enumerated(&litmus);
        assert!(allowed.contains(&outcome));
        searches().iter().for_each(|search| assert_eq!(explored(&litmus, search), allowed));
    }
}
