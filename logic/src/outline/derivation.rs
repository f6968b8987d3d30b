//! One thread in the middle of a rule, and how a broken rule is reported.

use polaris_core::Place;
use polaris_lang::annotation::{Annotation, Assertion};
use polaris_lang::{Checked, Objection, Value, World};

use super::atom::Consumer;
use super::owner::Owner;
use super::resources::Resources;
use super::rules::Rules;
use super::scope::{Found, Miss, Scope};

pub struct Derivation<'d, 'w, 'p> {
    pub rules: &'d Rules,
    pub world: &'d mut World<'w, 'p>,
    pub owner: Owner,
    /// The annotation to blame, if there is one.
    pub place: Option<&'d Place>,
}

/// The values of the variables that the code after `annotation` sees.
pub fn exports(annotation: &Annotation, scope: &Scope) -> impl Iterator<Item = Value> {
    annotation.exports.iter().map(|variable| scope.values[*variable].clone().unwrap_or_default())
}

impl Rules {
    /// Applies `rule` to the thread of `world`, and stores what it then owns.
    pub fn apply<T>(
        &self,
        world: &mut World,
        rule: impl FnOnce(&mut Derivation) -> Checked<T>,
    ) -> Checked<T> {
        self.blaming(None, world, rule)
    }

    /// As [`apply`](Self::apply), for a rule that belongs to an annotation.
    pub fn annotated<T>(
        &self,
        world: &mut World,
        annotation: &Annotation,
        operands: &[Value],
        rule: impl FnOnce(&mut Derivation, &mut Scope) -> Checked<T>,
    ) -> Checked<T> {
        self.coverage.mark(annotation);
        self.blaming(Some(&annotation.site.place), world, |derivation| {
            rule(derivation, &mut Scope::new(&annotation.variables, operands))
        })
    }

    fn blaming<T>(
        &self,
        place: Option<&Place>,
        world: &mut World,
        rule: impl FnOnce(&mut Derivation) -> Checked<T>,
    ) -> Checked<T> {
        world.charge(64)?;
        let owner = Owner::decode(world.ghost);
        let mut derivation = Derivation { rules: self, world, owner, place };
        let result = rule(&mut derivation)?;
        *derivation.world.ghost = derivation.owner.encode_after(derivation.world.ghost);
        Ok(result)
    }
}

impl Derivation<'_, '_, '_> {
    pub fn violation<T>(&mut self, rule: &str, complaint: &str, needed: &str) -> Checked<T> {
        let held = self.owner.resources.show(self.world);
        let message = format!("{rule}: {complaint}\nneeded: {needed}\nheld:   {held}");
        Err(Objection::Violation(message, self.place.cloned()))
    }

    /// The value found, or else a violation of `rule`.
    pub fn require<T>(&mut self, rule: &str, complaint: &str, found: Found<T>) -> Checked<T> {
        match found {
            Ok(found) => Ok(found),
            Err(Miss::Halt(halt)) => Err(halt.into()),
            Err(Miss::Ambiguous(_)) if self.rules.imagines => Err(Objection::Moot),
            Err(Miss::Nonsense(why) | Miss::Ambiguous(why)) => {
                Err(Objection::Violation(format!("{rule}: {why}"), self.place.cloned()))
            }
            Err(Miss::Lacking { rule: Some(cause), needed }) if cause != rule => {
                self.violation(&format!("{rule}, {cause}"), complaint, &needed)
            }
            Err(Miss::Lacking { needed, .. }) => self.violation(rule, complaint, &needed),
        }
    }

    /// Takes from the thread whatever `consume` finds. If that fails it is run again, to say why.
    pub fn carve<T>(
        &mut self,
        mut consume: impl FnMut(&mut Consumer) -> Found<T>,
    ) -> Found<(Resources, T)> {
        let mut attempt = |explains| {
            let mut consumer = Consumer {
                world: self.world,
                rules: self.rules,
                left: self.owner.resources.clone(),
                taken: Resources::default(),
                explains,
            };
            consume(&mut consumer).map(|found| (consumer.left, consumer.taken, found))
        };
        let (left, taken, found) = match attempt(false) {
            Err(Miss::Lacking { .. }) => attempt(true),
            outcome => outcome,
        }?;
        self.owner.resources = left;
        Ok((taken, found))
    }

    /// Takes what `assertion` describes, or else reports a violation of `rule`.
    pub fn take(
        &mut self,
        rule: &str,
        complaint: &str,
        assertion: &Assertion,
        scope: &mut Scope,
    ) -> Checked<Resources> {
        let found = self.carve(|consumer| consumer.consume(assertion, scope));
        Ok(self.require(rule, complaint, found)?.0)
    }

    /// Owners only ever split and join what exists, so this fails only if the checker itself has
    /// made a resource up.
    pub fn gain(&mut self, resources: Resources) -> Checked<()> {
        let mut both = self.owner.resources.clone();
        if !both.join(resources, self.world) {
            let complaint = "two owners' resources do not compose";
            return self.violation("CountPerm", complaint, "a valid composition");
        }
        self.owner.resources = both;
        Ok(())
    }
}
