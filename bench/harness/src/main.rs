//! Times three exhaustive checkers on the same programs, and prints a Markdown table.
//!
//! Usage: `cargo run --release -- [SECONDS [MC]]`. `SECONDS` bounds each measurement (default 40).
//! Given the path of `mc`, the DLM counter is also timed beside its model. Every measurement is a
//! process of its own, so that it can be stopped.

mod programs;

use std::error::Error;
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use polaris_harness::{Allocator, Builder};

#[global_allocator]
static HEAP: Allocator = Allocator::system();

const TOOLS: [&str; 3] = ["polaris-harness", "loom", "shuttle"];
/// A program, its threads, and how often each does its work.
const ROWS: [(&str, usize, usize); 9] = [
    ("counter", 3, 1),
    ("counter", 2, 4),
    ("counter", 3, 2),
    ("locked", 2, 7),
    ("locked", 2, 10),
    ("barrier", 3, 1),
    ("barrier", 4, 1),
    ("queue", 2, 4),
    ("queue", 4, 2),
];
const DLM_THREADS: usize = 6;
/// A measurement is repeated, at most five times, until it has taken this long in all.
const ENOUGH: Duration = Duration::from_secs(3);

static EXECUTIONS: AtomicU64 = AtomicU64::new(0);

type Fallible<T> = Result<T, Box<dyn Error>>;

/// Runs one check, and prints its seconds and executions.
fn check(tool: &str, program: &'static str, threads: usize, each: usize) {
    let counted = |run: fn(&str, usize, usize)| {
        move || {
            EXECUTIONS.fetch_add(1, Relaxed);
            run(program, threads, each);
        }
    };
    let started = Instant::now();
    match tool {
        "loom" => loom::model(counted(programs::on_loom::run)),
        "shuttle" => shuttle::check_dfs(counted(programs::on_shuttle::run), None),
        _ if program == "dlm" => {
            let outcome = polaris_harness::explore(move || programs::dlm(threads));
            eprintln!("{} states, mean in {}", outcome.states(), outcome.expected(|count| *count));
        }
        // Neither of the others wakes a thread spuriously.
        _ => drop(Builder::new().spurious(0).explore(counted(programs::on_harness::run))),
    }
    println!("{} {}", started.elapsed().as_secs_f64(), EXECUTIONS.load(Relaxed));
}

/// The seconds and executions of one check, unless it takes longer than `limit`.
fn measure_once(arguments: &[String], limit: Duration) -> Fallible<Option<(f64, u64)>> {
    let mut child =
        Command::new(std::env::current_exe()?).args(arguments).stdout(Stdio::piped()).spawn()?;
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
    let (seconds, executions) =
        output.trim().split_once(' ').ok_or(format!("{arguments:?} failed"))?;
    Ok(Some((seconds.parse()?, executions.parse()?)))
}

/// The fastest of a few measurements.
fn measure(
    tool: &str,
    (program, threads, each): (&str, usize, usize),
    limit: Duration,
) -> Fallible<Option<(f64, u64)>> {
    let arguments = [tool.to_owned(), program.to_owned(), threads.to_string(), each.to_string()];
    let (started, mut runs) = (Instant::now(), Vec::new());
    while runs.len() < 5 && started.elapsed() < ENOUGH {
        let Some(run) = measure_once(&arguments, limit)? else { break };
        runs.push(run);
    }
    Ok(runs.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)))
}

fn table(limit: Duration) -> Fallible<()> {
    println!("| program | threads × rounds | {} | loom ÷ harness |", TOOLS.join(" | "));
    println!("|---|---|---|---|---|---|");
    for row @ (program, threads, each) in ROWS {
        let row =
            TOOLS.iter().map(|tool| measure(tool, row, limit)).collect::<Fallible<Vec<_>>>()?;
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
        println!("| {program} | {threads} × {each} | {} | {ratio} |", cells.join(" | "));
    }
    Ok(())
}

/// Times the DLM counter in Rust, and its twin under `mc` with one worker.
fn beside_its_model(mc: &str, limit: Duration) -> Fallible<()> {
    let (ours, _) =
        measure(TOOLS[0], ("dlm", DLM_THREADS, 1), limit)?.ok_or("the DLM counter timed out")?;
    let model = concat!(env!("CARGO_MANIFEST_DIR"), "/../../models/dlm_counter.toml");
    let mut twin = f64::INFINITY;
    for _ in 0..5 {
        let (started, threads) = (Instant::now(), format!("THREADS={DLM_THREADS}"));
        let output =
            Command::new(mc).args(["run", model, "--jobs", "1", "--set", &threads]).output()?;
        twin = twin.min(started.elapsed().as_secs_f64());
        output.status.success().then_some(()).ok_or("mc failed")?;
    }
    println!(
        "\nDLM counter, {DLM_THREADS} threads: {ours:.2} s, {:.1} times its model's {twin:.2} s",
        ours / twin
    );
    Ok(())
}

fn main() -> Fallible<()> {
    match &std::env::args().skip(1).collect::<Vec<_>>()[..] {
        [] => table(Duration::from_secs(40)),
        [seconds] => table(Duration::from_secs(seconds.parse()?)),
        [seconds, mc] => {
            let limit = Duration::from_secs(seconds.parse()?);
            table(limit).and_then(|()| beside_its_model(mc, limit))
        }
        [tool, program, threads, each] if TOOLS.contains(&tool.as_str()) => {
            check(tool, program.clone().leak(), threads.parse()?, each.parse()?);
            Ok(())
        }
        _ => {
            Err("usage: polaris-harness-bench [SECONDS [MC] | TOOL PROGRAM THREADS ROUNDS]".into())
        }
    }
}
