//! Times three exhaustive checkers on one compare-and-swap counter, and prints a Markdown table.
//!
//! Usage: `cargo run --release -- [SECONDS]`, where `SECONDS` bounds each measurement (default 40).
//! Every measurement is a process of its own, so that it can be stopped.

use std::error::Error;
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

const TOOLS: [&str; 3] = ["polaris-harness", "loom", "shuttle"];
/// Threads, and increments for each.
const SIZES: [(usize, usize); 4] = [(3, 1), (2, 4), (4, 1), (3, 2)];
/// A measurement is repeated, at most five times, until it has taken this long in all.
const ENOUGH: Duration = Duration::from_secs(3);

static EXECUTIONS: AtomicU64 = AtomicU64::new(0);

/// The same test, written against one tool's modules. The `Arc` is `std`'s, because loom would also
/// explore the races for its own `Arc`'s count.
macro_rules! counter_test {
    ($tool:ident, $threads:expr, $increments:expr) => {
        move || {
            use $tool::sync::atomic::{AtomicUsize, Ordering::SeqCst};

            EXECUTIONS.fetch_add(1, Relaxed);
            let counter = Arc::new(AtomicUsize::new(0));
            let start = |_| {
                let counter = counter.clone();
                $tool::thread::spawn(move || {
                    for _ in 0..$increments {
                        loop {
                            let seen = counter.load(SeqCst);
                            if counter.compare_exchange(seen, seen + 1, SeqCst, SeqCst).is_ok() {
                                break;
                            }
                        }
                    }
                })
            };
            for worker in (0..$threads).map(start).collect::<Vec<_>>() {
                worker.join().unwrap();
            }
            assert_eq!(counter.load(SeqCst), $threads * $increments);
        }
    };
}

/// Runs one check, and prints its seconds and executions.
fn check(tool: &str, threads: usize, increments: usize) {
    let started = Instant::now();
    match tool {
        "loom" => loom::model(counter_test!(loom, threads, increments)),
        "shuttle" => shuttle::check_dfs(counter_test!(shuttle, threads, increments), None),
        _ => drop(polaris_harness::explore(counter_test!(polaris_harness, threads, increments))),
    }
    println!("{} {}", started.elapsed().as_secs_f64(), EXECUTIONS.load(Relaxed));
}

/// The seconds and executions of one check, unless it takes longer than `limit`.
type Measured = Result<Option<(f64, u64)>, Box<dyn Error>>;

fn measure_once(tool: &str, (threads, increments): (usize, usize), limit: Duration) -> Measured {
    let mut child = Command::new(std::env::current_exe()?)
        .args([tool, &threads.to_string(), &increments.to_string()])
        .stdout(Stdio::piped())
        .spawn()?;
    let started = Instant::now();
    while child.try_wait()?.is_none() {
        if started.elapsed() > limit {
            child.kill()?;
            child.wait()?;
            return Ok(None);
        }
        std::thread::sleep(Duration::from_millis(20));
    }
    let output = String::from_utf8(child.wait_with_output()?.stdout)?;
    let (seconds, executions) = output.trim().split_once(' ').ok_or(format!("{tool} failed"))?;
    Ok(Some((seconds.parse()?, executions.parse()?)))
}

/// The fastest of a few measurements.
fn measure(tool: &str, size: (usize, usize), limit: Duration) -> Measured {
    let (started, mut runs) = (Instant::now(), Vec::new());
    while runs.len() < 5 && started.elapsed() < ENOUGH {
        let Some(run) = measure_once(tool, size, limit)? else { break };
        runs.push(run);
    }
    Ok(runs.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)))
}

fn table(limit: Duration) -> Result<(), Box<dyn Error>> {
    println!("| threads × increments | {} | loom ÷ harness |", TOOLS.join(" | "));
    println!("|---|---|---|---|---|");
    for size in SIZES {
        let row = TOOLS.iter().map(|tool| measure(tool, size, limit));
        let row = row.collect::<Result<Vec<_>, _>>()?;
        let cell = |measured: &Option<(f64, u64)>| match measured {
            Some((seconds, executions)) => format!("{seconds:.4} s ({executions})"),
            None => format!("over {} s", limit.as_secs()),
        };
        let ratio = match (row[0], row[1]) {
            (Some((ours, _)), Some((loom, _))) => format!("{:.0}", loom / ours),
            (Some((ours, _)), None) => format!("over {:.0}", (limit.as_secs_f64() / ours).floor()),
            (None, _) => "none".to_owned(),
        };
        let cells: Vec<String> = row.iter().map(cell).collect();
        println!("| {} × {} | {} | {ratio} |", size.0, size.1, cells.join(" | "));
    }
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    match &std::env::args().skip(1).collect::<Vec<_>>()[..] {
        [] => table(Duration::from_secs(40)),
        [seconds] => table(Duration::from_secs(seconds.parse()?)),
        [tool, threads, increments] if TOOLS.contains(&tool.as_str()) => {
            check(tool, threads.parse()?, increments.parse()?);
            Ok(())
        }
        _ => Err("usage: polaris-harness-bench [SECONDS | TOOL THREADS INCREMENTS]".into()),
    }
}
