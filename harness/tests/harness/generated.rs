//! Generated closures, against a minimax over their explicit states that has no reductions and
//! shares no code with the search.

use std::collections::HashMap;

use polaris_harness::sync::atomic::{AtomicU8, Ordering::SeqCst};
use polaris_harness::sync::{Arc, Mutex, MutexGuard};
use polaris_harness::{Builder, FailureKind, Rational, random, thread};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

/// Values are taken modulo this.
const VALUES: u8 = 3;

/// One step of a thread with one register.
#[derive(Clone, Copy, Debug)]
enum Instruction {
    Load(usize),
    Store(usize),
    Swap(usize),
    /// Adds 1 to the cell if it equals the register, which gets the old value.
    Exchange(usize),
    /// Spins until the cell differs from the register, and loads it.
    AwaitChange(usize),
    /// Adds 1 to the register with probability 1/3.
    Flip,
    /// Lets the scheduler add 1 to the register.
    Choose,
    /// Takes the mutex and adds its data to the register; or if the thread has it, stores the
    /// register there and unlocks it.
    Toggle,
}

#[derive(Clone, Debug)]
struct Thread {
    code: Vec<Instruction>,
    /// Whether its register counts towards the result.
    tells: bool,
}

fn threads() -> impl Strategy<Value = Vec<Thread>> {
    use Instruction::*;
    let instruction = (0..16, 0..2usize).prop_map(|(kind, cell)| match kind {
        0..2 => Load(cell),
        2..5 => Store(cell),
        5 => Swap(cell),
        6..8 => Exchange(cell),
        8 => AwaitChange(cell),
        9..12 => Flip,
        12 => Choose,
        _ => Toggle,
    });
    let thread = (prop::collection::vec(instruction, 1..=4), any::<bool>());
    let close = |(mut code, tells): (Vec<Instruction>, bool)| {
        let toggles = code.iter().filter(|instruction| matches!(instruction, Toggle)).count();
        code.extend((toggles % 2 == 1).then_some(Toggle));
        Thread { code, tells }
    };
    prop::collection::vec(thread.prop_map(close), 2..=3)
}

/// Mixes the final values, so that no two of them can be confused.
fn score(values: impl Iterator<Item = u8>) -> u32 {
    values.fold(0, |mixed, value| (mixed * 7 + u32::from(value) * 5 + 3) % 23)
}

type Shared = ([AtomicU8; 2], Mutex<u8>);

fn run_thread(code: &[Instruction], (cells, mutex): &Shared, mut register: u8) -> u8 {
    let mut held: Option<MutexGuard<u8>> = None;
    for instruction in code {
        register = match *instruction {
            Instruction::Load(at) => cells[at].load(SeqCst),
            Instruction::Store(at) => {
                cells[at].store(register, SeqCst);
                register
            }
            Instruction::Swap(at) => cells[at].swap(register, SeqCst),
            Instruction::Exchange(at) => cells[at]
                .compare_exchange(register, (register + 1) % VALUES, SeqCst, SeqCst)
                .unwrap_or_else(|old| old),
            Instruction::AwaitChange(at) => {
                std::iter::repeat_with(|| cells[at].load(SeqCst)).find(|v| *v != register).unwrap()
            }
            Instruction::Flip => register + u8::from(random::flip(1, 3)),
            Instruction::Choose => register + random::choose(&[0, 1]),
            Instruction::Toggle => match held.take() {
                Some(mut guard) => {
                    *guard = register;
                    register
                }
                None => register + **held.insert(mutex.lock().unwrap()),
            },
        } % VALUES;
    }
    register
}

fn run(threads: &[Thread]) -> u32 {
    let shared = Arc::new(Shared::default());
    let (mut telling, mut silent) = (Vec::new(), Vec::new());
    for (Thread { code, tells }, register) in threads.iter().cloned().zip(0..) {
        let shared = shared.clone();
        let work = move || run_thread(&code, &shared, register);
        match tells {
            true => telling.push(thread::spawn(work)),
            false => silent.push(thread::spawn(move || _ = work())),
        }
    }
    silent.into_iter().for_each(|thread| thread.join().unwrap());
    let mut values: Vec<u8> = telling.into_iter().map(|thread| thread.join().unwrap()).collect();
    values.extend([shared.0[0].load(SeqCst), shared.0[1].load(SeqCst), *shared.1.lock().unwrap()]);
    score(values.into_iter())
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct State {
    positions: [usize; 3],
    registers: [u8; 3],
    /// The two atomics and the mutex's data.
    cells: [u8; 3],
    holder: Option<usize>,
}

impl State {
    /// The scheduler's options for thread `id`, each a distribution in thirds. A spinning thread
    /// has none.
    fn step(&self, id: usize, instruction: Instruction) -> Vec<Vec<(i64, State)>> {
        let (mut next, register) = (self.clone(), self.registers[id]);
        next.positions[id] += 1;
        let mut raised = next.clone();
        raised.registers[id] = (register + 1) % VALUES;
        match instruction {
            Instruction::Flip => return vec![vec![(2, next), (1, raised)]],
            Instruction::Choose => return vec![vec![(3, next)], vec![(3, raised)]],
            Instruction::AwaitChange(at) if self.cells[at] == register => return Vec::new(),
            Instruction::Load(at) | Instruction::AwaitChange(at) => {
                next.registers[id] = self.cells[at]
            }
            Instruction::Store(at) => next.cells[at] = register,
            Instruction::Swap(at) => {
                (next.cells[at], next.registers[id]) = (register, self.cells[at])
            }
            Instruction::Exchange(at) if self.cells[at] == register => {
                next.cells[at] = raised.registers[id];
            }
            Instruction::Exchange(at) => next.registers[id] = self.cells[at],
            Instruction::Toggle => match self.holder {
                None => {
                    (next.holder, next.registers[id]) =
                        (Some(id), (register + self.cells[2]) % VALUES)
                }
                Some(holder) if holder == id => (next.holder, next.cells[2]) = (None, register),
                Some(_) => return Vec::new(),
            },
        }
        vec![vec![(3, next)]]
    }
}

/// The least and greatest mean. None if the threads can get stuck.
type Range = Option<[Rational; 2]>;

fn minimax(threads: &[Thread], state: &State, solved: &mut HashMap<State, Range>) -> Range {
    if let Some(known) = solved.get(state) {
        return known.clone();
    }
    let next = |id: usize| Some((id, *threads[id].code.get(state.positions[id])?));
    let unfinished: Vec<_> = (0..threads.len()).filter_map(next).collect();
    if unfinished.is_empty() {
        let told = threads.iter().zip(state.registers).filter(|(thread, _)| thread.tells);
        let value = Rational::from(score(told.map(|(_, register)| register).chain(state.cells)));
        return Some([value.clone(), value]);
    }
    let (mut lows, mut highs) = (Vec::new(), Vec::new());
    for option in unfinished.into_iter().flat_map(|(id, instruction)| state.step(id, instruction)) {
        let (mut low, mut high) = (Rational::ZERO, Rational::ZERO);
        for (thirds, successor) in option {
            let [min, max] = minimax(threads, &successor, solved)?;
            low += Rational::new(thirds, 3) * min;
            high += Rational::new(thirds, 3) * max;
        }
        lows.push(low);
        highs.push(high);
    }
    let range = Some([lows.into_iter().min()?, highs.into_iter().max()?]);
    solved.insert(state.clone(), range.clone());
    range
}

proptest! {
    #![proptest_config(Config {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn the_harness_agrees_with_an_unreduced_search(threads in threads()) {
        let start = State { registers: [0, 1, 2], ..State::default() };
        let expected = minimax(&threads, &start, &mut HashMap::new());
        let found = match Builder::new().max_steps(100).confirming_steps(0).try_explore(move || run(&threads)) {
            Ok(outcome) => {
                let bounds = outcome.expected(|score| *score);
                Some([bounds.min(), bounds.max()])
            }
            Err(failure) => {
                prop_assert_eq!(failure.kind(), FailureKind::Livelock, "{}", failure);
                None
            }
        };
        prop_assert_eq!(found, expected);
    }
}
