//! Output that loses nothing, commands nothing, and can always be parsed.

use std::fs::File;

use serde_json::json;

use crate::support::{MEAN, Ran, Scratch, command, mc, model, run_text};

const MODEL: &str = "models/dlm_counter.toml";

#[test]
#[cfg(unix)]
fn a_redirected_stream_is_added_to() {
    let scratch = Scratch::new();
    let log = || File::options().append(true).open(scratch.write("log", "earlier\n")).unwrap();
    let expected = format!("earlier\n{}", mc(&["export", MODEL]).stdout);
    for path in ["/dev/stdout", "/dev/fd/1", &scratch.path("log")] {
        command(&["export", MODEL, "-o", path]).stdout(log()).status().unwrap();
        assert_eq!(scratch.read("log"), expected, "{path}");
    }
    command(&["export", MODEL, "-o", "/dev/stderr"]).stderr(log()).status().unwrap();
    assert_eq!(scratch.read("log"), expected);
}

#[test]
fn no_output_replaces_an_input_or_another_output() {
    let scratch = Scratch::new();
    let program = scratch.write("p.ml", "let main () = 1");
    for text in ["file = 'p.ml'", "oops = [\nfile = 'p.ml'\n[[check]]"] {
        let file = scratch.write("m.toml", text);
        mc(&["check", &file, "--junit", &program]).shows(2, &["part of the model"]);
        assert_eq!(scratch.read("p.ml"), "let main () = 1");
    }
    mc(&["run", MODEL, "--witness", &scratch.path("w"), "--html", &scratch.path("./w")])
        .shows(2, &["the same file"]);
}

#[test]
#[cfg(unix)]
fn a_link_is_followed_and_a_read_only_file_is_kept() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let scratch = Scratch::new();
    let link = scratch.path("link");
    symlink("target", &link).unwrap();
    mc(&["run", MODEL, "--witness", &link, "--html", &scratch.path("target")])
        .shows(2, &["the same file"]);
    mc(&["export", MODEL, "-o", &link]).shows(0, &[]);
    assert!(std::path::Path::new(&link).is_symlink() && scratch.read("target").contains("@model"));

    let kept = scratch.write("kept", "precious");
    std::fs::set_permissions(&kept, PermissionsExt::from_mode(0o444)).unwrap();
    mc(&["export", MODEL, "-o", &kept]).shows(2, &["read-only"]);
    assert_eq!(scratch.read("kept"), "precious");
}

#[test]
fn a_name_is_no_formula_in_a_spreadsheet() {
    let rest = "[params]\nN = 1\n[[check]]\nname = '=1+1'\nexpected = 'result'";
    let ran = run_text(model("let main () = N", rest), &["--sweep=N=-1,-1+3", "--csv"]);
    ran.shows(0, &["N,'=1+1 min,", "\n-1,-1,-1,", "\n'-1+3,2,2,"]);
}

#[test]
fn control_characters_reach_json_whole_and_a_terminal_not_at_all() {
    let name = "a\u{1B}[8m\u{1B}]0;b\u{7}\u{7F}\u{9B}\u{202E}c";
    let spelt: String = name.chars().map(|c| format!("\\u{:04X}", c as u32)).collect();
    let scratch = Scratch::new();
    let rest =
        format!("[params]\nN = 1\n[[check]]\nname = \"{spelt}\"\nexpected = 'result'\nequals = 9");
    let program = format!(
        "program = \"let main () = assert (N > 0 (* {spelt} *)); flip(1 (* {spelt} *) / 2); N\""
    );
    let (file, witness) =
        (scratch.write("m.toml", format!("{program}\n{rest}")), scratch.path("w"));
    assert_eq!(mc(&["run", &file, "--json"]).json()["checks"][0]["name"], name);
    for arguments in [
        &["run", &file, "--witness", &witness][..],
        &["run", &file, "--json"],
        &["run", &file, "--set=N=0"],
        &["run", &file, "--only=other"],
        &["run", &file, "--sweep=N=0..1"],
        &["run", &file, "--sweep=N=0..1", "--csv"],
        &["run", &scratch.write("bad.toml", format!("\"{spelt}\" = 1 # {name}"))],
        &["replay", &file, &witness],
        &["traces", &file, "--scheduler=max"],
        &["check", &file],
        &["export", &file],
    ] {
        let mut coloured = command(arguments);
        let ran: Ran =
            coloured.env_remove("NO_COLOR").env("CLICOLOR_FORCE", "1").output().unwrap().into();
        let printed = ran.stdout + &ran.stderr;
        for part in ["\u{1B}[8m", "\u{1B}]", "\u{7}", "\u{7F}", "\u{9B}", "\u{202E}"] {
            assert!(!printed.contains(part), "{part:?} from {arguments:?}");
        }
    }
}

#[test]
fn bad_input_has_a_json_report() {
    let report = run_text(model("let main () = oops", ""), &["--json"]).shows(2, &[]).json();
    let error = &report["error"];
    assert_eq!([&report["verdict"], &error["message"]], ["error", "`oops` is not defined"]);
    assert_eq!(json!([error["line"], error["column"]]), json!([2, 15]));
    let at_run_time = run_text(model("let main () = true", MEAN), &["--json"]).json();
    assert_eq!(at_run_time["error"]["line"], 6);
    for arguments in [
        &["run", "absent.toml"][..],
        &["run", MODEL, "--jobs=0"],
        &["replay", MODEL, MODEL],
        &["traces", MODEL, "--only=other"],
        &["check", "docs"],
    ] {
        assert_eq!(mc(&[arguments, &["--json"]].concat()).shows(2, &[]).json()["verdict"], "error");
    }
}

#[test]
fn a_sweep_goes_on_past_a_bad_value() {
    let text = model("let main () = N", &format!("[params]\nN = 1\n{MEAN}"));
    let report = run_text(text, &["--sweep=N=1/0,true,3", "--json"]).shows(2, &[]).json();
    let verdicts = [0, 1, 2].map(|row| &report["rows"][row]["verdict"]);
    assert_eq!(verdicts, ["error", "error", "pass"]);
    assert_eq!(report["rows"][2]["checks"][0]["max"], "3");
}

#[test]
fn the_models_of_other_tools_are_named() {
    let prism = "dtmc\nmodule m\n x : bool;\n [] !x -> (x'=true);\nendmodule\n";
    run_text(prism, &[]).shows(2, &["this is a PRISM model"]);
    run_text("{\n \"jani-version\": 1\n}", &[]).shows(2, &["this is a JANI model"]);
    let scratch = Scratch::new();
    scratch.write("m.pm", prism);
    mc(&["run", &scratch.write("m.toml", "file = 'm.pm'")]).shows(2, &["a PRISM model"]);
}

#[test]
#[cfg(target_os = "linux")]
fn a_run_ends_with_the_check_that_started_it() {
    let scratch = Scratch::new();
    let large = crate::support::read(MODEL).replace("THREADS = 2", "THREADS = 14");
    let file = scratch.write("large.toml", large);
    let mut check = command(&["check", &file, "--timeout=60", "--jobs=1"]).spawn().unwrap();
    let is_running = || {
        std::fs::read_dir("/proc").unwrap().flatten().any(|process| {
            let line = std::fs::read_to_string(process.path().join("cmdline")).unwrap_or_default();
            line.contains("\0run\0") && line.contains(&file)
        })
    };
    let becomes = |running: bool| {
        (0..3000).any(|_| {
            std::thread::sleep(std::time::Duration::from_millis(10));
            is_running() == running
        })
    };
    assert!(becomes(true));
    check.kill().unwrap();
    check.wait().unwrap();
    assert!(becomes(false));
}
