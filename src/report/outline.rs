//! What a report says of a proof outline that held on every run.

use polaris_logic::outline::Extent;
use serde_json::{Value, json};

pub struct OutlineReport {
    /// How many annotations there are, and how many of them some execution reached.
    pub written: usize,
    pub exercised: usize,
    /// If modular checking has passed, its domain and the seconds that it took.
    pub modular: Option<(Extent, f64)>,
}

impl OutlineReport {
    pub fn note(&self) -> String {
        let Self { written, exercised, .. } = self;
        let modular = match self.modular {
            None => "Whether they are strong enough for a proof was not checked.".to_owned(),
            Some((Extent { states, width }, _)) => {
                format!(
                    "None is too weak in {states} imagined states, from a domain of width {width}."
                )
            }
        };
        format!(
            "Annotations exercised: {exercised} of {written}. They hold on every run.\n{modular}"
        )
    }

    pub fn json(&self) -> Value {
        let modular = self.modular.map(|(Extent { states, width }, seconds)| {
            json!({"states": states, "width": width, "seconds": seconds})
        });
        json!({"written": self.written, "exercised": self.exercised, "modular": modular})
    }
}
