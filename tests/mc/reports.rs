//! Sweeps, pages and exports.

use crate::support::{CHANCE, COST, MEAN, Scratch, mc, model, run_text};

#[test]
fn a_sweep_has_a_row_for_each_value_in_each_form() {
    let sweep = |form: &[&str]| {
        mc(&[&["run", "models/dlm_counter.toml", "--sweep=THREADS=1..3"], form].concat())
    };
    sweep(&[]).shows(0, &["THREADS", "33/16 (2.0625)", "69/16 (4.3125)"]);
    let csv = "THREADS,unbiased min,unbiased min decimal,unbiased max,unbiased max decimal,verdict\n\
        1,1,1,1,1,pass\n2,3/2,1.5,5/2,2.5,pass\n3,33/16,2.0625,69/16,4.3125,pass\n";
    assert_eq!(sweep(&["--csv"]).stdout, csv);
    let row = &sweep(&["--json"]).json()["rows"][1];
    assert_eq!([&row["value"], &row["checks"][0]["max"]], ["2", "5/2"]);
}

#[test]
fn a_sweep_goes_on_past_a_failure_and_a_limit() {
    let text = model(
        "let main () = uniform(1, fst N) / snd N",
        &format!("[params]\nN = '(1, 1)'\n{MEAN}"),
    );
    let ran = run_text(text, &["--sweep=N=(10^18, 1),(1, 0),(3, 1)", "--csv"]);
    ran.shows(1, &["\"(10^18, 1)\",,,,,unknown\n\"(1, 0)\",,,,,fail\n\"(3, 1)\",2,2,2,2,pass"]);
}

#[test]
fn long_fractions_are_shortened_in_text_only() {
    let text = model("let main () = 1 / 3^100", MEAN);
    run_text(&text, &[]).shows(0, &["1/51537752…2001 (≈ 1.94033e-48)"]);
    assert_eq!(
        run_text(&text, &["--json"]).ends(0)[0],
        "1/515377520732011331036461129765621272702107522001"
    );
}

#[test]
fn a_page_keeps_the_text_of_users_as_text_and_needs_nothing_else() {
    let hostile = "</pre></title><script>alert(1)</script><img src=x>";
    let scratch = Scratch::new();
    for (body, part) in [
        ("choose([0, uniform(1, 2)])", "class=\"distributions\""),
        ("snd (assert (1 < N) ||| 0)", "class=\"lanes\""),
    ] {
        let rest = format!(
            "description = '{hostile}'\n[params]\nN = 1\n[[check]]\nname = '{hostile}'\nexpected = 'result'\nequals = 0"
        );
        let text = model(&format!("let main () = (* {hostile} *) {body}"), &rest);
        run_text(text, &["--html", &scratch.path("page.html"), "--sweep=N=1..2"]).shows(1, &[]);
        let page = scratch.read("page.html");
        assert!(
            page.contains("&lt;script&gt;alert(1)")
                && page.contains(part)
                && page.contains("<polyline")
        );
        for forbidden in ["<script", "<img", "<link", "http:", "https:", "url("] {
            assert!(!page.contains(forbidden), "{forbidden}");
        }
    }
}

#[test]
fn an_export_has_exact_fractions_labels_and_rewards() {
    let scratch = Scratch::new();
    let file = scratch
        .write("m.toml", model("let main () = tick 2; flip(1/3)", &format!("{CHANCE}{COST}")));
    let drn = mc(&["export", &file]).stdout;
    let expected = "@reward_models\nchance cost\n@nr_states\n6\n@nr_choices\n6\n@model
state 0 [0, 0] init\n\taction 0 [0, 2]\n\t\t1 : 1/3\n\t\t2 : 2/3
state 1 [0, 0]\n\taction 0 [1, 0]\n\t\t3 : 1
state 2 [0, 0]\n\taction 0 [0, 0]\n\t\t4 : 1
state 3 [0, 0] done chance\n// result true\n\taction 0 [0, 0]\n\t\t3 : 1
state 4 [0, 0] done\n// result false\n\taction 0 [0, 0]\n\t\t4 : 1
state 5 [0, 0] fault assertion stuck deadlock logic\n\taction 0 [1, 1]\n\t\t5 : 1\n";
    assert!(drn.ends_with(expected), "{drn}");
    mc(&["export", &file, "-o", &scratch.path("m.dot")]).shows(0, &[]);
    assert!(scratch.read("m.dot").contains("d0_0 -> s1 [label=\"1/3\", style=dashed];"));
    mc(&["export", "tests/cases/lock_order.toml"]).shows(0, &[" fault deadlock\n"]);
    let never = scratch.write("never.toml", model("let main () = false", CHANCE));
    mc(&["export", &never]).shows(0, &[" logic chance\n\taction 0 [1]\n"]);
}
