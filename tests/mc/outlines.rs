//! That every annotation is checked, what outlines can say, and what their faults show.

use proptest::collection::vec;
use proptest::sample::select;
use proptest::strategy::{Strategy, ValueTree};
use proptest::test_runner::TestRunner;
use serde_json::Value;

use crate::annotations::broken_rule;
use crate::support::{MEAN, MODES, model, read, run, run_text, solve};

/// Checks each program against the rule that it should break, if any.
#[track_caller]
fn breaks(prelude: &str, cases: &[(&str, Option<&str>)]) {
    for (body, rule) in cases {
        assert_eq!(broken_rule(&format!("{prelude}{body}"), "").as_deref(), *rule, "{body}");
    }
}

#[test]
fn the_proofs_get_the_verdicts_that_reading_them_gives() {
    let cases: Vec<Value> = serde_json::from_str(&read("tests/proofs/expected.json")).unwrap();
    for (case, mode) in cases.iter().flat_map(|case| MODES.map(|mode| (case, mode))) {
        let strings =
            |key: &str| case[key].as_array().into_iter().flatten().flat_map(Value::as_str);
        let file = format!("tests/proofs/{}", case["model"].as_str().unwrap());
        if mode.contains(&"--cache") && read(&file).contains("refines_spec = true") {
            continue;
        }
        let ran = run(&file, &[strings("flags").collect(), mode.to_vec()].concat());
        let report = ran.shows(case["exit"].as_i64().unwrap_or(0) as i32, &[]).json();
        assert_eq!(report["fault"]["kind"], case["fault"], "{file} {mode:?}");
        let warned = report["warnings"].as_array().unwrap();
        assert!(strings("warnings").all(|kind| warned.iter().any(|w| w["kind"] == kind)), "{file}");
    }
}

#[test]
fn ghost_variables_of_top_level_definitions_reach_every_user() {
    let prelude = "let guard = @let limit = 2; fun n -> @assert [n < limit]; n\n";
    breaks(
        prelude,
        &[
            ("let main () = guard 1", None),
            ("let twice n = guard (2 * n)\nlet main () = twice 1", Some("Ht-csq")),
            ("let (f, k) = (guard, 2)\nlet main () = f k", Some("Ht-csq")),
            ("let table = {check = guard}\nlet main () = map table.check [1, 2]", Some("Ht-csq")),
            ("let N = guard 2\nlet main () = N", Some("Ht-csq")),
            ("pred Small(n) = [guard n = n]\nlet main () = @assert Small(5)", None),
        ],
    );
    let check = "[[check]]\nexpected = 'guard (5 * result)'\nequals = 5";
    solve(&format!("{prelude}let main () = guard 1"), check, &[]).shows(0, &[]);
}

/// A chain of tail calls must get the verdict of the same calls with their frames kept.
#[test]
fn tail_calls_keep_every_promise() {
    let claims = ["emp", "x |-> _", "x |->{1/2} _"];
    let by_depth = |picks: &[usize]| {
        let arms = picks.iter().enumerate().map(|(n, pick)| format!("| {n} -> {}", claims[*pick]));
        format!("match n with {} end", arms.collect::<String>())
    };
    let mut verdicts = [0, 0];
    for needs in [[1, 1, 1, 1, 1], [0, 0, 1, 1, 1], [2, 2, 2, 1, 1], [0, 0, 0, 0, 0]] {
        for gives in (0..9).map(|pair| [pair % 3, pair / 3]) {
            let [tail, kept] = ["f x (1 - n) (d - 1)", "(f x (1 - n) (d - 1); ())"].map(|call| {
                let requires = by_depth(&needs).replace("match n", "match d");
                let program = format!(
                    "let rec f x n d requires {requires} ensures {} = if d > 0 then {call}
                    let main () = f (ref 0) 0 4",
                    by_depth(&gives)
                );
                solve(&program, "", &[]).code
            });
            assert_eq!(tail, kept, "{needs:?} {gives:?}");
            verdicts[tail as usize] += 1;
        }
    }
    assert!(verdicts.iter().all(|count| *count >= 5), "{verdicts:?}");
}

#[test]
fn nothing_crosses_a_contract_but_what_it_names() {
    let prelude = "pred Any(l) = l |-> _
let hold x = @keep x |-> _
let nop () requires emp = ()
let rec down n requires emp = if n > 0 then down (n - 1)
let through x requires x |-> _ = hold x
let inside l x requires inv Any(l) * x |-> _ ensures x |-> _ = @open Any(l) { hold x }
let taker x ensures x |-> _ = @take x |-> _
let main () = let (l, m, x) = (ref 0, ref 0, ref 0) in @invariant Any(l); @invariant Any(m); ";
    breaks(
        prelude,
        &[
            ("@open Any(l) { hold x }; x := 1", None),
            ("@open Any(l) { nop (); down 3; hold x }; x := 1", None),
            ("@open Any(l) { through x }", Some("Ht-frame")),
            ("@open Any(l) { inside m x }; x := 1", None),
            ("fork { taker x }", Some("ml-fork")),
        ],
    );
}

#[test]
fn annotations_that_never_run_are_named() {
    let program = "lemma idle(n) requires [n > 0] = ()
let rec spin () ensures [false] = spin ()
let base = @assert [true]; ref 0
let main () =
  fork { spin () };
  @if false { @assert emp } else { @let x = 1 };
  0";
    let report = solve(program, "", &[]).shows(0, &[]).json();
    let warnings = report["warnings"].as_array().unwrap();
    assert_eq!(Vec::from_iter(warnings.iter().map(|warning| &warning["line"])), [2, 3, 7]);
    assert!(warnings[1]["message"].as_str().unwrap().contains("no call returns"));
    assert_eq!([&report["annotations"]["exercised"], &report["annotations"]["written"]], [3, 6]);
    solve(program, "", &["--deny-warnings"]).shows(1, &["unused-annotation"]);
    assert_eq!(solve(program, "", &["--annotations=off"]).json()["warnings"], Value::Array(vec![]));
}

#[test]
fn no_fault_depends_on_what_the_checks_look_at() {
    for (draw, status) in [("randbits(1)", 1), ("(randbits(9), 0)", 1), ("randbits(0)", 0)] {
        for wait in ["await !go", "acquire gate"] {
            let program = format!(
                "let main () = let (go, gate) = (ref false, newlock ()) in acquire gate;
                fork {{ go := true; release gate }}; atomic {{ let b = {draw} in {wait}; b }}"
            );
            for checks in ["", "[[check]]\nprobability = 'result = 0'"] {
                solve(&program, checks, &[]).shows(status, &[]);
            }
        }
    }
}

#[test]
fn patterns_and_match_bind_what_they_find() {
    let prelude = "pred Pair(l, p) = l |-> p
pred Length(p, n) = if p = () then [n = 0] else p |-> ?next * Length(next, ?m) * [n = m + 1]
let main () = let l = ref (1, Some [2, 3]) in let r = ref {key = 1, rest = None} in ";
    breaks(
        prelude,
        &[
            ("@assert l |-> (?a, Some [a + 1, ?c]); @assert [c = 3]", None),
            ("@assert l |-> (?a, Some [a, _])", Some("Ht-csq")),
            ("@assert l |-> (_, Some [_])", Some("Ht-csq")),
            ("@assert l |-> (_, _, _)", Some("Ht-csq")),
            ("@assert Pair(l, (?a, Some (?b :: _))) * [a + b = 3]", None),
            ("@assert r |-> {key = ?k} * [k = 1]", None),
            ("@assert r |->{1/2} {rest = None, key = ?k} * [k = 1]", None),
            ("@assert r |-> {other = _}", Some("Ht-csq")),
            ("@assert r |-> {key = 1}", Some("Ht-csq")),
            ("@alloc g : excl = own(g, (1, 2)); @assert own(g, (_, ?b)) * [b = 2]", None),
            (
                "@assert l |-> ?v * match v with | (v, None) -> [false] | (v, _) -> [v = 1] end * [v <> 1]",
                None,
            ),
            ("@assert match 1 with | 0 -> emp end", Some("Ht-csq")),
            ("@assert match 1 with | 0 -> l |-> ?v | _ -> r |-> ?v end; @assert [v.key = 1]", None),
            ("let p = ref (ref ()) in @assert Length(p, ?n) * [n = 2]", None),
        ],
    );
}

#[test]
fn a_side_is_chosen_only_if_the_rest_follows() {
    let prelude = "pred Either(a, b, v) = a |-> v \\/ b |-> v
pred Deep(a, b, v) = Either(a, b, ?w) * [v = w]
let main () = let (a, b, c) = (ref 0, ref 1, ref 2) in ";
    breaks(
        prelude,
        &[
            ("@assert Deep(a, b, ?v) * [v = 1]", None),
            ("@assert Either(a, b, _) * Either(a, c, _) * c |-> _", None),
            ("@assert Either(a, b, _) * Either(a, b, _) * Either(b, a, _)", Some("Ht-csq")),
            ("@assert Either(a, b, ?v) * Either(b, c, ?w) * [v + w = 3]; @assert [v = 1]", None),
            ("@assert Deep(a, b, ?v) * [v = 2]", Some("Ht-csq")),
        ],
    );
    let hopeless = format!("let main () = @assert {}[false]", "(emp \\/ emp) * ".repeat(60));
    solve(&hopeless, "", &[]).shows(3, &["one step takes more than"]);
}

#[test]
fn ghost_arguments_and_lemmas_reach_their_callees() {
    let prelude = "lemma raise(g, k) requires auth(g, ?n) * [k >= 0] ensures auth(g, n + k)
= @if k = 0 { } else @if k = 1 { @update auth(g, n) ~> auth(g, n + 1) }
  else { @apply raise(g, 1); @apply raise(g, k - 1) }
lemma forget(l) requires l |-> _ = ()
let add a b @(total) = @assert [a + b = total]; a + b
let rec sum l @(left) requires [length l = left]
= match l with | [] -> 0 | _ :: rest -> sum rest @(left - 1) end
let N = add 1 2 @(3)
let main () = let x = ref 0 in @alloc g : auth(max) = auth(g, 0); ";
    breaks(
        prelude,
        &[
            ("@apply raise(g, 3); @assert auth(g, 3) * x |-> 0", None),
            ("@apply raise(g, -1)", Some("Ht-frame")),
            ("@apply forget(x); !x", Some("ml-load")),
            ("add 1 N @(4); let f = add 2 in f 2 @(4); sum [1, 2] @(2)", None),
            ("add 1 1 @(3)", Some("Ht-csq")),
            ("add 1 1", Some("Ht-frame")),
            ("add 1 @(2)", Some("Ht-frame")),
            ("add 1 1 @(2, 2)", Some("Ht-frame")),
            ("not true @(2)", Some("Ht-frame")),
            ("@if 1 { }", Some("Ht-csq")),
        ],
    );
    solve(&format!("{prelude}add 1 1"), MEAN, &["--annotations=off"]).shows(0, &["\"min\": \"2\""]);
}

#[test]
fn a_frozen_cell_is_shared_and_never_written() {
    breaks(
        "pred Holds(x) = frozen(x, _)\nlet main () = let x = ref 0 in ",
        &[
            (
                "@freeze x; @freeze x; @invariant Holds(x); fork { @take inv Holds(x); @open Holds(x) { () }; !x }; !x",
                None,
            ),
            ("(@take x |->{1/2} _; @freeze x) ||| 0; x := 1", Some("ml-store")),
            ("@freeze x; @assert x |->{_} _", Some("Ht-csq")),
            ("@assert frozen(x, 0)", Some("Ht-csq")),
            ("@freeze x; @assert frozen(x, 1)", Some("Ht-csq")),
            ("fork { @freeze x }", Some("freeze")),
        ],
    );
}

#[test]
fn a_programs_own_names_keep_their_meaning() {
    let program = "pred frozen(a, b) = [a < b]
let lemma f x = f x
let main () = @assert frozen(1, 2); let one = 1 in
lemma abs (one) = 1";
    solve(program, "[[check]]\nprobability = 'result'\nequals = 1", &[]).shows(0, &[]);
}

#[test]
fn bad_annotations_are_refused_at_their_place() {
    for (program, complaint) in [
        ("let main () = let x = ref 0 in @if true { x := 1 }", "expected a ghost instruction"),
        ("lemma l(x) requires emp = x := 1\nlet main () = 0", "expected a ghost instruction"),
        ("let main () = @apply nothing(1)", "there is no lemma `nothing`"),
        ("lemma l(x) = @assert emp\nlet main () = @apply l()", "has 1 parameters"),
        ("lemma l() = @assert emp\nlemma l() = @assert emp\nlet main () = 0", "a lemma already"),
        (
            "let c = ref 0\nlemma l() requires c |-> _ = ()\nlet main () = 0",
            "only pure definitions",
        ),
        ("let main () = let x = ref 0 in @assert x |-> (?n + 1)", "cannot be found from here"),
        ("let main () = @alloc g : excl = own(g, (1, _))", "must be given in full"),
        ("let f x @(g) = g\nlet main () = 0", "flows into real code"),
        ("let main () = @assert frozen(1)", "a location and its value"),
    ] {
        run_text(model(program, ""), &[]).shows(2, &[complaint, "model.toml:"]);
    }
}

#[test]
fn take_and_couple_work_in_called_functions() {
    let prelude = "let set x = @take x |-> _; x := 1
let both x y = @let half = 1/2; @take y |->{half} _; @assert y |->{half} 0; set x; !y
let main () = let (x, y) = (ref 0, ref 0) in ";
    breaks(
        prelude,
        &[
            ("both x y ||| !(ref 0); x := 2; y := 2", None),
            ("set x; fork { set x }", None),
            ("fork { set x }; set x", Some("ml-fork")),
            ("fork { tick 1; set x }", Some("ml-fork")),
        ],
    );
    let coin =
        "let coin () = @couple b = uniform(0, 2) with x = uniform(0, 2) then x @where x = b; b";
    let rest = format!("spec = 'coin ()'\n{MEAN}within_spec = 'result'\nequals = 1");
    solve(
        &format!("{coin}\nlet main () requires Prob(coin ()) ensures Prob(ret result) = coin ()"),
        &rest,
        &[],
    )
    .shows(0, &[]);
}

#[test]
fn cells_that_nothing_reaches_are_not_owned_for_ever() {
    for turn in [
        "ref (ref 0)",
        "let c = array(20, 0) in c.[3] := 1",
        "let c = ref 0 in @freeze c",
        "@alloc g : excl = own(g, ref_)",
    ] {
        let program = format!(
            "let main () = let ref_ = ref 0 in @assert emp; while flip(1/2) do {turn} done; !ref_"
        );
        solve(&program, "", &["--timeout=20"]).shows(0, &[]);
    }
    // The thread forgets the cell, but finds it again through one that it shares.
    let found = "pred Box(b) = b |-> _
let main () = let b = ref (ref 0) in @invariant Box(b);
  fork { @take inv Box(b); @open Box(b) { !b } }; tick 1; @open Box(b) { !b } := 1";
    assert_eq!(broken_rule(found, ""), None);
}

#[test]
fn a_fault_shows_the_call_the_ghost_steps_and_the_spec() {
    let program =
        "let rec count n total = if n = 0 then total else count (n - 1) (total + uniform(0, 1))
let step n requires Prob(count n 0) = ()
let last n = step (n + 1)
let main () =
  @let goal = 2;
  @assert Prob(count goal 0);
  last 2";
    for mode in MODES {
        solve(program, "spec = 'count 2 0'", mode).shows(
            1,
            &[
                "here Prob(count 3 0)",
                "held:   Prob(count 2 0)",
                "call:   line 4, step (n + 1)",
                "after:  line 6, @let goal = 2",
                "line 7, @assert Prob(count goal 0)",
                "\"effect\": \"@let @assert\"",
            ],
        );
    }
}

/// Steps and answers are remembered, and owned cells are dropped, only in the reduced search.
#[test]
fn generated_outlines_get_the_verdict_of_the_unreduced_search() {
    const STATEMENTS: [&str; 10] = [
        "add l",
        "@open Count(g, l) { FAA(l, 1); @update auth(g, ?n) ~> auth(g, n + 1) * frag(g, 1) }",
        "@open Count(g, l) { @assert l |-> ?n * [n < 3]; !l }",
        "if flip(1/2) then add l",
        "(let c = ref 1 in @freeze c; @open Slot(s) { s := Some c })",
        "(let c = ref (ref 0) in !c := 1)",
        "match @open Slot(s) { !s } with | Some c -> assert (!c = 1) | None -> () end",
        "@open Slot(s) { s := None }",
        "@open Count(g, l) { @assert auth(g, ?n); @if n > 1 { @assert frag(g, 1) } }",
        "@open Slot(s) { @assert s |-> None \\/ frag(g, ?mine) * [mine > 0] }",
    ];
    let mut runner = TestRunner::deterministic();
    let threads = vec(vec(select(&STATEMENTS[..]), 1..4), 2..4);
    let mut faults = 0;
    for _ in 0..40 {
        let threads = threads.new_tree(&mut runner).unwrap().current();
        let thread = |body: &Vec<&str>| {
            format!("(@take inv Count(g, l) * inv Slot(s); {})", body.join("; "))
        };
        let program = format!(
            "pred Count(g, l) = l |-> ?n * auth(g, n)
pred Slot(s) = s |-> None \\/ s |-> Some ?c * frozen(c, _)
let add l requires inv Count(?g, l) ensures frag(g, 1)
= @open Count(g, l) {{ FAA(l, 1); @update auth(g, ?n) ~> auth(g, n + 1) * frag(g, 1) }}
let main () = let l = ref 0 in let s = ref None in
  @alloc g : auth(sum) = auth(g, 0); @invariant Count(g, l); @invariant Slot(s);
  {}; @open Count(g, l) {{ !l }}",
            threads.iter().map(thread).collect::<Vec<_>>().join(" ||| ")
        );
        let unreduced = ["--reduction=none", "--without=dead-cells"];
        let [fast, plain] = [&[][..], &unreduced].map(|flags| solve(&program, MEAN, flags).json());
        assert_eq!(fast["fault"]["kind"], plain["fault"]["kind"], "{program}");
        assert_eq!(fast["checks"], plain["checks"], "{program}");
        assert_eq!(fast["annotations"], plain["annotations"], "{program}");
        faults += usize::from(fast["verdict"] == "fail");
    }
    assert!((8..=32).contains(&faults), "{faults} of 40 have a fault");
}
