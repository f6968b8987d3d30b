//! Invariants and locks.
//!
//! An invariant's resources live in a ghost cell of the heap. Opening reads that cell and closing
//! writes it, so the reductions see both as they see any access.

use polaris_core::{Cell, Rational};
use polaris_lang::annotation::{Argument, Assertion, Call, Site};
use polaris_lang::{Checked, Value};

use super::Derivation;
use super::resources::{Invariant, Resources};
use super::scope::Scope;

impl Derivation<'_, '_, '_> {
    /// inv-alloc. A lock's invariant also swallows the lock's own cell, which must be free.
    pub(super) fn establish(
        &mut self,
        lock: Option<&Argument>,
        call: &Call,
        site: &Site,
        scope: &mut Scope,
    ) -> Checked<()> {
        let lock = lock.map(|lock| scope.location(lock, site, self.world)).transpose();
        let lock = self.require("inv-alloc", "", lock)?;
        if let Some(lock) = lock {
            let whole = self.owner.resources.cells.get(&lock).is_some_and(Rational::is_one);
            if !whole || self.world.read(lock) != Value::Bool(false) {
                let needed = format!("{} |-> false", self.world.name(lock));
                return self.violation("inv-alloc", "the thread does not own a free lock", &needed);
            }
            self.owner.resources.cells.remove(&lock);
        }
        let complaint = "the invariant does not hold to begin with";
        let (body, arguments) =
            self.carve("inv-alloc", complaint, |consumer| consumer.call(call, scope))?;
        self.world.require_exact(&arguments)?;
        let cell =
            self.world.allocate(&self.world.predicate(call.predicate).name, body.encode())?;
        self.owner.resources.invariants.insert(Invariant {
            cell,
            predicate: call.predicate,
            arguments,
            lock,
        });
        Ok(())
    }

    fn borrow(&mut self, invariant: &Invariant) -> Checked<()> {
        let body = self.world.read(invariant.cell);
        self.gain(Resources::decode(&body, self.world))
    }

    fn restore(&mut self, rule: &str, invariant: &Invariant) -> Checked<()> {
        let complaint = format!("the invariant {} is not restored", invariant.body(self.world));
        let known: Vec<_> = invariant.arguments.iter().cloned().map(Some).collect();
        let (body, _) =
            self.carve(rule, &complaint, |consumer| consumer.body(invariant.predicate, &known))?;
        self.world.write(invariant.cell, body.encode());
        Ok(())
    }

    pub(super) fn open(&mut self, call: &Call, scope: &mut Scope) -> Checked<()> {
        let complaint = "the thread does not know of this invariant";
        let (_, invariant) =
            self.carve("inv-open", complaint, |consumer| consumer.invariant(None, call, scope))?;
        if self.owner.open.iter().any(|(open, _)| open.cell == invariant.cell) {
            let complaint = format!("the invariant {} is opened twice", invariant.body(self.world));
            return self.violation("inv-open", &complaint, "an invariant that is closed");
        }
        self.borrow(&invariant)?;
        self.owner.open.push((invariant, Resources::default()));
        Ok(())
    }

    /// Sets resources aside, so that closing the innermost invariant does not take them.
    pub(super) fn keep(&mut self, claim: &Assertion, scope: &mut Scope) -> Checked<()> {
        let kept = self.take("Ht-frame", "the thread does not have this to keep", claim, scope)?;
        match self.owner.open.last_mut().map(|(_, aside)| aside.join(kept)) {
            Some(true) => Ok(()),
            _ => self.violation("Ht-frame", "`@keep` is not inside `@open`", "an open invariant"),
        }
    }

    pub(super) fn close(&mut self) -> Checked<()> {
        let (invariant, kept) = self.owner.open.pop().expect("each close follows its open");
        self.restore("inv-open", &invariant)?;
        self.gain(kept)
    }

    fn guarded_by(&mut self, rule: &str, lock: Cell) -> Checked<Invariant> {
        match self.owner.resources.invariants.iter().find(|invariant| invariant.lock == Some(lock))
        {
            Some(invariant) => Ok(invariant.clone()),
            None => {
                let needed = format!("lock({}, _), which `@protect` gives", self.world.name(lock));
                self.violation(rule, "the thread does not know what this lock protects", &needed)
            }
        }
    }

    pub(super) fn acquire(&mut self, lock: Cell, taken: bool) -> Checked<()> {
        let invariant = self.guarded_by("lock-acquire", lock)?;
        if taken {
            self.borrow(&invariant)?;
            self.world.write(invariant.cell, Value::Unit);
            self.owner.resources.locked.insert(lock);
        }
        Ok(())
    }

    pub(super) fn release(&mut self, lock: Cell) -> Checked<()> {
        let invariant = self.guarded_by("lock-release", lock)?;
        if !self.owner.resources.locked.remove(&lock) {
            let needed = format!("locked({})", self.world.name(lock));
            return self.violation("lock-release", "the thread does not hold this lock", &needed);
        }
        self.restore("lock-release", &invariant)
    }
}
