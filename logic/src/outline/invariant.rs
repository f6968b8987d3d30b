//! Invariants and locks.
//!
//! An invariant's resources live in a ghost cell of the heap. Opening reads that cell and closing
//! writes it, so the reductions see both as they see any access.

use polaris_core::{Cell, Rational};
use polaris_lang::annotation::{Argument, Assertion, Call, Site};
use polaris_lang::{Checked, Value};

use super::derivation::Derivation;
use super::owner::Opened;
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
            let whole = self.owner.resources.share(lock).is_one();
            if !whole || self.world.read(lock) != Value::Bool(false) {
                let needed = format!("{} |-> false", self.world.name(lock));
                return self.violation("inv-alloc", "the thread does not own a free lock", &needed);
            }
            self.owner.resources.set_share(lock, Rational::ZERO);
        }
        let complaint = "the invariant does not hold to begin with";
        let found = self.carve(|consumer| consumer.call(call, scope));
        let (body, arguments) = self.require("inv-alloc", complaint, found)?;
        self.world.require_exact(&arguments)?;
        let name = &self.world.program().predicates()[call.predicate].name;
        let cell = self.world.allocate(name, self.stored(&body), None)?;
        self.owner.resources.know(&Invariant { cell, predicate: call.predicate, arguments, lock });
        Ok(())
    }

    /// What an invariant's cell holds for `body`.
    fn stored(&self, body: &Resources) -> Value {
        if self.rules.imagines { Value::Dead } else { body.encode() }
    }

    fn borrow(&mut self, invariant: &Invariant) -> Checked<()> {
        let body = self.world.read(invariant.cell);
        self.gain(Resources::decode(&body))
    }

    fn restore(&mut self, rule: &str, invariant: &Invariant) -> Checked<()> {
        match self.carve(|consumer| consumer.body(invariant.predicate, &invariant.arguments)) {
            Ok((body, ())) => self.world.write(invariant.cell, self.stored(&body)),
            Err(miss) => {
                let complaint =
                    format!("the invariant {} is not restored", invariant.body(self.world));
                return self.require(rule, &complaint, Err(miss));
            }
        }
        Ok(())
    }

    pub(super) fn open(&mut self, call: &Call, scope: &mut Scope) -> Checked<()> {
        let found = self.carve(|consumer| consumer.invariant(None, call, scope));
        let (_, invariant) =
            self.require("inv-open", "the thread does not know of this invariant", found)?;
        if self.owner.open.iter().any(|opened| opened.invariant.cell == invariant.cell) {
            let complaint = format!("the invariant {} is opened twice", invariant.body(self.world));
            return self.violation("inv-open", &complaint, "an invariant that is closed");
        }
        self.borrow(&invariant)?;
        self.owner.open.push(Opened { invariant, kept: Resources::default(), calls: 0 });
        Ok(())
    }

    /// Sets resources aside, so that closing the innermost invariant does not take them.
    pub(super) fn keep(&mut self, claim: &Assertion, scope: &mut Scope) -> Checked<()> {
        let complaint = match self.owner.open.last() {
            None => "`@keep` is not inside `@open`",
            // What is set aside would come back to the caller, past the postcondition.
            Some(Opened { calls: 1.., .. }) => "`@keep` cannot reach an `@open` outside a contract",
            Some(_) => {
                let kept =
                    self.take("Ht-frame", "the thread does not have this to keep", claim, scope)?;
                if self.owner.open.last_mut().is_some_and(|open| open.kept.join(kept, self.world)) {
                    return Ok(());
                }
                "what is kept does not compose"
            }
        };
        self.violation("Ht-frame", complaint, "an invariant that this call has opened")
    }

    pub(super) fn close(&mut self) -> Checked<()> {
        let opened = self.owner.open.pop().expect("each close follows its open");
        self.restore("inv-open", &opened.invariant)?;
        self.gain(opened.kept)
    }

    fn guarded_by(&mut self, rule: &str, lock: Cell) -> Checked<Invariant> {
        if let Some(invariant) = self.owner.resources.guarded_by(lock) {
            return Ok(invariant);
        }
        let needed = format!("lock({}, _), which `@protect` gives", self.world.name(lock));
        self.violation(rule, "the thread does not know what this lock protects", &needed)
    }

    pub(super) fn acquire(&mut self, lock: Cell, taken: bool) -> Checked<()> {
        let invariant = self.guarded_by("lock-acquire", lock)?;
        if taken {
            self.borrow(&invariant)?;
            self.world.write(invariant.cell, Value::Dead);
            self.owner.resources.locked.insert(lock);
        }
        Ok(())
    }

    pub(super) fn release(&mut self, lock: Cell) -> Checked<()> {
        let invariant = self.guarded_by("lock-release", lock)?;
        if !self.owner.resources.locked.remove(lock) {
            let needed = format!("locked({})", self.world.name(lock));
            return self.violation("lock-release", "the thread does not hold this lock", &needed);
        }
        self.restore("lock-release", &invariant)
    }
}
