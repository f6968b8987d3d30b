//! The weaker adversaries and fairness, through the command. The values are worked out by hand.

use serde_json::json;

use crate::support::{CHANCE, COST, MEAN, Scratch, mc, model, run, run_text, solve};

const FAIR: &str = "[[check]]\nname = 'fair'\nreturns = 'fair'\n";

/// Asserts the extrema with and without reductions, and that the witnesses replay to them.
#[track_caller]
fn has(program: &str, check: &str, adversary: &str, ends: [&str; 2]) {
    for mode in ["--reduction=all", "--reduction=none"] {
        let scratch = Scratch::new();
        let (file, witness) = (scratch.write("m.toml", model(program, check)), scratch.path("w"));
        let ran = run(&file, &["--adversary", adversary, mode, "--witness", &witness]);
        assert_eq!(ran.shows(0, &[]).ends(0), ends, "{mode}");
        let replayed = mc(&["replay", &file, &witness, "--json"]).shows(0, &[]).json();
        assert_eq!([0, 1].map(|claim| &replayed["claims"][claim]["value"]), ends, "{mode}");
    }
}

#[test]
fn a_turn_is_one_shared_step_and_the_private_steps_after_it() {
    // The read comes last only if the writer gets the first two turns, whatever it does in private.
    let race = "let main () = let x = ref 0 in
        snd ((x := 1; tick 1; flip(1/2); ref 0; x := 2) ||| (!x = 2))";
    has(race, CHANCE, "random", ["1/4", "1/4"]);
    // A cell that no other thread can reach still takes a turn.
    has(&race.replace("ref 0; x", "!(ref 0); x"), CHANCE, "random", ["1/8", "1/8"]);
    // A blocked thread is not drawn, and twins are drawn as often as there are of them.
    let first = "let main () = let x = ref 0 in fork { await (!x = 9) };
        parfor(4, fun i -> CAS(x, 0, 1 + i div 3)); !x = 1";
    has(first, CHANCE, "random", ["3/4", "3/4"]);
}

#[test]
fn an_oblivious_adversary_cannot_tell_threads_by_their_coins() {
    // The first to write wins. Only the strong adversary can pick one that has heads.
    let program = "let main () = let x = ref None in
        parfor(3, fun _ -> CAS(x, None, Some (flip(1/2)))); !x = Some true";
    has(program, CHANCE, "strong", ["1/8", "7/8"]);
    has(program, CHANCE, "oblivious", ["1/2", "1/2"]);
}

#[test]
fn a_sequence_can_tell_runs_apart_by_their_length() {
    // After heads the main thread takes one more turn alone, so an entry can be skipped just then.
    let program = "let main () = let x = ref None in let coin = flip(1/2) in
        if coin then !x; CAS(x, None, None); CAS(x, None, Some true) ||| CAS(x, None, Some false);
        !x = Some coin";
    has(program, CHANCE, "oblivious", ["0", "1"]);
}

#[test]
fn a_thread_is_named_by_the_order_of_spawns() {
    // After heads the two children are numbered the other way round, which a sequence can use.
    let program = "let main () = let x = ref None in let coin = flip(1/2) in
        let put v = CAS(x, None, Some v) in put coin ||| put (not coin); !x = Some coin";
    has(program, CHANCE, "oblivious", ["0", "1"]);
    let fixed = program.replace("put coin ||| put (not coin)", "put true ||| put false");
    has(&fixed, CHANCE, "oblivious", ["1/2", "1/2"]);
}

#[test]
fn a_choice_is_blind_only_for_the_oblivious_adversary() {
    let guess = "let main () = flip(1/3) = choose([true, false])";
    has(guess, CHANCE, "random", ["0", "1"]);
    has(guess, CHANCE, "oblivious", ["1/3", "2/3"]);
    // The second entry for a list of one takes its last.
    has("let main () = choose(if flip(1/2) then [4] else [0, 2])", MEAN, "oblivious", ["2", "3"]);
}

#[test]
fn loops_are_solved_exactly_where_the_distributions_repeat() {
    let tries = "let rec main () = tick 1; if not (flip(choose([1/2, 1/4]))) then main ()";
    has(tries, COST, "oblivious", ["2", "4"]);
    has(tries, COST, "random", ["2", "4"]);
    let private = "let main () = while flip(2/3) do tick 1 done";
    has(private, COST, "oblivious", ["2", "2"]);
    let waits =
        "let main () = let go = ref false in (while not !go do tick 1 done) ||| (go := true)";
    has(waits, COST, "oblivious", ["0", "inf"]);
    has(waits, COST, "random", ["1", "1"]);
}

#[test]
fn a_turn_without_end_is_ignored_only_if_it_does_nothing() {
    for idle in ["()", "flip(1/2)", "ref 0"] {
        let program = format!("let main () = fork {{ tick 1; while true do {idle} done }}; tick 2");
        has(&program, COST, "random", ["3", "3"]);
        has(&program, COST, "oblivious", ["3", "3"]);
    }
    for flag in ["--adversary=random", "--adversary=oblivious"] {
        solve("let main () = fork { while true do tick 1 done }", COST, &[flag])
            .shows(3, &["a turn never ends"]);
    }
}

#[test]
fn bounds_that_have_not_met_decide_only_what_they_can() {
    let coin = |claim: &str| {
        let text = crate::support::read("models/shared_coin.toml");
        let text = text.replace("at_least = \"(K - 1) / (2 * K)\"", claim);
        run_text(text, &["--json", "--adversary=oblivious", "--only=all heads", "--timeout=1"])
    };
    // The random scheduler gives 55/112, and the strong range is [49/128, 5/9].
    let check = &coin("at_least = '49/128'").shows(0, &[]).json()["checks"][0];
    assert_eq!(json!([check["min"], check["holds"]]), json!([null, true]));
    coin("at_least = '1/2'").shows(1, &[]);
    coin("").shows(3, &["min_at_most", "max_at_least"]);
}

#[test]
fn faults_are_sought_under_the_strong_adversary() {
    for (program, kind) in [
        (
            "let main () = let x = ref 0 in fork { await (!x = 1); !x; assert false }; x := 1; 0",
            "assertion",
        ),
        ("let main () = let x = ref 0 in fork { x := 1 }; await (!x = 0); 0", "deadlock"),
        ("let main () = if flip(1/9) then while true do flip(1/2) done; 0", "livelock"),
    ] {
        for flag in ["--adversary=random", "--adversary=oblivious"] {
            assert_eq!(solve(program, MEAN, &[flag]).shows(1, &[]).json()["fault"]["kind"], kind);
        }
    }
}

#[test]
fn all_three_are_shown_and_the_checks_own_is_judged() {
    let flags = ["--only=sifts", "--adversary=all"];
    let report = run("models/sifter.toml", &flags).shows(0, &[]).json();
    let found = [0, 1, 2]
        .map(|at| &report["checks"][at])
        .map(|c| json!([c["adversary"], c["max"], c["holds"], c["passed"]]));
    let expected = [
        json!(["strong", "4", false, null]),
        json!(["oblivious", "238/81", true, true]),
        json!(["random", "238/81", true, null]),
    ];
    assert_eq!(found, expected);
    let scratch = Scratch::new();
    let sweep = ["run", "models/sifter.toml", "--sweep=N=1..2", "--html", &scratch.path("page")];
    mc(&[&sweep[..], &flags].concat()).shows(0, &["sifts (oblivious) max", "16/9"]);
    assert!(scratch.read("page").contains("A sequence of turns that pushes it up"));
}

#[test]
fn a_value_says_when_it_leaves_out_schedulers() {
    let note = "under every scheduler, leaving out schedulers under which the main thread may never return";
    for stalls in
        ["fork { x := 1 }; while !x = 0 do () done", "fork { while true do x := 1 - !x done }"]
    {
        let text = model(
            &format!("let main () = let x = ref 0 in {stalls}; N"),
            &format!("[params]\nN = 1\n{MEAN}"),
        );
        for mode in crate::support::MODES {
            run_text(&text, mode).shows(0, &[note]);
        }
        run_text(&text, &["--sweep=N=1..2"]).shows(0, &["leaving out schedulers"]);
        assert!(!run_text(&text, &["--adversary=random"]).stdout.contains("leaving out"));
    }
    assert_eq!(
        run("models/von_neumann.toml", &[]).json()["checks"][0]["leaves_out_schedulers"],
        false
    );
}

#[test]
fn fairness_follows_each_thread_through_a_symmetric_loop() {
    // Two threads pass through the same states while a third, their twin at times, must get its turn.
    let twins = "let main () = let l = ref false in let x = ref 0 in
        parfor(3, fun _ -> while !x > 0 || not (CAS(l, false, true)) do () done; x := 1; x := 0; l := false)";
    has(twins, FAIR, "strong", ["1", "1"]);
    has(twins, "[[check]]\nreturns = 'any'", "strong", ["0", "1"]);
    let polite = "let rec enter mine other = mine := true; if !other then (mine := false; enter mine other) else mine := false
        let main () = let (a, b) = (ref false, ref false) in if flip(1/3) then enter a b ||| enter b a";
    has(polite, FAIR, "strong", ["2/3", "1"]);
    run_text(model(polite, FAIR), &[])
        .shows(0, &["A fair scheduler that holds it down to 2/3", "repeat for ever"]);
}

#[test]
fn a_replay_refuses_a_scheduler_that_is_not_fair() {
    use polaris_checker::{Fairness, Options, Refusal, Staller, replay_returning};
    let text = "let main () = let go = ref false in fork { go := true }; while not !go do () done";
    let compiled = crate::generated::Compiled::new(text, Default::default());
    let (machine, options) = (compiled.machine(), Options::default());
    let unfair = Staller::new(&machine, Fairness::Any, &options).unwrap().scheduler().unwrap();
    let refusal = replay_returning(&machine, &unfair, Fairness::Fair, &options.budget);
    assert!(matches!(refusal, Err(Refusal::Mismatch(why)) if why.contains("T1 stays ready")));
}

#[test]
fn an_annotated_model_has_the_values_of_its_program() {
    let (scratch, file) = (Scratch::new(), "models/annotated/unbiased_counter.toml");
    let checks = |flags: &[&str]| {
        run(file, &[flags, &["--adversary=all"]].concat()).json()["checks"].clone()
    };
    assert_eq!(checks(&["--witness", &scratch.path("w")]), checks(&["--annotations=off"]));
    mc(&["replay", file, &scratch.path("w")]).shows(0, &["(oblivious)", "(random)"]);
}

#[test]
fn keys_that_do_not_go_together_are_refused() {
    for (keys, advice) in [
        ("expected = 'result'\nadversary = 'oblivous'", "did you mean `oblivious`?"),
        ("returns = true", "one of \"fair\", \"any\""),
        ("returns = 'fair'\nadversary = 'random'", "only for the strong adversary"),
        ("refines_spec = true\nadversary = 'random'", "only for the strong adversary"),
        ("returns = 'any'\nwithin_spec = 'result'", "cannot be compared with a spec"),
    ] {
        run_text(model("let main () = 1", &format!("spec = '1'\n[[check]]\n{keys}")), &[])
            .shows(2, &[advice]);
    }
}
