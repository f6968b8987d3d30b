//! Graphviz's format.

use std::fmt::{self, Write};

use super::{Exported, ExportedAction};

impl Exported {
    /// A draw is a point with a dashed edge for each outcome.
    pub fn dot(&self, out: &mut String) -> fmt::Result {
        let quoted = |lines: Vec<String>| {
            let escaped = lines.iter().map(|line| line.replace('\\', "\\\\").replace('"', "\\\""));
            format!("\"{}\"", escaped.collect::<Vec<_>>().join("\\n"))
        };
        writeln!(out, "digraph process {{")?;
        for (number, state) in self.states.iter().enumerate() {
            let title = state
                .result
                .as_ref()
                .map_or(number.to_string(), |result| format!("result {result}"));
            let label = quoted([title].into_iter().chain(state.labels.iter().cloned()).collect());
            let shape = if state.actions.is_empty() { "box" } else { "ellipse" };
            writeln!(out, "  s{number} [label={label}, shape={shape}];")?;
            for (action, ExportedAction { rewards, edges }) in state.actions.iter().enumerate() {
                let earned =
                    self.checks.iter().zip(rewards).filter(|(_, reward)| !reward.is_zero());
                let label =
                    quoted(earned.map(|((_, name), reward)| format!("{name}: {reward}")).collect());
                if let [(target, _)] = edges[..] {
                    writeln!(out, "  s{number} -> s{target} [label={label}];")?;
                    continue;
                }
                let draw = format!("d{number}_{action}");
                writeln!(
                    out,
                    "  {draw} [shape=point];\n  s{number} -> {draw} [label={label}, arrowhead=none];"
                )?;
                for (target, probability) in edges {
                    writeln!(
                        out,
                        "  {draw} -> s{target} [label=\"{probability}\", style=dashed];"
                    )?;
                }
            }
        }
        writeln!(out, "}}")
    }
}
