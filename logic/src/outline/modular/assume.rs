//! Handing a thread each state that an assertion allows.

use polaris_core::{Fingerprint, Halt, Place};
use polaris_lang::annotation::Assertion;

use super::explore::Explorer;
use super::imagine::{Imagined, imagine};
use super::path::Path;
use super::sketch::Sketch;
use super::story::Assumption;
use super::surroundings::Surroundings;
use crate::outline::element::origin;
use crate::outline::owner::Owner;
use crate::outline::resources::Resources;
use crate::outline::scope::{Bindings, Scope};

impl<'p> Explorer<'_, 'p> {
    /// The thread in each state that satisfies `claim`, with the values of the claim's variables.
    pub fn assume<'a>(
        &mut self,
        path: &mut Path<'p>,
        scope: Scope<'a>,
        claim: &'a Assertion,
        result: bool,
        subject: impl FnOnce(&mut Path<'p>) -> String,
    ) -> Result<Vec<(Path<'p>, Bindings)>, Halt>
    where
        'p: 'a,
    {
        let owner = path.owner();
        let states = self.states(path, &owner, scope, claim, result)?;
        self.imagined += states.len() as u64;
        let subject = self.effort.traced.then(|| subject(path));
        let handed = |Imagined { resources, heap, values, choices }| {
            let mut path = path.branch(path.solo.clone());
            path.solo.with_world(|world| {
                world.restore(&heap);
                *world.ghost = Owner { resources, ..owner.clone() }.encode();
            });
            if let Some(subject) = subject.clone() {
                path.assumed(subject, &claim.site.place, choices);
            }
            (path, values)
        };
        Ok(states.into_iter().map(handed).collect())
    }

    /// An assertion about ghost state alone has the same states in many threads that differ
    /// elsewhere, so they are found once.
    fn states<'a>(
        &mut self,
        path: &mut Path<'p>,
        owner: &Owner,
        scope: Scope<'a>,
        claim: &'a Assertion,
        result: bool,
    ) -> Result<Vec<Imagined>, Halt>
    where
        'p: 'a,
    {
        let calls = path.solo.calls();
        let findings = path.solo.with_world(|world| {
            let mut aside = Resources::default();
            if !owner.open.iter().all(|opened| aside.join(opened.kept.clone(), world)) {
                return Ok(None);
            }
            let held = [&owner.resources, &aside]
                .map(|pile| Resources::default().with_ghosts_of(pile).encode());
            let algebras: Vec<_> =
                world.cells().filter_map(|cell| Some((cell, origin(world.peek(cell))?))).collect();
            let given = (scope.variables.id, scope.operands, &scope.values);
            let key = Fingerprint::of(&(given, held, algebras, Surroundings::of(&calls).numbers));
            if let Some(mut findings) = self.ghostly.get(&key).cloned() {
                for state in &mut findings.states {
                    state.resources = owner.resources.with_ghosts_of(&state.resources);
                    state.heap = world.snapshot();
                }
                return Ok(Some(findings));
            }
            let sketch = Sketch::new(owner.resources.clone(), aside, scope, claim);
            let findings = imagine(sketch, result, &calls, self.domain, &self.effort, world)?;
            if findings.only_ghosts {
                self.ghostly.insert(key, findings.clone());
            }
            Ok::<_, Halt>(Some(findings))
        })?;
        self.effort.narrowed |= findings.as_ref().is_some_and(|findings| findings.narrowed);
        Ok(findings.map(|findings| findings.states).unwrap_or_default())
    }
}

impl Path<'_> {
    fn assumed(&mut self, subject: String, place: &Place, choices: Vec<(String, bool)>) {
        let mut assumption = Assumption { subject, place: place.clone(), choices };
        assumption.choices.splice(..0, std::mem::take(&mut self.story.arguments));
        self.solo.note(assumption.event());
        self.story.assumptions.push(assumption);
    }
}
