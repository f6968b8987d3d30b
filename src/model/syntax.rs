//! Saying why a file is not TOML.

use std::sync::Arc;

use polaris_lang::{Error, SourceFile};

/// The error for a file that is a model for another tool, if it is one.
pub fn foreign_format(file: &Arc<SourceFile>) -> Option<Error> {
    let text = file.text();
    let code = text.lines().map(|line| line.split("//").next().unwrap_or_default().trim());
    let format = if text.trim_start().starts_with('{') && text.contains("\"jani-version\"") {
        "a JANI model"
    } else if code.clone().any(|line| line.split_whitespace().last() == Some("endmodule")) {
        "a PRISM model"
    } else if code.clone().any(|line| line == "@nr_states") {
        "a model in Storm's explicit format"
    } else {
        return None;
    };
    let error = Error::new(file, 0..0, format!("this is {format}, which mc does not read"));
    Some(error.help("mc checks programs in its own language; `mc new` writes an example"))
}

pub fn syntax_error(file: &Arc<SourceFile>, error: &toml::de::Error) -> Error {
    let range = error.span().unwrap_or(0..0);
    let around =
        |length: usize| file.text().get(range.start.saturating_sub(length)..).unwrap_or_default();
    let line =
        file.text().lines().nth(file.place(range.start).line as usize - 1).unwrap_or_default();
    let error =
        Error::new(file, range.clone(), format!("this is not valid TOML: {}", error.message()));
    if around(1).starts_with("\\/") {
        error.help("put a program that contains `\\/` between `'''` and `'''`")
    } else if line.contains(['“', '”', '‘', '’']) {
        error.help("this line has typographic quotes; write plain `\"`")
    } else if line.starts_with("```") {
        error.help("this is a Markdown fence; remove it, and the one at the end")
    } else if let Some(odd) = around(0).chars().take(range.len().max(1)).find(|c| !c.is_ascii()) {
        error.help(format!(
            "the character U+{:04X} here is not ASCII, though it may look so; retype it",
            odd as u32
        ))
    } else if line.starts_with("let ") {
        error.help("a program goes inside a model file, as `program = \"\"\"…\"\"\"` or `file = \"name.ml\"`")
    } else {
        error
    }
}
