//! `mc check`, `mc new`, completions, and behaviour in a terminal and a pipe.

use std::process::Stdio;

use crate::support::{MEAN, Ran, Scratch, command, mc, model};

/// A folder with one model of each verdict.
fn suite() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("a_broken.toml", model("let main () = <oops & \u{1}", ""));
    scratch.write(
        "b_fails.toml",
        model("let main () = 1", "[[check]]\nname = '<b>&\"'\nexpected = 'result'\nequals = 2"),
    );
    scratch.write("c_passes.toml", model("let main () = 1", MEAN));
    scratch.write("d_unknown.toml", model("let main () = uniform(0, 10^18)", MEAN));
    scratch.write("Cargo.toml", "[package]");
    scratch.write("notes.txt", "not a model");
    scratch
}

#[test]
fn check_reports_every_model_and_the_gravest_status() {
    let scratch = suite();
    let ran = mc(&["check", &scratch.path("")]);
    ran.shows(2, &["1 passed, 1 failed, 1 unknown, 1 with bad input", "a_broken.toml:"]);
    let words: Vec<_> =
        ran.stdout.lines().take(4).map(|line| line.split(' ').next().unwrap()).collect();
    assert_eq!(words, ["error", "fail", "pass", "unknown"]);
    let [fails, passes, unknown] =
        ["b_fails", "c_passes", "d_unknown"].map(|name| scratch.path(&format!("{name}.toml")));
    mc(&["check", &passes, &passes]).shows(0, &["1 passed"]);
    mc(&["check", &passes, &unknown]).shows(3, &[]);
    mc(&["check", &unknown, &fails]).shows(1, &[]);
    mc(&["check", "absent.toml", &passes]).shows(2, &["cannot read absent.toml", "1 passed"]);
    mc(&["check", &Scratch::new().path("")]).shows(2, &["no model"]);
    let json = mc(&["check", "--json", &scratch.path("")]).json();
    assert_eq!(json["models"][2]["checks"][0]["max"], "1");
    assert_eq!(
        json["summary"],
        serde_json::json!({"pass": 1, "fail": 1, "unknown": 1, "error": 1})
    );
}

#[test]
fn shards_divide_the_suite() {
    let scratch = suite();
    let models = |shard: &[&str]| {
        mc(&[&["check", "--json", &scratch.path("")], shard].concat()).json()["models"].clone()
    };
    let names = |shard: &[&str]| -> Vec<String> {
        models(shard).as_array().unwrap().iter().map(|model| model["model"].to_string()).collect()
    };
    let mut sharded =
        ["--shard=1/3", "--shard=2/3", "--shard=3/3"].map(|shard| names(&[shard])).concat();
    sharded.sort();
    assert_eq!(sharded, names(&[]));
    mc(&["check", "models", "--shard=0/3"]).shows(2, &["from 1 to N"]);
}

#[test]
fn junit_is_well_formed_whatever_the_models_say() {
    let scratch = suite();
    mc(&["check", &scratch.path(""), "--junit", &scratch.path("report.xml")]).shows(2, &[]);
    let text = scratch.read("report.xml");
    let document = roxmltree::Document::parse(&text).unwrap();
    let cases = document.descendants().filter(|node| node.has_tag_name("testcase"));
    let problems: Vec<_> = cases.map(|case| case.first_element_child()).collect();
    let kinds: Vec<_> =
        problems.iter().map(|problem| problem.map(|node| node.tag_name().name())).collect();
    assert_eq!(kinds, [Some("error"), Some("failure"), None, Some("error")]);
    assert_eq!(problems[1].unwrap().attribute("message"), Some("`<b>&\"` is violated"));
    assert_eq!(document.root_element().attribute("errors"), Some("2"));
}

#[test]
fn new_writes_a_model_that_passes_and_overwrites_nothing() {
    let scratch = Scratch::new();
    let path = scratch.path("model.toml");
    mc(&["new", &path]).shows(0, &["mc run"]);
    mc(&["run", &path, "--set=THREADS=3"]).shows(0, &["3/2 (1.5)", "1/8 (0.125)"]);
    // The change that its comment suggests breaks the claim.
    let racy = scratch.read("model.toml").replace("then FAA(count, 1)", "then count := !count + 1");
    mc(&["run", &scratch.write("model.toml", &racy)]).shows(1, &["holds it down to 3/4"]);
    mc(&["new", &path]).shows(2, &["exists already"]);
    assert_eq!(scratch.read("model.toml"), racy);
}

#[test]
fn help_has_examples_and_shells_have_completions() {
    for topic in [&[][..], &["run"], &["check"], &["replay"], &["traces"], &["export"]] {
        mc(&[topic, &["--help"]].concat()).shows(0, &["Example", "  mc "]);
    }
    for shell in ["bash", "zsh", "fish"] {
        mc(&["completions", shell]).shows(0, &["junit"]);
    }
}

#[test]
fn colour_is_used_only_where_it_is_wanted() {
    let coloured = |variables: &[(&str, &str)]| {
        let output = command(&["run", "models/von_neumann.toml"])
            .env_remove("NO_COLOR")
            .envs(variables.iter().copied())
            .output();
        output.unwrap().stdout.contains(&0x1B)
    };
    assert!(!coloured(&[]));
    assert!(coloured(&[("CLICOLOR_FORCE", "1")]));
    assert!(!coloured(&[("CLICOLOR_FORCE", "1"), ("NO_COLOR", "1")]));
}

#[test]
fn a_closed_pipe_is_quiet() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let ran: Ran =
        command(&["run", "models/dlm_counter.toml"]).stdout(writer).output().unwrap().into();
    assert_eq!((ran.code, &*ran.stderr), (0, ""));
}

#[test]
#[cfg(target_os = "linux")]
fn an_interrupt_prints_what_is_known() {
    let child = command(&["run", "models/dlm_counter.toml", "--set=THREADS=14", "--json"])
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    // The handler is in place before the process has a third thread.
    let threads = || std::fs::read_dir(format!("/proc/{}/task", child.id())).unwrap().count();
    while threads() < 3 {
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    std::process::Command::new("sh")
        .args(["-c", &format!("kill -INT {}", child.id())])
        .status()
        .unwrap();
    let ran: Ran = child.wait_with_output().unwrap().into();
    assert_eq!(ran.shows(3, &["interrupted"]).json()["verdict"], "unknown");
}

#[test]
fn an_output_file_is_replaced_whole_or_not_at_all() {
    let scratch = Scratch::new();
    let path = scratch.write("out", "precious");
    let large = ["models/dlm_counter.toml", "--set=THREADS=12", "--timeout=0.1"];
    mc(&[&["run", "--witness", &path], &large[..]].concat()).shows(3, &["was not written"]);
    mc(&[&["export", "--output", &path], &large[..]].concat()).shows(3, &[]);
    assert_eq!(scratch.read("out"), "precious");
    mc(&["export", large[0], "--output", &path]).shows(0, &[]);
    assert!(scratch.read("out").contains("@model"));
    assert_eq!(std::fs::read_dir(scratch.path("")).unwrap().count(), 1);
}
