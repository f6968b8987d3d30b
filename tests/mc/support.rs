//! Running the `mc` binary.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;

/// The repository's root, where every command runs.
pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// The flags of the three search modes.
pub const MODES: [&[&str]; 3] = [&[], &["--cache", "off"], &["--reduction", "none"]];

/// What a command did.
#[derive(Debug)]
pub struct Ran {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Ran {
    fn from(output: Output) -> Ran {
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Ran {
            code: output.status.code().unwrap_or_else(|| panic!("killed: {stderr}")),
            stdout,
            stderr,
        }
    }
}

impl Ran {
    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|_| panic!("no JSON: {self:#?}"))
    }

    /// Asserts the exit status, and that the output has each of `phrases`.
    #[track_caller]
    pub fn shows(&self, code: i32, phrases: &[&str]) -> &Ran {
        let (stdout, stderr) = (&self.stdout, &self.stderr);
        assert_eq!(self.code, code, "\n{stdout}{stderr}");
        for phrase in phrases {
            assert!(
                stdout.contains(phrase) || stderr.contains(phrase),
                "no {phrase:?} in\n{stdout}{stderr}"
            );
        }
        self
    }

    /// The min and the max of one check.
    #[track_caller]
    pub fn ends(&self, check: usize) -> [String; 2] {
        let json = self.json();
        ["min", "max"].map(|end| {
            json["checks"][check][end].as_str().unwrap_or_else(|| panic!("{json:#}")).to_owned()
        })
    }
}

pub fn command(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_mc"));
    command.args(arguments).current_dir(ROOT).env_remove("CLICOLOR_FORCE");
    command
}

pub fn mc(arguments: &[&str]) -> Ran {
    command(arguments).output().unwrap().into()
}

/// `mc run --json` on a model file.
pub fn run(model: &str, flags: &[&str]) -> Ran {
    mc(&[&["run", model, "--json"], flags].concat())
}

/// A folder that is removed when the test ends.
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Scratch {
        Scratch(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> String {
        self.0.path().join(name).to_str().unwrap().to_owned()
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> String {
        std::fs::write(self.path(name), content).unwrap();
        self.path(name)
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }
}

/// A model file with `program` from its second line on, and then `rest`.
pub fn model(program: &str, rest: &str) -> String {
    format!("program = '''\n{program}\n'''\n{rest}\n")
}

pub const MEAN: &str = "[[check]]\nname = 'mean'\nexpected = 'result'\n";
pub const CHANCE: &str = "[[check]]\nname = 'chance'\nprobability = 'result'\n";
pub const COST: &str = "[[check]]\nname = 'cost'\nexpected_cost = true\n";

/// `mc run` on a model given as its text.
pub fn run_text(text: impl AsRef<[u8]>, flags: &[&str]) -> Ran {
    let scratch = Scratch::new();
    mc(&[&["run", &scratch.write("model.toml", text)], flags].concat())
}

/// `mc run --json` on a program and its checks.
pub fn solve(program: &str, rest: &str, flags: &[&str]) -> Ran {
    run_text(model(program, rest), &[&["--json"], flags].concat())
}

pub fn read(path: impl AsRef<Path>) -> String {
    std::fs::read_to_string(Path::new(ROOT).join(path)).unwrap()
}

/// The files under `folder` with this extension, relative to the root.
pub fn files(folder: &str, extension: &str) -> Vec<String> {
    let entries =
        walkdir::WalkDir::new(Path::new(ROOT).join(folder)).sort_by_file_name().into_iter();
    let paths = entries.map(|entry| entry.unwrap().into_path());
    let paths: Vec<PathBuf> =
        paths.filter(|path| path.extension().is_some_and(|e| e == extension)).collect();
    assert!(!paths.is_empty(), "no .{extension} file in {folder}");
    paths.iter().map(|path| path.strip_prefix(ROOT).unwrap().to_str().unwrap().to_owned()).collect()
}
