//! Models whose state graphs have cycles. The values are worked out by hand.

use crate::support::{CHANCE, COST, MEAN, MODES, Scratch, mc, model, run_text, solve};

/// Asserts the extrema in each mode that can solve the model, and that both witnesses replay.
fn has(program: &str, check: &str, ends: [&str; 2]) {
    for mode in MODES {
        let scratch = Scratch::new();
        let (file, witness) =
            (scratch.write("model.toml", model(program, check)), scratch.path("w.json"));
        let ran = mc(&[&["run", &file, "--json", "--witness", &witness], mode].concat());
        if mode.contains(&"off") && program.contains("flip") {
            ran.shows(3, &["a cycle through a coin, which needs the cache"]);
            continue;
        }
        assert_eq!(ran.ends(0), ends, "{mode:?}");
        mc(&["replay", &file, &witness]).shows(0, &["confirmed"]);
    }
}

#[test]
fn a_witness_leaves_a_loop_that_ties_with_its_exit() {
    has("let rec main () = if choose([true, false]) then main () else 7", MEAN, ["7", "7"]);
    let two_steps = "let main () = let x = ref 0 in let y = ref 0 in
        (while !x + !y = 0 do () done) ||| (y := choose([1, 2])); !y";
    has(two_steps, MEAN, ["1", "2"]);
}

#[test]
fn an_action_that_may_leave_is_not_part_of_an_end_component() {
    // Trying gives 0 half of the time and otherwise comes back, so it cannot be repeated for free.
    let program = "let rec at n = match choose([0, 1, 2]) with
        | 0 -> at n | 1 -> n | _ -> if flip(1/2) then 0 else at (5 - n) end
        let main () = at 1";
    has(program, MEAN, ["0", "2"]);
}

#[test]
fn a_cost_is_infinite_only_if_the_scheduler_can_keep_paying_it() {
    has("let rec main () = if choose([true, false]) then (tick 1; main ())", COST, ["0", "inf"]);
    has(
        "let rec main () = tick 1; if choose([true, false]) && flip(2/3) then main ()",
        COST,
        ["1", "3"],
    );
    has(
        "let rec spin () = if choose([true, false]) then spin ()\nlet main () = tick 2; spin ()",
        COST,
        ["2", "2"],
    );
    let rare = "let rec pay () = if choose([true, false]) then (tick 1; pay ())
        let rec main () = if flip(1/1000) then pay () else if flip(1/2) then main ()";
    has(rare, COST, ["0", "inf"]);
}

#[test]
fn ticks_after_the_return_do_not_count() {
    let program = "let main () = let over = ref false in
        fork { await !over; tick 1; await (not !over); while true do tick 1 done }; over := true";
    has(program, COST, ["0", "1"]);
}

#[test]
fn a_gain_too_small_for_floats_is_found() {
    let program = "let rec main () = if flip(1 - 1/10^30) then main ()
        else flip(choose([1/2, 1/2 + 1/10^40]))";
    let max = format!("5{}1/1{}", "0".repeat(38), "0".repeat(40));
    has(program, CHANCE, ["1/2", &max]);
}

#[test]
fn a_component_of_thousands_of_states_is_solved_exactly() {
    // A fair walk from i between 0 and n takes i (n - i) steps, and ends at n with chance i / n.
    let program = "let rec walk i = if i = 0 || i = 5000 then i = 5000
        else (tick 1; walk (if flip(1/2) then i + 1 else i - 1))
        let main () = walk 1234";
    let ran = solve(program, &format!("{CHANCE}{COST}"), &[]);
    assert_eq!(ran.ends(0), ["617/2500", "617/2500"]);
    assert_eq!(ran.ends(1), ["4647244", "4647244"]);
}

#[test]
fn a_long_chain_of_improvements_is_followed_to_its_end() {
    // For two threads, the greatest chance of all heads is (2K + 1) / (4K + 1) and the least
    // expected number of steps is 12 K², as at K = 2 and 4. Storm gives this chance too.
    let ran = crate::support::run("models/shared_coin.toml", &["--set=K=64"]);
    assert_eq!([&ran.ends(0)[1], &ran.ends(2)[0]], ["129/257", "49152"]);
}

#[test]
fn a_loop_that_allocates_comes_back_to_its_state() {
    has(
        "let rec main () = let r = ref (flip(1/4)) in tick 1; if not !r then main ()",
        COST,
        ["4", "4"],
    );
}

#[test]
fn a_livelock_shows_the_point_of_no_return_and_the_loop() {
    for mode in MODES {
        let report =
            mc(&[&["run", "tests/cases/lost_wakeup.toml", "--json"], mode].concat()).json();
        let last = report["fault"]["trace"].as_array().unwrap().last().unwrap().clone();
        assert_eq!([&last["operation"], &last["effect"]], ["flip(1/2)", "gives false"]);
        assert_eq!(report["fault"]["loop"][0]["operation"], "!flag");
        for endless in [
            "while true do () done",
            "while true do flip(1/2) done",
            "let rec f n = f (1 - n) in f 0",
        ] {
            assert_eq!(
                solve(&format!("let main () = {endless}"), "", mode).json()["fault"]["kind"],
                "livelock"
            );
        }
    }
    mc(&["run", "tests/cases/lost_wakeup.toml"]).shows(0, &["can never return", "repeat for ever"]);
}

#[test]
fn an_infinite_model_gives_sound_bounds_and_what_grew() {
    // The count of heads before the first tails is even with probability 2/3.
    let program = "let main () = let heads = ref 0 in
        while flip(1/2) do heads := !heads + 1 done; !heads mod 2 = 0";
    let ran = solve(program, &format!("{CHANCE}at_least = 0"), &["--memory=100M"]);
    let report = ran.shows(3, &["the value in `heads`"]).json();
    assert_eq!(report["verdict"], "unknown");
    assert!(report["checks"][0]["min"].is_null() && report["checks"][0]["passed"].is_null());
    let bound = |key: &str| {
        report["checks"][0][key].as_str().unwrap().parse::<polaris_core::Rational>().unwrap()
    };
    let ([low, high], rational) =
        ([bound("min_at_least"), bound("max_at_most")], polaris_core::Rational::new);
    assert!(
        rational(6, 10) < low
            && low < rational(2, 3)
            && rational(2, 3) < high
            && high < rational(7, 10)
    );
}

#[test]
fn a_fault_beside_an_endless_execution_is_still_found() {
    let program =
        "let main () = let n = ref 0 in (while true do FAA(n, 1) done) ||| assert (!n <> 2)";
    run_text(model(program, ""), &["--memory=100M"]).shows(1, &["assertion fault"]);
}
