//! The rule for each ghost instruction, and for each access.

use polaris_core::{Cell, Rational};
use polaris_lang::annotation::{Annotation, Argument, Assertion, Command, Site};
use polaris_lang::{Checked, Touch, Value};

use super::derivation::{Derivation, exports};
use super::scope::Scope;

impl Derivation<'_, '_, '_> {
    pub(super) fn perform(&mut self, annotation: &Annotation, scope: &mut Scope) -> Checked<Value> {
        let operands = scope.operands;
        let site = &annotation.site;
        match &annotation.command {
            Command::Let(term) => {
                let value = scope.evaluate(term, self.world);
                scope.values[0] = Some(self.require("Ht-csq", "", value)?);
            }
            Command::Test(term) => {
                let truth = scope.truth(term, self.world);
                scope.values[0] = Some(Value::Bool(self.require("Ht-csq", "", truth)?));
            }
            Command::Assert(claim) => {
                self.confirm("Ht-csq", "the assertion does not hold", claim, scope)?
            }
            Command::Weaken(claim) => {
                let weaker =
                    self.take("ProbLe", "this does not follow from what is held", claim, scope)?;
                self.gain(weaker)?;
            }
            // A function that a thread may start with may be called later too. It is too late to ask
            // the parent then.
            Command::Take(claim, true) => {
                let complaint =
                    "the thread is under way, so it must own what `@take` names already";
                self.confirm("ml-fork", complaint, claim, scope)?
            }
            Command::Take(_, false) => {
                let complaint = "`@take` is not the first thing that a new thread does";
                return self.violation("ml-fork", complaint, "a new thread");
            }
            Command::Freeze(location) => self.freeze(location, site, scope)?,
            Command::Keep(claim) => self.keep(claim, scope)?,
            Command::Alloc(_, elements) => self.allocate_ghost(annotation, elements, scope)?,
            Command::Update(from, to) => self.update(from, to, scope)?,
            Command::Invariant(lock, call) => self.establish(lock.as_ref(), call, site, scope)?,
            Command::Open(call) => self.open(call, scope)?,
            Command::Close => self.close()?,
            Command::Pass { ghosts, arguments, .. } => {
                self.pass(ghosts, &operands[operands.len() - 1], *arguments, scope)?
            }
            Command::Receive => self.receive(scope)?,
            Command::Requires { .. } => {
                let frame = self.enter(annotation, scope)?;
                return Ok(Value::tuple(exports(annotation, scope).chain([frame])));
            }
            Command::Promise { .. } => return Ok(self.promise(&operands[0], &operands[1..])),
            Command::Defer => self.owner.deferred = operands.first().cloned(),
            Command::Ensures(_) => self.ensure(annotation, &operands[0], &operands[1])?,
            Command::Conclude => self.conclude(&operands[0], site)?,
            Command::Couple { .. } => unreachable!("a coupled draw goes through `couple`"),
        }
        Ok(Value::tuple(exports(annotation, scope)))
    }

    /// As [`take`](Self::take), but the thread keeps everything.
    fn confirm(
        &mut self,
        rule: &str,
        complaint: &str,
        claim: &Assertion,
        scope: &mut Scope,
    ) -> Checked<()> {
        let before = self.owner.resources.clone();
        self.take(rule, complaint, claim, scope)?;
        self.owner.resources = before;
        Ok(())
    }

    /// The thread's share goes to nobody. The shares then never add up to 1 again, so the cell can
    /// never be written.
    fn freeze(&mut self, location: &Argument, site: &Site, scope: &Scope) -> Checked<()> {
        let cell = scope.location(location, site, self.world);
        let cell = self.require("freeze", "", cell)?;
        if !self.owner.resources.can_read(cell) {
            let needed = format!("{} |->{{_}} _", self.world.name(cell));
            return self.violation("freeze", "the thread owns none of what it freezes", &needed);
        }
        self.owner.resources.set_share(cell, Rational::ZERO);
        self.owner.resources.frozen.insert(cell);
        Ok(())
    }

    pub(super) fn access(&mut self, cell: Cell, touch: Touch) -> Checked<()> {
        let resources = &self.owner.resources;
        let (rule, verb) = match touch {
            Touch::Acquire { taken } => return self.acquire(cell, taken),
            Touch::Release => return self.release(cell),
            Touch::Load if resources.can_read(cell) => return Ok(()),
            _ if resources.share(cell).is_one() => return Ok(()),
            Touch::Load => ("ml-load", "reads"),
            Touch::Store => ("ml-store", "writes"),
            Touch::FetchAndAdd => ("ml-faa", "adds to"),
        };
        let name = self.world.name(cell);
        let (amount, share) = if touch == Touch::Load { ("any", "{_}") } else { ("all", "") };
        self.violation(
            rule,
            &format!("the thread {verb} {name} without owning {amount} of it"),
            &format!("{name} |->{share} _"),
        )
    }
}
