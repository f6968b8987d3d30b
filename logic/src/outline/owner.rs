//! A thread's ghost state.

use polaris_core::Rational;
use polaris_lang::Value;

use super::element::index;
use super::resources::{Invariant, Resources, rebuilt};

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
    fn encode_after(&self, before: Option<&Value>) -> Value {
        let part = |at: usize| before.and_then(|before| before.parts().get(at));
        let invariant = self.invariant.encode_after(part(0));
        rebuilt(
            before,
            &[invariant, self.kept.encode_after(part(1)), Rational::from(self.calls).into()],
        )
    }

    fn decode(value: &Value) -> Option<Self> {
        let [invariant, kept, calls] = value.parts() else { return None };
        let invariant = Invariant::decode(invariant)?;
        Some(Self { invariant, kept: Resources::decode(kept), calls: index(calls)? })
    }
}

impl Owner {
    pub fn encode(&self) -> Value {
        self.encode_after(&Value::Dead)
    }

    /// As [`encode`](Self::encode), sharing what has not changed with an earlier encoding.
    pub fn encode_after(&self, before: &Value) -> Value {
        let resources = self.resources.encode_after(before.parts().first());
        if self.open.is_empty() && self.deferred.is_none() && self.passed.is_none() {
            return if resources == Value::Dead {
                resources
            } else {
                rebuilt(Some(before), &[resources])
            };
        }
        let pending = [&self.deferred, &self.passed].map(|value| value.clone().unwrap_or_default());
        let open = self
            .open
            .iter()
            .zip(3..)
            .map(|(opened, at)| opened.encode_after(before.parts().get(at)));
        rebuilt(Some(before), &Vec::from_iter([resources].into_iter().chain(pending).chain(open)))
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
