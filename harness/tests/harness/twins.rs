//! Generated closures, against their twins in the model language under its unreduced search.
//!
//! The closures count in loops, reject draws, keep data on the heap and poll.

use polaris_checker::{Checker, Conclusion, Objective, Options, Reductions};
use polaris_core::{Budget, FaultKind};
use polaris_harness::sync::atomic::{AtomicU8, Ordering::SeqCst};
use polaris_harness::sync::{Arc, Mutex};
use polaris_harness::{Builder, FailureKind, Rational, random, thread};
use polaris_lang::{Machine, Program, Settings, Source, SourceFile, Value};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

/// One statement of a thread with a register `r` that is below 3.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Statement {
    Skip,
    Load(usize),
    Store(usize),
    /// Adds `r` to the cell, by a loop of exchanges.
    Add(usize),
    Flip,
    /// Draws until the value is below 3 and is not `r`.
    Reject,
    /// Adds the number of heads in a row, which stops at 2.
    Count,
    /// The same, with the count in a box.
    CountOnHeap,
    /// Counts up to 2 while the cell equals `r`.
    CountSpins(usize),
    /// Pushes `r` on a vector of its own.
    Remember,
    Recall,
    /// Pushes `r` on a locked vector.
    Push,
    /// Adds 1 to the top of that, if there is any.
    Bump,
    /// Pops that until there is something to pop.
    Poll,
}

#[derive(Clone, Copy, Debug)]
struct Twins {
    threads: [[Statement; 3]; 2],
    /// Whether the first thread is spawned twice.
    doubled: bool,
    scoped: bool,
}

fn twins() -> impl Strategy<Value = Twins> {
    use Statement::*;
    let statement = (0..19, 0..2usize).prop_map(|(kind, cell)| match kind {
        0 => Skip,
        1..3 => Load(cell),
        3..5 => Store(cell),
        5 => Add(cell),
        6..8 => Flip,
        8 => Reject,
        9 => Count,
        10 => CountOnHeap,
        11 => CountSpins(cell),
        12..14 => Remember,
        14 => Recall,
        15..17 => Push,
        17 => Bump,
        _ => Poll,
    });
    let code = || prop::array::uniform3(statement.clone());
    ([code(), code()], any::<[bool; 2]>()).prop_map(|(mut threads, [doubled, scoped])| {
        if doubled {
            (threads[0][2], threads[1][2]) = (Skip, Skip);
        }
        Twins { threads, doubled, scoped }
    })
}

#[derive(Default)]
struct Shared {
    cells: [AtomicU8; 2],
    stack: Mutex<Vec<u8>>,
    total: AtomicU8,
}

fn run_thread(code: [Statement; 3], shared: &Shared) {
    let (mut r, mut notes) = (1, Vec::new());
    for statement in code {
        r = match statement {
            Statement::Skip => r,
            Statement::Load(at) => shared.cells[at].load(SeqCst),
            Statement::Store(at) => (shared.cells[at].store(r, SeqCst), r).1,
            Statement::Add(at) => shared.cells[at].update(SeqCst, SeqCst, |old| (old + r) % 3),
            Statement::Flip => r + u8::from(random::flip(1, 3)),
            Statement::Reject => loop {
                let drawn = random::range(0..5);
                if drawn < 3 && drawn != r {
                    break drawn;
                }
            },
            Statement::Count => {
                let mut heads = 0;
                while random::flip(1, 2) {
                    heads = 2.min(heads + 1);
                }
                r + heads
            }
            Statement::CountOnHeap => {
                let mut heads = std::hint::black_box(Box::new(0));
                while random::flip(1, 2) {
                    *heads = 2.min(*heads + 1);
                }
                r + *heads
            }
            Statement::CountSpins(at) => {
                let mut spins = 0;
                while shared.cells[at].load(SeqCst) == r {
                    spins = 2.min(spins + 1);
                }
                spins
            }
            Statement::Remember => (notes.push(r), 0).1,
            Statement::Recall => notes.pop().unwrap_or(2),
            Statement::Push => (shared.stack.lock().unwrap().push(r), r).1,
            Statement::Bump => {
                shared.stack.lock().unwrap().last_mut().into_iter().for_each(|top| *top += 1);
                r
            }
            Statement::Poll => loop {
                if let Some(top) = shared.stack.lock().unwrap().pop() {
                    break top;
                }
            },
        } % 3;
    }
    shared.total.fetch_add(r + 3 * notes.iter().sum::<u8>(), SeqCst);
}

impl Twins {
    fn codes(self) -> impl Iterator<Item = [Statement; 3]> {
        self.doubled.then_some(self.threads[0]).into_iter().chain(self.threads)
    }

    fn run(self) -> u32 {
        let shared = Arc::new(Shared::default());
        if self.scoped {
            let shared = &*shared;
            thread::scope(|scope| {
                self.codes().for_each(|code| _ = scope.spawn(move || run_thread(code, shared)))
            });
        } else {
            let start = |code| {
                let shared = shared.clone();
                thread::spawn(move || run_thread(code, &shared))
            };
            self.codes().map(start).collect::<Vec<_>>().into_iter().for_each(|t| t.join().unwrap());
        }
        let stack = shared.stack.lock().unwrap().clone();
        let cells =
            [&shared.cells[0], &shared.cells[1], &shared.total].map(|cell| cell.load(SeqCst));
        cells
            .into_iter()
            .chain(stack.into_iter().rev())
            .fold(0, |mixed, v| (mixed * 7 + u32::from(v) * 5 + 3) % 23)
    }

    fn model(self) -> String {
        let statement = |statement| match statement {
            Statement::Skip => "r".to_owned(),
            Statement::Load(at) => format!("!c{at}"),
            Statement::Store(at) => format!("c{at} := r; r"),
            Statement::Add(at) => format!("add c{at} r"),
            Statement::Flip => "r + (if flip(1, 3) then 1 else 0)".to_owned(),
            Statement::Reject => "reject r".to_owned(),
            Statement::Count | Statement::CountOnHeap => "r + count 0".to_owned(),
            Statement::CountSpins(at) => format!("spins c{at} r 0"),
            Statement::Remember => "0".to_owned(),
            Statement::Recall => "match notes with | [] -> 2 | top :: _ -> top end".to_owned(),
            Statement::Push => "atomic { stack := r :: !stack }; r".to_owned(),
            Statement::Bump => "atomic { stack := bump !stack }; r".to_owned(),
            Statement::Poll => "poll stack".to_owned(),
        };
        let line = |each| {
            let notes = match each {
                Statement::Remember => "r :: notes",
                Statement::Recall => "rest notes",
                _ => "notes",
            };
            format!("let (r, notes) = (({}) mod 3, {notes}) in ", statement(each))
        };
        let thread = |code: [Statement; 3]| {
            let body = code.map(line).concat();
            format!(
                "(let (r, notes) = (1, []) in {body}FAA(total, r + 3 * foldLeft plus notes 0); ())"
            )
        };
        let threads = self.codes().map(thread).collect::<Vec<_>>().join(" ||| ");
        format!(
            "let plus a b = a + b
             let rest l = match l with | [] -> [] | _ :: more -> more end
             let bump l = match l with | [] -> [] | top :: more -> (top + 1) :: more end
             let rec add c r = let old = !c in if CAS(c, old, (old + r) mod 3) then old else add c r
             let rec reject r = let v = uniform(0, 4) in if v < 3 && v <> r then v else reject r
             let rec count k = if flip(1, 2) then count (min(2, k + 1)) else k
             let rec spins c r k = if !c = r then spins c r (min(2, k + 1)) else k
             let rec poll s = match atomic {{ let l = !s in s := rest l; l }} with
               | [] -> poll s | top :: _ -> top end
             let main () =
               let c0 = ref 0 in let c1 = ref 0 in let total = ref 0 in let stack = ref [] in
               ({threads});
               foldLeft (fun mixed v -> (mixed * 7 + v * 5 + 3) mod 23) (!c0 :: !c1 :: !total :: !stack) 0"
        )
    }

    /// The least and the greatest mean of the model, unless it has a livelock.
    fn reference(self) -> Option<[Rational; 2]> {
        let mut program = Program::new(Settings::default(), Budget::default());
        program.load(&Source::whole(SourceFile::new("twin", self.model()))).unwrap();
        let main = program.main().unwrap();
        let score = |value: &Value| match value {
            Value::Number(number) => Ok(number.clone()),
            _ => panic!("the twin returns a number"),
        };
        let options = Options { reductions: Reductions::NONE, ..Options::default() };
        let (machine, objectives) = (Machine::new(&program, &main), [Objective::Result(&score)]);
        match Checker::new(&machine, &objectives, &options).check().unwrap() {
            Conclusion::Values(values) => {
                Some([&values[0].min, &values[0].max].map(|end| end.finite().unwrap().clone()))
            }
            Conclusion::Fault(trace) => {
                assert_eq!(trace.fault.kind, FaultKind::Livelock, "{trace}");
                None
            }
        }
    }
}

proptest! {
    #![proptest_config(Config {
        cases: crate::cases(40),
        rng_seed: RngSeed::Fixed(crate::seed()),
        failure_persistence: None,
        max_shrink_iters: 200,
        ..Config::default()
    })]

    #[test]
    fn a_closure_agrees_with_its_twin(twins in twins()) {
        let found = match Builder::new().max_steps(100).spurious(0).try_explore(move || twins.run()) {
            Ok(outcome) => {
                prop_assert!(!crate::SEES_HEAP || !outcome.to_string().contains("note"), "{}", outcome);
                let bounds = outcome.expected(|score| *score);
                Some([bounds.min(), bounds.max()])
            }
            Err(failure) => {
                prop_assert_eq!(failure.kind(), FailureKind::Livelock, "{}", failure);
                None
            }
        };
        prop_assert_eq!(found, twins.reference());
    }
}
