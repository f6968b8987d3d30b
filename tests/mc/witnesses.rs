//! Saving, replaying and listing schedulers.

use polaris_core::Rational;
use serde_json::Value;
use sha2::{Digest, Sha256};

use crate::support::{MEAN, Scratch, files, mc, model, read};

const DLM: &str = "models/dlm_counter.toml";

fn saved(scratch: &Scratch, model: &str) -> Value {
    mc(&["run", model, "--witness", &scratch.path("w.json")]).shows(0, &[]);
    serde_json::from_str(&scratch.read("w.json")).unwrap()
}

/// Saves `witness` with a checksum that fits it, so that only the replay can find it out.
fn resealed(scratch: &Scratch, mut witness: Value) -> String {
    witness["checksum"] = "".into();
    let digest = Sha256::digest(witness.to_string());
    witness["checksum"] =
        digest.iter().map(|byte| format!("{byte:02x}")).collect::<String>().into();
    scratch.write("resealed.json", witness.to_string())
}

#[test]
fn the_dlm_scheduler_fits_on_a_screen_and_shows_the_trick() {
    let ran = mc(&["run", DLM]);
    ran.shows(
        0,
        &["[3/2, 5/2]", "◀ T1 first would give 1", "◀ T2 first would give 1", "3/4 (0.75)"],
    );
    assert_eq!(ran.stdout.matches("⇒ result 3, probability 1/4").count(), 3);
    assert_eq!(ran.stdout.matches("⇒ result 1, probability 1/4").count(), 1);
    assert!(
        ran.stdout.lines().count() <= 45
            && ran.stdout.lines().all(|line| line.chars().count() <= 100)
    );
}

#[test]
fn a_large_scheduler_is_folded() {
    let ran = mc(&["run", DLM, "--set=THREADS=4"]);
    assert!(ran.shows(0, &["and so on: mean"]).stdout.lines().count() < 80);
}

#[test]
fn a_witness_for_something_else_is_refused() {
    let scratch = Scratch::new();
    let (witness, path) = (saved(&scratch, DLM), scratch.path("w.json"));
    mc(&["replay", "models/morris_counter.toml", &path]).shows(2, &["another model"]);
    mc(&["replay", DLM, &path, "--set=THREADS=3"])
        .shows(2, &["other parameters", "--set 'THREADS=2'"]);
    let other_check = scratch
        .write("m.toml", read(DLM).replace("expected = \"result\"", "expected = \"-result\""));
    mc(&["replay", &other_check, &path]).shows(2, &["no check `unbiased` of E[result]"]);
    let altered = scratch.write("altered.json", witness.to_string().replace("5/2", "7/2"));
    mc(&["replay", DLM, &altered]).shows(2, &["was altered"]);
    mc(&["replay", DLM, &scratch.write("cut.json", &witness.to_string()[..200])])
        .shows(2, &["damaged"]);
    mc(&["replay", DLM, &scratch.write("new.json", "{\"format\": 2}")]).shows(2, &["format 2"]);
    mc(&["replay", DLM, &scratch.write("pretty.json", format!("\u{FEFF}{witness:#}"))])
        .shows(0, &["confirmed"]);
}

#[test]
fn a_false_claim_is_not_confirmed_even_with_a_good_checksum() {
    let scratch = Scratch::new();
    let refused = |model: &str, change: fn(&mut Value), why: &str| {
        let mut witness = saved(&scratch, model);
        change(&mut witness);
        mc(&["replay", model, &resealed(&scratch, witness)]).shows(1, &[why, "refused"]);
    };
    refused(DLM, |w| w["schedulers"][0]["value"] = "3".into(), "5/2 (2.5), not the 3");
    refused(DLM, |w| w["schedulers"][0]["decisions"][0][0] = 7.into(), "T7 cannot take");
    refused(
        DLM,
        |w| w["schedulers"][0]["decisions"][0][2] = serde_json::json!([null]),
        "does not cover",
    );
    refused(
        DLM,
        |w| w["schedulers"][0]["decisions"][0][2] = serde_json::json!([9999]),
        "no decision 9999",
    );
    refused(DLM, |w| w["bit_classes"] = serde_json::json!([0]), "does not fit");
    let shorten = |w: &mut Value| drop(w["fault"]["steps"].as_array_mut().unwrap().pop());
    for model in ["lock_order", "lost_wakeup", "fault_after_main"] {
        refused(&format!("tests/cases/{model}.toml"), shorten, "do not end in a fault");
    }
    let spinner = scratch.write(
        "spin.toml",
        model("let rec main () = if choose([true, false]) then main () else 7", MEAN),
    );
    refused(
        &spinner,
        |w| w["schedulers"][0]["decisions"] = serde_json::json!([[0, 0, [0]]]),
        "may never return",
    );
}

#[test]
fn files_of_format_1_still_replay() {
    for witness in files("tests/format1", "json") {
        mc(&["replay", &witness.replace(".json", ".toml"), &witness]).shows(0, &["confirmed"]);
    }
}

/// The probability of each result in a listing, in order of the results, and the remaining mass.
fn listed(arguments: &[&str]) -> (Vec<(String, Rational)>, Rational) {
    let listing = mc(&[&["traces", "--json"], arguments].concat()).shows(0, &[]).json();
    let number = |value: &Value| value.as_str().unwrap().parse::<Rational>().unwrap();
    let (mut results, mut indices) =
        (std::collections::BTreeMap::new(), std::collections::BTreeSet::new());
    for trace in listing["traces"].as_array().unwrap() {
        assert!(indices.insert(trace["index"].to_string()));
        let steps = trace["steps"].as_array().unwrap().iter();
        assert_eq!(
            steps.fold(Rational::ONE, |p, step| p * number(&step["probability"])),
            number(&trace["probability"])
        );
        let ending = trace["result"].as_str().or(trace["fault"].as_str()).unwrap().to_owned();
        *results.entry(ending).or_insert(Rational::ZERO) += number(&trace["probability"]);
    }
    let remaining = number(&listing["remaining"]);
    assert!((results.values().sum::<Rational>() + &remaining).is_one());
    (results.into_iter().collect(), remaining)
}

#[test]
fn traces_list_the_indexed_valuation_of_each_kind_of_scheduler() {
    let scratch = Scratch::new();
    saved(&scratch, DLM);
    let three_with = |n| {
        (
            vec![("1".to_owned(), Rational::new(4 - n, 4)), ("3".to_owned(), Rational::new(n, 4))],
            Rational::ZERO,
        )
    };
    assert_eq!(listed(&[DLM, "--scheduler=max"]), three_with(3));
    assert_eq!(listed(&[DLM, "--scheduler=min"]), three_with(1));
    assert_eq!(listed(&[DLM, "--scheduler=in-order"]), three_with(2));
    assert_eq!(listed(&[DLM, "--scheduler=round-robin"]), three_with(2));
    assert_eq!(listed(&[DLM, "--witness", &scratch.path("w.json")]), three_with(3));
    assert_eq!(
        listed(&[DLM, "--witness", &scratch.path("w.json"), "--scheduler=min"]),
        three_with(1)
    );
    // In turns, both threads read 0 before either writes.
    let morris = ["models/morris_counter.toml", "--set=INCRS=1"];
    assert_eq!(listed(&morris).0, [("1".to_owned(), Rational::ONE)]);
    assert_eq!(listed(&[&morris[..], &["--scheduler=in-order"]].concat()), three_with(2));
}

#[test]
fn random_bits_in_a_result_are_listed_one_by_one() {
    let scratch = Scratch::new();
    let file = scratch.write("m.toml", model("let main () = randbits(2)", ""));
    assert_eq!(
        listed(&[&file]).0,
        ["0", "1", "2", "3"].map(|result| (result.to_owned(), Rational::new(1, 4)))
    );
}

#[test]
fn an_endless_listing_is_cut_with_the_remaining_mass() {
    let scratch = Scratch::new();
    let geometric =
        scratch.write("m.toml", model("let rec main () = if flip(1/2) then main () else 0", ""));
    assert_eq!(listed(&[&geometric, "--limit=5"]).1, Rational::new(1, 32));
    mc(&["traces", &geometric, "--limit=5"]).shows(0, &["The remaining probability is 1/32"]);
    let half = Rational::new(1, 2);
    assert_eq!(listed(&["tests/cases/lost_wakeup.toml"]).0[1], ("livelock".to_owned(), half));
}
