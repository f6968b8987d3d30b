//! What a report says of a proof outline that held on every run.

use serde_json::{Value, json};

pub struct OutlineReport {
    /// How many annotations there are, and how many of them some execution reached.
    pub written: usize,
    pub exercised: usize,
}

impl OutlineReport {
    pub fn note(&self) -> String {
        let Self { written, exercised } = self;
        format!("Annotations exercised: {exercised} of {written}. They hold on every run.")
    }

    pub fn json(&self) -> Value {
        json!({"written": self.written, "exercised": self.exercised})
    }
}
