//! The commands and outputs that the manual shows.
//!
//! In a `console` block, each `$ mc …` is run and must print the lines after it. A line that is just
//! `…` stands for any number of lines, and times and state counts are ignored. A `toml` block that
//! starts with a comment naming a file is saved under that name first. An `ocaml` block must compile,
//! or else be part of a model in the repository.

use std::path::Path;

use crate::support::{ROOT, Ran, Scratch, command, files, model, read, run_text};

fn pages() -> Vec<String> {
    [vec!["README.md".to_owned(), "CONTRIBUTING.md".to_owned()], files("docs", "md")].concat()
}

/// The language and content of each fenced block.
fn blocks(page: &str) -> Vec<(String, String)> {
    let text = read(page);
    let fenced = text.split("\n```").skip(1).step_by(2);
    fenced
        .map(|block| block.split_once('\n').map(|(a, b)| (a.to_owned(), b.to_owned())).unwrap())
        .collect()
}

fn timeless(line: &str) -> &str {
    let line = line.trim_end();
    if line.ends_with(" s)") { &line[..line.rfind(" (").unwrap()] } else { line }
}

fn matches(shown: &[&str], printed: &[&str]) -> bool {
    match (shown, printed) {
        ([], []) => true,
        (["…", rest @ ..], _) => (0..=printed.len()).any(|skip| matches(rest, &printed[skip..])),
        ([line, rest @ ..], [first, later @ ..]) => {
            timeless(line) == timeless(first) && matches(rest, later)
        }
        _ => false,
    }
}

#[test]
fn commands_print_what_the_manual_says() {
    let mut commands = 0;
    for page in pages() {
        let scratch = Scratch::new();
        for file in files("models", "toml") {
            std::fs::create_dir_all(Path::new(&scratch.path(&file)).parent().unwrap()).unwrap();
            scratch.write(&file, read(&file));
        }
        for (language, content) in blocks(&page) {
            let name = content
                .lines()
                .next()
                .and_then(|line| line.strip_prefix("# "))
                .filter(|name| name.ends_with(".toml"));
            if let ("toml", Some(name)) = (&*language, name) {
                scratch.write(name, format!("{content}\n"));
            }
            for exchange in
                format!("\n{content}").split("\n$ ").skip(1).filter(|_| language == "console")
            {
                let mut shown = exchange.lines();
                let typed = shown.next().unwrap().replace("cargo run --release --", "mc");
                let words: Vec<&str> =
                    typed.strip_prefix("mc ").expect(&typed).split(' ').collect();
                let ran: Ran =
                    command(&words).current_dir(scratch.path("")).output().unwrap().into();
                let printed = ran.stdout + &ran.stderr;
                assert!(
                    matches(&Vec::from_iter(shown), &Vec::from_iter(printed.lines())),
                    "{page}: {typed}\n{printed}"
                );
                commands += 1;
            }
        }
    }
    assert!(commands >= 10);
}

#[test]
fn code_in_the_manual_is_real() {
    let library: String = files("models", "toml").iter().map(read).collect();
    for (page, (language, code)) in
        pages().iter().flat_map(|page| blocks(page).into_iter().map(move |block| (page, block)))
    {
        // The harness's page is run as documentation tests.
        assert!(
            language != "rust,should_panic" || read("docs/harness.md").contains(&code),
            "{page}: {code}"
        );
        if language == "ocaml" && !library.contains(&code) {
            let ran = run_text(model(&code, ""), &[]);
            assert!(ran.code == 0, "{page}: {code}\n{ran:#?}");
        }
    }
}

#[test]
fn links_and_named_tests_exist() {
    let sources: String =
        ["tests", "logic"].iter().flat_map(|folder| files(folder, "rs")).map(read).collect();
    for page in pages() {
        let text = read(&page);
        for link in text.split("](").skip(1).map(|rest| rest.split([')', '#']).next().unwrap()) {
            let target = Path::new(ROOT).join(&page).with_file_name(link);
            assert!(
                link.is_empty() || link.starts_with("https://") || target.exists(),
                "{page}: {link}"
            );
        }
        let quoted =
            text.split('`').skip(1).step_by(2).map(|name| name.rsplit("::").next().unwrap());
        for test in quoted.filter(|name| {
            page.ends_with("paper.md")
                && name.matches('_').count() > 2
                && polaris_lang::is_name(name)
        }) {
            assert!(sources.contains(&format!("fn {test}(")), "{page}: {test}");
        }
    }
}

#[test]
fn the_checkers_modules_use_only_those_listed_before_them() {
    let page = read("docs/architecture.md");
    let table = page.split("| in `checker/src/` |").nth(1).unwrap().split("\n\n").next().unwrap();
    let rows: Vec<&str> = table.lines().filter_map(|row| row.split('|').nth(1)).collect();
    let level = |module: &str| {
        rows.iter().position(|row| row.contains(&format!("`{module}`"))).expect(module)
    };
    for file in files("checker/src", "rs").iter().filter(|file| !file.ends_with("lib.rs")) {
        let module = file.split(['/', '.']).nth(2).unwrap();
        for path in read(file)
            .lines()
            .filter(|line| !line.contains("//"))
            .flat_map(|line| line.split("crate::").skip(1))
        {
            let used = path.split(|c: char| !c.is_alphanumeric()).next().unwrap();
            assert!(used == module || level(used) < level(module), "{file} uses {used}");
        }
    }
}
