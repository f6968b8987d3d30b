//! The examples without the harness, and the harness without its repository.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

/// Runs `command`, which must succeed, and gives its output.
fn output_of(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// An empty folder that is removed again.
struct Scratch(PathBuf);

impl Scratch {
    fn new(purpose: &str) -> Self {
        let path = std::env::temp_dir().join(format!("polaris-{purpose}-{}", std::process::id()));
        fs::create_dir_all(&path).unwrap();
        Self(path)
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.0);
    }
}

fn package() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

#[test]
fn the_examples_run_against_std() {
    let scratch = Scratch::new("examples");
    let rustc = std::env::var_os("RUSTC").unwrap_or("rustc".into());
    for (example, opening) in [
        ("dlm_counter", "4000 increments were counted as"),
        ("unbiased_counter", "4000 increments were counted as"),
        ("skip_list", "found: true"),
    ] {
        // No crate but `std` is on offer.
        let (source, binary) = (format!("examples/{example}.rs"), scratch.0.join(example));
        let mut compile = Command::new(&rustc);
        output_of(compile.args(["--edition=2024", "-o"]).arg(&binary).arg(package().join(source)));
        let printed = output_of(&mut Command::new(binary));
        assert!(printed.starts_with(opening), "{printed}");
    }
}

#[test]
#[ignore = "builds the last commit and its dependencies from scratch"]
fn a_crate_elsewhere_can_depend_on_it_by_git_url() {
    let scratch = Scratch::new("dependent");
    let repository = package().parent().unwrap().display();
    let manifest = format!(
        "[package]\nname = \"dependent\"\nversion = \"0.0.0\"\nedition = \"2024\"\n\n\
         [dev-dependencies]\npolaris-harness = {{ git = \"file://{repository}\" }}\n\n[workspace]\n"
    );
    fs::write(scratch.0.join("Cargo.toml"), manifest).unwrap();
    fs::create_dir_all(scratch.0.join("src/switch")).unwrap();
    for (from, to) in [("dlm_counter.rs", "main.rs"), ("switch/mod.rs", "switch/mod.rs")] {
        fs::copy(package().join("examples").join(from), scratch.0.join("src").join(to)).unwrap();
    }
    let mut cargo = Command::new(env!("CARGO"));
    let printed =
        output_of(cargo.arg("test").current_dir(&scratch.0).env_remove("CARGO_TARGET_DIR"));
    assert!(printed.contains("test result: ok. 2 passed"), "{printed}");
}
