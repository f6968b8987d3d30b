//! The `mc` command.

fn main() {}
