//! Installing `mc` as a user would. These build the committed sources afresh.

use std::process::Command;

use crate::support::{ROOT, Ran, Scratch};

fn succeeds(folder: &str, program: &str, arguments: &[&str]) -> Ran {
    // One folder for all of these builds, so that they share their dependencies.
    let target = format!("{}/install", env!("CARGO_TARGET_TMPDIR"));
    let mut command = Command::new(program);
    command
        .args(arguments)
        .current_dir(folder)
        .env("CARGO_TARGET_DIR", target)
        .env("CARGO_PROFILE_DEV_OPT_LEVEL", "0");
    let ran: Ran = command.output().unwrap().into();
    ran.shows(0, &[]);
    ran
}

fn works_elsewhere(scratch: &Scratch) {
    let (mc, elsewhere) = (scratch.path("bin/mc"), Scratch::new());
    succeeds(&elsewhere.path(""), &mc, &["new"]);
    succeeds(&elsewhere.path(""), &mc, &["run", "model.toml"]).shows(0, &["2 checks passed"]);
}

#[test]
#[ignore = "builds everything again"]
fn it_installs_from_a_git_url() {
    let (scratch, url) = (Scratch::new(), format!("file://{ROOT}"));
    let root = scratch.path("");
    succeeds(
        &root,
        "cargo",
        &["install", "--debug", "--locked", "--root", &root, "--git", &url, "polaris-mc"],
    );
    works_elsewhere(&scratch);
}

#[test]
#[ignore = "builds everything again"]
fn it_installs_from_the_packaged_crates() {
    let (scratch, version) = (Scratch::new(), env!("CARGO_PKG_VERSION"));
    let root = scratch.path("");
    succeeds(
        ROOT,
        "cargo",
        &["package", "--workspace", "--no-verify", "--allow-dirty", "--target-dir", &root],
    );
    let mut patches = String::from("[patch.crates-io]\n");
    for name in ["core", "lang", "logic", "checker", "mc"].map(|name| format!("polaris-{name}")) {
        succeeds(&root, "tar", &["-xzf", &format!("package/{name}-{version}.crate")]);
        patches += &format!("{name} = {{ path = '{root}/{name}-{version}' }}\n");
    }
    let (patches, package) =
        (scratch.write("patches.toml", patches), format!("polaris-mc-{version}"));
    succeeds(
        &root,
        "cargo",
        &["install", "--debug", "--config", &patches, "--root", &root, "--path", &package],
    );
    works_elsewhere(&scratch);
}
