//! Modular checking: weak outlines are found, and proofs are not refused.

use std::ops::Range;

use serde_json::Value;

use crate::support::{MODES, Scratch, files, mc, model, read, run, run_text, solve};

const MODULAR: &str = "--annotations=modular";
const SKIP_LIST: &str = "models/annotated/skip_list.toml";

/// The pure conjuncts `[…]` of a model's predicates and contracts.
fn conjuncts(text: &str) -> Vec<Range<usize>> {
    let mut found = Vec::new();
    let mut in_assertion = false;
    let mut start = 0;
    for line in text.split_inclusive('\n') {
        let opens = ["pred ", "requires ", "ensures "]
            .iter()
            .any(|word| line.trim_start().starts_with(word));
        in_assertion = opens || in_assertion && line.starts_with("  ");
        for (open, _) in line.match_indices('[').filter(|_| in_assertion) {
            let mut depth = 0;
            let length = line[open..].find(|c| {
                depth += i32::from(c == '[') - i32::from(c == ']');
                depth == 0
            });
            let conjunct = start + open..start + open + length.unwrap() + 1;
            let before = text[..conjunct.start].trim_end();
            let after = text[conjunct.end..].trim_start();
            if ["*", "requires", "ensures"].iter().any(|mark| before.ends_with(mark))
                || after.starts_with('*')
            {
                found.push(conjunct);
            }
        }
        start += line.len();
    }
    found
}

#[test]
fn every_outline_of_the_library_passes() {
    for file in files("models/annotated", "toml") {
        let report = run(&file, &[MODULAR, "--deny-warnings"]).shows(0, &[]).json();
        assert!(report["annotations"]["modular"]["states"].as_u64() > Some(0), "{file}");
    }
}

/// Drops each pure conjunct of `file` in turn, which must be refused, and says how many there are.
fn kill_mutants(file: &str) -> usize {
    let text = read(file);
    let conjuncts = conjuncts(&text);
    for conjunct in &conjuncts {
        let mut mutant = text.clone();
        mutant.replace_range(conjunct.clone(), "emp");
        let report = run_text(mutant, &["--json", MODULAR]).json();
        let line = text[..conjunct.start].lines().count();
        let dropped = &text[conjunct.clone()];
        assert_eq!(
            report["fault"]["kind"], "logic",
            "{file}:{line}: {dropped}: {}",
            report["reason"]
        );
    }
    conjuncts.len()
}

#[test]
fn the_library_needs_every_pure_conjunct() {
    let others = files("models/annotated", "toml").into_iter().filter(|file| file != SKIP_LIST);
    assert_eq!(others.map(|file| kill_mutants(&file)).sum::<usize>(), 20);
}

#[test]
#[ignore = "takes half a minute in a release build"]
fn the_skip_list_needs_every_pure_conjunct() {
    assert_eq!(kill_mutants(SKIP_LIST), 20);
}

#[test]
fn the_outlines_of_the_first_release_still_hold_on_every_run() {
    for file in files("tests/proofs/released", "toml") {
        run(&file, &[]).shows(0, &[]);
    }
    for (name, weakness) in
        [("unbiased_counter", "too weak: `requires` of"), ("random_increments", "too weak: ")]
    {
        run(&format!("tests/proofs/released/{name}.toml"), &[MODULAR]).shows(1, &[weakness]);
    }
}

/// The modular fault of a program that has none on its runs.
#[track_caller]
fn weakness(program: &str) -> Value {
    solve(program, "", &[]).shows(0, &[]);
    let report = solve(program, "", &[MODULAR]).json();
    assert_ne!(report["verdict"], "unknown", "{program}: {report:#}");
    report["fault"].clone()
}

/// Each program has one `HOLE`. With the first filling it is no proof, and with the second it is.
#[test]
fn a_weak_outline_is_refused_and_its_repair_is_not() {
    let cases = [
        // A bound that only the constants of the annotations come near.
        ("pred I(l) = l |-> ?n * [n < 100]
let main () = let l = ref 0 in @invariant I(l); @open I(l) { atomic { HOLE } }",
            "l := !l + 1", "if !l < 99 then l := !l + 1"),
        // Boolean arguments, and those inside a tuple pattern.
        ("let f (a, b) requires HOLE ensures [result = 1] = if b then a else 0
let main () = f (1, true)", "[a = 1]", "[a = 1] * [b]"),
        ("let f x @(n) requires x |-> n * HOLE = 1 / !x\nlet main () = f (ref 2) @(2)", "emp", "[n <> 0]"),
        // A write needs the whole fraction, although every caller has it.
        ("let f x requires x |->{?q} _ * HOLE = x := 1\nlet main () = f (ref 0)", "emp", "[q = 1]"),
        // A result that may be a cell which the caller knows.
        ("let make () ensures HOLE = ref 0\nlet main () = let a = make () in assert (a <> make ())",
            "emp", "result |-> _"),
        ("let f s requires s |-> ?l * HOLE = match !s with | x :: _ -> x end
let main () = f (ref [1])", "emp", "[l <> []]"),
        ("let f () ensures HOLE = Some 1\nlet main () = match f () with | Some x -> x end",
            "emp", "[result <> None]"),
        // A recursive call gives only its contract.
        ("let rec down n requires [n >= 0] ensures HOLE = if n = 0 then 0 else down (n - 1) + 2
let main () = assert (down 3 = 6)", "[result >= n]", "[result = 2 * n]"),
        ("let rec last l n requires l |-> _ * HOLE ensures l |-> 0 = if n <= 0 then l := n else last l (n - 1)
let main () = last (ref 1) 2", "emp", "[n >= 0]"),
        // The results of joined threads.
        ("pred I(l) = l |-> ?n * HOLE
let main () = let l = ref 1 in @invariant I(l);
  let get () = @take inv I(l); @open I(l) { !l } in
  let (a, b) = get () ||| get () in assert (a + b > 1)", "[n >= 0]", "[n >= 1]"),
        // A detached thread, and a cell that a joined one has made.
        ("pred I(l) = l |-> ?n * HOLE
let main () = let l = ref 1 in @invariant I(l); fork { @take inv I(l); 1 / @open I(l) { !l } }",
            "emp", "[n > 0]"),
        ("let make () ensures result |-> ?n * HOLE = ref 3
let main () = let (a, b) = make () ||| make () in assert (!a = !b)", "[n > 0]", "[n = 3]"),
        // Two halves of a cell agree.
        ("pred I(l) = l |->{HOLE} _
let main () = let l = ref 1 in @invariant I(l); assert (@open I(l) { !l } = 1)", "1", "1/2"),
        // A predicate that calls itself twice.
        ("pred Tree(t, n) = match t with | None -> [n = 0]
  | Some p -> p |-> (?l, ?r) * Tree(l, ?a) * Tree(r, ?b) * [n = a + b + 1] end
let rec size t requires Tree(t, ?n) ensures Tree(t, n) * HOLE
= match t with | None -> 0 | Some p -> size (fst !p) + size (snd !p) + 1 end
let leaf () = Some (ref (None, None))
let main () = assert (size (Some (ref (leaf (), Some (ref (leaf (), None))))) = 4)", "[result >= n]", "[result = n]"),
        // Deep in a recursive predicate.
        ("pred L(p) = if p = () then emp else p |-> (?v, ?next) * HOLE * L(next)
let rec sum p requires L(p) ensures [result >= 0] = if p = () then 0 else fst !p + sum (snd !p)
let main () = sum (ref (1, ref (2, ())))", "[v > 0 || next = ()]", "[v > 0]"),
        ("lemma up(g, k) requires auth(g, ?n) * HOLE ensures auth(g, n + k) = @update auth(g, n) ~> auth(g, n + k)
let main () = @alloc g : auth(max) = auth(g, 1); @apply up(g, 1)", "emp", "[k >= 0]"),
        ("pred A(a, i) = if i = length a then emp else a.[i] |-> ?v * HOLE * A(a, i + 1)
let main () = let (a, m) = (array(3, 1), newlock ()) in @protect m with A(a, 0);
  acquire m; 1 / !a.[2]", "[v >= 0]", "[v > 0]"),
        ("let f r requires r |-> {key = ?k} * HOLE = 1 / (!r).key + (!r).other
let main () = f (ref {key = 1, other = 5})", "emp", "[k > 0]"),
    ];
    for (program, weak, repaired) in cases {
        let [weak, repaired] = [weak, repaired].map(|filling| program.replace("HOLE", filling));
        assert_eq!(weakness(&weak)["kind"], "logic", "{weak}");
        assert_eq!(weakness(&repaired), Value::Null, "{repaired}");
    }
}

/// For a counter with a step and a lower bound, the proof goes through exactly when arithmetic says.
#[test]
fn an_invariant_passes_exactly_when_it_is_inductive() {
    for (modulus, step, wanted) in
        (1..=4).flat_map(|m| (1..=4).flat_map(move |s| [2, 3].map(|w| (m, s, w))))
    {
        let program = format!(
            "pred I(l) = l |-> ?n * [n mod {modulus} = 0]
let add l requires inv I(l) = @open I(l) {{ FAA(l, {step}) }}
let main () = let l = ref 0 in @invariant I(l); add l; assert (@open I(l) {{ !l }} mod {wanted} = 0)"
        );
        let is_proof = step % modulus == 0 && modulus % wanted == 0;
        solve(&program, "", &[MODULAR]).shows(i32::from(!is_proof), &[]);
    }
}

#[test]
fn a_fault_names_the_assertion_its_values_and_the_step() {
    let faults = MODES.map(|mode| {
        run("tests/proofs/bound_weak.toml", &[mode, &[MODULAR]].concat()).json()["fault"].take()
    });
    let message = faults[0]["message"].as_str().unwrap();
    assert!(
        message.starts_with("too weak: Bounded(l) on line 3 allows n = 2\nthen:   inv-open"),
        "{message}"
    );
    let steps = faults[0]["trace"].as_array().unwrap();
    assert_eq!(steps.last().unwrap()["operation"], "FAA(l, 1)");
    assert!(faults.iter().all(|fault| *fault == faults[0]));

    let scratch = Scratch::new();
    run("tests/proofs/bound_weak.toml", &[MODULAR, "--witness", &scratch.path("w")])
        .shows(1, &["no run has it"]);
    assert!(!std::path::Path::new(&scratch.path("w")).exists());
    mc(&["check", "tests/proofs/bound_weak.toml"]).shows(0, &[]);
    mc(&["check", "tests/proofs/bound_weak.toml", MODULAR]).shows(1, &[]);
}

#[test]
fn what_the_domain_cannot_cover_is_unknown() {
    // Only the real states bound this loop, and then only a contract can stand for its turns.
    let counting = "pred I(l) = l |-> _
let rec count l n CONTRACT = if @open I(l) { FAA(l, 1) } < 2 then count l (n + 1) else n
let main () = let l = ref 0 in @invariant I(l); count l 0";
    solve(&counting.replace("CONTRACT", ""), "", &[MODULAR]).shows(3, &["needs a contract"]);
    solve(&counting.replace("CONTRACT", "requires inv I(l)"), "", &[MODULAR]).shows(0, &[]);
    // A run has this result, but it is too large to be recorded, and nothing else will do.
    let huge = "let make () ensures [length result = 20000] = range(1, 20000)
let main () = make (); @assert emp";
    run_text(model(huge, ""), &[MODULAR])
        .shows(3, &["no state in its domain that reaches `@assert emp`"]);
    solve(&huge.replace("@assert emp", "0"), "", &[MODULAR]).shows(3, &["the main thread ends"]);
}
