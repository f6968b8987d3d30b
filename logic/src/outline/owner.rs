//! A thread's ghost state.

use polaris_core::Rational;
use polaris_lang::Value;

use super::element::index;
use super::resources::{Invariant, Resources};

/// A thread's resources, and its place within the annotations.
#[derive(Clone, Default)]
pub struct Owner {
    pub resources: Resources,
    /// The open invariants, innermost last.
    pub open: Vec<Opened>,
    /// The token that a tail call has yet to pick up.
    pub deferred: Option<Value>,
    /// The tuple of ghost arguments that a call has yet to pick up.
    pub passed: Option<Value>,
}

#[derive(Clone)]
pub struct Opened {
    pub invariant: Invariant,
    /// What `@keep` has set aside.
    pub kept: Resources,
    /// How many calls with a contract have begun inside the `@open` and not yet returned.
    pub calls: usize,
}

impl Opened {
    fn encode(&self) -> Value {
        Value::tuple([
            self.invariant.encode(),
            self.kept.encode(),
            Rational::from(self.calls).into(),
        ])
    }

    fn decode(value: &Value) -> Option<Self> {
        let [invariant, kept, calls] = value.parts() else { return None };
        let invariant = Invariant::decode(invariant)?;
        Some(Self { invariant, kept: Resources::decode(kept), calls: index(calls)? })
    }
}

impl Owner {
    pub fn encode(&self) -> Value {
        let resources = self.resources.encode();
        if self.open.is_empty() && self.deferred.is_none() && self.passed.is_none() {
            return if resources == Value::Dead { resources } else { Value::tuple([resources]) };
        }
        let pending = [&self.deferred, &self.passed].map(|value| value.clone().unwrap_or_default());
        let open = self.open.iter().map(Opened::encode);
        Value::tuple([resources].into_iter().chain(pending).chain(open))
    }

    pub fn decode(value: &Value) -> Owner {
        let parts = value.parts();
        let pending = |at: usize| parts.get(at).filter(|value| **value != Value::Dead).cloned();
        Owner {
            resources: parts.first().map(Resources::decode).unwrap_or_default(),
            open: parts.iter().skip(3).filter_map(Opened::decode).collect(),
            deferred: pending(1),
            passed: pending(2),
        }
    }
}
