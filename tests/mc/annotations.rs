//! Proof outlines: those that hold, those that do not, and that they change nothing.

use crate::support::{MEAN, MODES, Scratch, files, model, read, run, run_text, solve};

const COUNTER: &str = "models/annotated/unbiased_counter.toml";

#[test]
fn each_broken_proof_breaks_its_rule_in_every_mode() {
    for file in files("models/broken", "toml") {
        let text = read(&file);
        let rule = text.lines().find_map(|line| line.strip_prefix("# Rule broken: ")).unwrap();
        let faults = MODES.map(|mode| run(&file, mode).shows(0, &[]).json()["fault"].clone());
        let message = faults[0]["message"].as_str().unwrap();
        assert!(
            message.split(':').next().unwrap().split(", ").any(|named| named == rule),
            "{file}: {message}"
        );
        assert!(
            message.contains("\nneeded: ") && message.contains("\nheld: "),
            "{file}: {message}"
        );
        let line = text.lines().nth(faults[0]["line"].as_u64().unwrap() as usize - 1).unwrap();
        assert!(
            ["@", "requires", "ensures", ":="].iter().any(|mark| line.contains(mark)),
            "{file}: {line}"
        );
        assert!(faults.iter().all(|fault| *fault == faults[0]), "{file}");
    }
}

#[test]
fn annotations_leave_the_extrema_as_they_are() {
    for file in files("models/annotated", "toml") {
        // A report's values come from the erased program, and a witness's from the annotated one.
        let scratch = Scratch::new();
        let erased = run(&file, &["--witness", &scratch.path("w")]).shows(0, &[]).json();
        let witness: serde_json::Value = serde_json::from_str(&scratch.read("w")).unwrap();
        assert_eq!(witness["annotations"], true);
        let checks = erased["checks"].as_array().unwrap();
        let schedulers = witness["schedulers"].as_array().unwrap();
        assert_eq!(schedulers.len(), 2 * checks.len(), "{file}");
        for scheduler in schedulers {
            let check = checks.iter().find(|check| check["name"] == scheduler["check"]).unwrap();
            assert_eq!(
                check[scheduler["direction"].as_str().unwrap()],
                scheduler["value"],
                "{file}"
            );
        }
    }
    // The values of the plain models, from a separate interpreter.
    assert_eq!(
        run(COUNTER, &["--set=THREADS=3", "--set=MAX=2"]).shows(0, &[]).ends(1),
        ["41", "705/16"]
    );
    assert_eq!(run("models/annotated/skip_list.toml", &[]).ends(0), ["35/8", "35/8"]);
    let same_keys = ["--set=LEFT=[1, 2]", "--set=RIGHT=[1, 2]", "--set=KEY=3"];
    assert_eq!(
        run("models/annotated/skip_list.toml", &same_keys).shows(0, &[]).ends(0),
        ["15/4", "15/4"]
    );
}

#[test]
fn annotations_never_pass_where_the_soundness_bound_fails() {
    let coins = ["flip(1, k + 1)", "flip(1, k + 2)", "flip(1/2)", "flip(k, k + 1)"];
    let adds = ["FAA(l, k + 1)", "FAA(l, k)", "FAA(l, 1)", "FAA(l, k + 2)", "()", "l := k + 1"];
    // The outline either stays as it is, or is bent to fit the code as far as it can be.
    let outlines: [&[(&str, &str)]; 3] = [
        &[],
        &[("l |-> ?n * auth(gl, n)", "l |-> _ * auth(gl, _)")],
        &[
            ("l |-> ?n * auth(gl, n)", "l |-> _ * auth(gl, _)"),
            (" * [result = v]", ""),
            ("x = (if b then k + 1 else 0)", "true"),
        ],
    ];
    let (mut passes, mut violations) = (0, 0);
    for (coin, add) in coins.into_iter().flat_map(|coin| adds.map(|add| (coin, add))) {
        let code = read(COUNTER)
            .replace("b = flip(1, k + 1)", &format!("b = {coin}"))
            .replace("FAA(l, k + 1)", add);
        let erased = run_text(&code, &["--json", "--annotations=off"]).json();
        let bounded = erased["checks"].as_array().unwrap().iter().all(|check| {
            let end =
                |key: &str| check[key].as_str().unwrap().parse::<polaris_core::Rational>().unwrap();
            end("spec_min") <= end("min") && end("max") <= end("spec_max")
        });
        violations += usize::from(!bounded);
        for outline in outlines {
            let text = outline.iter().fold(code.clone(), |text, (old, new)| text.replace(old, new));
            let fault = run_text(text, &["--json"]).json()["fault"].clone();
            assert!(bounded || fault["kind"] == "logic", "{coin}, {add}, {outline:?}");
            passes += usize::from(fault.is_null());
        }
    }
    assert!(passes >= 2 && violations >= 20, "{passes} passes, {violations} violations");
}

#[test]
fn ghost_data_cannot_reach_real_code() {
    for (leak, name) in [
        ("let main () = let x = ref 0 in @assert x |-> ?n; n", "n"),
        ("let main () = @let secret = 1; fun () -> secret", "secret"),
        ("let f x requires x |-> ?old = x := old\nlet main () = f (ref 0)", "old"),
        ("let main () = @alloc g : sum = own(g, 0); !g", "g"),
        ("let main () = @couple b = flip(1/2) with x = 1 then x @where true; x", "x"),
    ] {
        run_text(model(leak, ""), &[])
            .shows(2, &[&format!("the ghost variable `{name}` flows into real code")]);
    }
    solve("let main () = let x = ref 0 in @assert [x := 1; true]; !x", "", &[])
        .shows(1, &["`x := 1` is an effect"]);
}

/// The rule that `body` breaks, if any, which must be the same in every mode.
pub fn broken_rule(program: &str, rest: &str) -> Option<String> {
    let rules = MODES.map(|mode| {
        let fault = solve(program, rest, mode).json()["fault"].clone();
        fault["message"].as_str().map(|message| message.split(':').next().unwrap().to_owned())
    });
    assert!(rules.iter().all(|rule| *rule == rules[0]), "{program}: {rules:?}");
    rules[0].clone()
}

#[test]
fn each_rule_allows_what_it_should_and_no_more() {
    let prelude = "pred Any(x) = x |-> _
pred List(l, n) = if l = None then [n = 0] else (match l with | Some r -> r end) |-> ?next * List(next, n - 1)
let peek x requires x |->{?q} ?v ensures x |->{q} v * [result = v] = !x
let blind x requires emp = !x
let forget x requires x |-> _ = ()
let rec down x n requires x |-> _ ensures x |-> (0 * n) = if n = 0 then x := 0 else (x := n; down x (n - 1))
let rec liar x n requires x |-> _ ensures x |-> n = if n = 0 then x := 0 else liar x (n - 1)
let main () = let x = ref 0 in ";
    let cases = [
        ("(@take x |->{1/2} _; peek x) ||| (@take x |->{1/2} _; peek x); x := 1", None),
        ("(@take x |->{1/2} _; CAS(x, 5, 1)) ||| 0", None),
        ("(@take x |->{1/2} _; CAS(x, 0, 1)) ||| 0", Some("ml-store")),
        ("(@take x |->{1/2} _; FAA(x, 1)) ||| 0", Some("ml-faa")),
        ("fork { @take x |-> 0; x := 1 }; !x", Some("ml-load")),
        ("fork { @take x |-> 1; () }", Some("ml-fork")),
        ("x := 1; @take x |-> _", Some("ml-fork")),
        ("blind x", Some("ml-load")),
        ("forget x; !x", Some("ml-load")),
        ("let y = ref 1 in forget x; !y", None),
        ("down x 3", None),
        ("liar x 3", Some("Ht-csq")),
        ("@assert x |-> 0 * x |-> 0", Some("Ht-csq")),
        ("@assert x |-> 1 \\/ x |-> ?n * [n = 0]", None),
        ("let l = Some (ref (Some (ref None))) in @assert List(l, 2)", None),
        ("let l = Some (ref (Some (ref None))) in @assert List(l, 1)", Some("Ht-csq")),
        ("let r = ref None in r := Some r; @assert List(Some r, 2)", Some("Ht-csq")),
        (
            "@invariant Any(x); @assert inv Any(x) * inv Any(x); @open Any(x) { atomic { x := !x + 1 } }",
            None,
        ),
        ("@invariant Any(x); !x", Some("ml-load")),
        ("@invariant Any(x); @invariant Any(x)", Some("inv-alloc")),
        ("@invariant Any(x); fork { @open Any(x) { !x } }", Some("inv-open")),
        ("@invariant Any(x); @open Any(x) { @keep x |->{1/2} _ }", Some("inv-open")),
        (
            "@invariant Any(x); parfor(2, fun i -> @take inv Any(x); if i = 0 then @open Any(x) { @assert x |-> 0 } else @open Any(x) { x := 1 })",
            Some("Ht-csq"),
        ),
        (
            "let k = newlock () in @protect k with Any(x); parfor(2, fun _ -> @take lock(k, Any(x)); acquire k; x := !x + 1; release k)",
            None,
        ),
        ("let k = newlock () in @protect k with Any(x); acquire k; release k; !x", Some("ml-load")),
        ("let k = newlock () in @protect k with Any(x); release k", Some("lock-release")),
        (
            "let k = newlock () in @protect k with Any(x); acquire k; forget x; release k",
            Some("lock-release"),
        ),
        ("let k = newlock () in acquire k", Some("lock-acquire")),
    ];
    for (body, rule) in cases {
        assert_eq!(broken_rule(&format!("{prelude}{body}"), "").as_deref(), rule, "{body}");
    }
}

#[test]
fn ghost_state_follows_its_algebra() {
    let cases = [
        ("excl = own(g, 1); @update own(g, 1) ~> own(g, [2])", None),
        ("excl = own(g, 1); @assert own(g, 1) * own(g, 1)", Some("Ht-csq")),
        ("agree = own(g, 1); @assert own(g, 1) * own(g, 1)", None),
        ("agree = own(g, 1); @update own(g, 1) ~> own(g, 2)", Some("CountUpd")),
        (
            "frac * agree = own(g, 1, 5); @update own(g, 1, 5) ~> own(g, 1, 6); @assert own(g, 1/2, ?v) * [v = 6]",
            None,
        ),
        ("frac = own(g, 1/2); @update own(g, 1/2) ~> own(g, 1)", Some("CountUpd")),
        ("frac = own(g, 1); @assert own(g, 3/2)", Some("Ht-csq, CountPerm")),
        ("sum = own(g, -1)", Some("CountAlloc")),
        (
            "auth(max) = auth(g, 2); @update auth(g, 2) ~> auth(g, 5) * frag(g, 5); @assert frag(g, 5) * frag(g, 3)",
            None,
        ),
        ("auth(max) = auth(g, 2); @update auth(g, 2) ~> auth(g, 1)", Some("CountUpd")),
        ("auth(sum) = auth(g, 2) * frag(g, 3)", Some("CountAlloc")),
        (
            "auth(set) = auth(g, [1]); @update auth(g, [1]) ~> auth(g, [2, 1]) * frag(g, [1]); @assert auth(g, [1, 2])",
            None,
        ),
        (
            "auth(disjoint) = auth(g, [1]); @update auth(g, [1]) ~> auth(g, [1]) * frag(g, [1])",
            Some("CountUpd"),
        ),
        ("disjoint = own(g, [1, 2]); @assert own(g, [1]) * own(g, [2]) * own(g, [])", None),
        ("disjoint = own(g, [1, 2]); @assert own(g, [1]) * own(g, [1])", Some("Ht-csq")),
        (
            "sum * option(excl) = own(g, 1, Some 2); @assert own(g, 1, None) * own(g, 0, Some 2)",
            None,
        ),
        ("counter = auth(g, 2) * frag(g, 1, 1)", Some("CountAlloc")),
        (
            "counter = auth(g, 0) * frag(g, 1, 0); @alloc h : sum = frag(g, 1/2, 0)",
            Some("CountAlloc"),
        ),
    ];
    for (body, rule) in cases {
        assert_eq!(
            broken_rule(&format!("let main () = @alloc g : {body}"), "").as_deref(),
            rule,
            "{body}"
        );
    }
}

#[test]
fn an_outline_that_uses_prob_must_end_in_the_soundness_theorem() {
    let rest = format!("spec = 'uniform(0, 1)'\n{MEAN}within_spec = 'result'");
    let coupled =
        "let main () = @couple n = uniform(0, 1) with x = uniform(0, 1) then x @where x = n;";
    assert_eq!(broken_rule(&format!("{coupled} flip(1/3); n"), &rest), None);
    assert_eq!(broken_rule(&format!("{coupled} 1 - n"), &rest).as_deref(), Some("Theorem 3.1"));
    assert_eq!(
        broken_rule("let main () = @assert Prob(uniform(0, 1)); 0", &rest).as_deref(),
        Some("Theorem 3.1")
    );
    // A fair coin is half one certain value and half the other, which takes the linear program.
    let mixed = format!("spec = 'choose([0, 1])'\n{MEAN}within_spec = 'result'");
    assert_eq!(broken_rule(&format!("{coupled} n"), &mixed), None);
}

#[test]
fn two_draws_of_random_bits_are_no_more_equal_than_two_uniform_ones() {
    let cases = [
        ("@alloc g : agree = own(g, a); @update own(g, a) ~> own(g, b)", Some("CountUpd")),
        ("@alloc g : agree = own(g, a); @assert own(g, b)", Some("Ht-csq")),
        ("@alloc g : agree = own(g, fun () -> a); @assert own(g, ?f) * [f () = a]", None),
        ("@alloc g : disjoint = own(g, [a]) * own(g, [1])", Some("CountAlloc")),
        ("@alloc g : sum = own(g, a)", None),
        ("let l = ref a in @invariant Is(l, _); @assert inv Is(l, b)", Some("Ht-csq")),
        (
            "let keep x = fun () -> x in let l = ref (keep a) in @assert l |-> (keep b)",
            Some("Ht-csq"),
        ),
        ("@assert Prob(ret a)", Some("Ht-csq, ProbLe")),
        ("@weaken Prob(a)", Some("ProbLe")),
        ("@couple c = DRAW with x = DRAW then x @where c = x", None),
    ];
    for (draw, (body, rule)) in
        ["randbits(2)", "uniform(0, 3)"].into_iter().flat_map(|d| cases.map(|case| (d, case)))
    {
        let program = format!(
            "pred Is(l, v) = l |-> v\nlet draw () = DRAW\nlet main () = let a = draw () in let b = draw () in {body}"
        );
        assert_eq!(
            broken_rule(&program.replace("DRAW", draw), "spec = 'draw ()'").as_deref(),
            rule,
            "{draw}: {body}"
        );
    }
}

#[test]
fn a_set_does_not_show_how_cells_are_numbered() {
    let program = "let main () = let p = (let a = ref 0 in let b = ref 0 in (b, a)) in
        @alloc g : set = own(g, [fst p, snd p]); tick 0;";
    assert_eq!(
        broken_rule(&format!("{program} @assert own(g, [snd p, fst p]) * own(g, _)"), ""),
        None
    );
    solve(&format!("{program} @assert own(g, ?s) * [s = [snd p, fst p]]"), "", &[])
        .shows(1, &["has no order"]);
}

#[test]
fn loops_through_annotations_come_back_to_their_states() {
    assert_eq!(broken_rule("let main () = fork { while true do @assert emp done }; 1", ""), None);
    assert_eq!(
        broken_rule(
            "let rec f x ensures [x >= 0] = if choose([true, false]) then f (1 - x)\nlet main () = f 0",
            ""
        ),
        None
    );
    solve("let rec spin () requires emp = spin ()\nlet main () = spin ()", "", &[])
        .shows(1, &["livelock"]);
    let open = "pred P() = emp\nlet main () = @invariant P(); @open P() { while true do () done }";
    assert_eq!(broken_rule(open, "").as_deref(), Some("inv-open"));
}

#[test]
fn a_contract_leaves_a_function_pure_and_is_still_checked() {
    let double = "let double x requires [x >= 0] = 2 * x\nlet N = double 2\nlet main () = @assert Prob(4); 2";
    let rest = "spec = 'double 2'\n[[check]]\nexpected = 'double result'\nequals = 'N'\nwithin_spec = 'result'";
    solve(double, rest, &[]).shows(0, &[]);
    assert_eq!(
        broken_rule(&double.replace("N = double 2", "N = double (-2)"), rest).as_deref(),
        Some("Ht-frame")
    );
}
