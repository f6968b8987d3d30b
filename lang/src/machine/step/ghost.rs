//! Consulting the proof, and telling a reader how a thread came to break it.

use super::{Branch, Flow, Stepper};
use crate::annotation::{Annotation, Command};
use crate::machine::context::{Attempt, Trap};
use crate::machine::proof::{Checked, Proof};
use crate::machine::thread::Role;
use crate::machine::world::World;
use crate::value::Value;
use polaris_core::Halt;

/// How many of the ghost instructions before a violation its message shows.
const SHOWN: usize = 6;

impl<'p> Stepper<'p, '_> {
    pub(super) fn ghost(
        &mut self,
        branch: &mut Branch,
        annotation: u32,
        values: &[Value],
    ) -> Attempt<Flow> {
        let perform = |proof: &dyn Proof, world: &mut World, annotation: &Annotation| {
            proof.perform(world, annotation, values)
        };
        self.annotated(branch, annotation, perform).map(Flow::Value)
    }

    /// Has the proof check the annotation with this index, which the branch is at.
    pub(super) fn annotated<T>(
        &mut self,
        branch: &mut Branch,
        index: u32,
        check: impl FnOnce(&dyn Proof, &mut World, &Annotation) -> Checked<T>,
    ) -> Attempt<T> {
        let annotation = &self.context.program.code.annotations[index as usize];
        let mut checked = self.must_prove(branch, |proof, world| check(proof, world, annotation));
        match &mut checked {
            Ok(_) if annotation.command.keyword().is_some() => branch.annotations.push(index),
            Err(Trap::Violation(message, _)) => *message += &self.call_site(branch, annotation),
            _ => {}
        }
        checked
    }

    /// A line that says which call a broken contract belongs to.
    pub(super) fn call_site(&self, branch: &Branch, annotation: &Annotation) -> String {
        let noted = match annotation.command {
            Command::Requires { .. } | Command::Receive => branch.stack.caller(),
            Command::Ensures(_) => None,
            _ => return String::new(),
        };
        let mut calls = noted.into_iter().chain(branch.stack.calls().skip(1));
        match calls.find(|(function, _)| !function.built_in) {
            // No user wrote the call of `main`.
            Some((function, call)) if call.span != self.context.program.code.main => {
                let line = function.source.place(call.span).line;
                format!("\ncall:   line {line}, {}", function.source.excerpt(call.span, 80))
            }
            _ => String::new(),
        }
    }

    /// Adds to a violation the ghost instructions that came before it in the same fine step.
    pub(super) fn recount(&self, branch: &Branch, mut trap: Trap) -> Trap {
        if let Trap::Violation(message, _) = &mut trap {
            let last = &branch.annotations[branch.annotations.len().saturating_sub(SHOWN)..];
            for (position, index) in last.iter().enumerate() {
                let site = &self.context.program.code.annotations[*index as usize].site;
                let label = if position == 0 { "after:" } else { "" };
                *message += &format!("\n{label:7} line {}, {}", site.place.line, site.text);
            }
        }
        trap
    }

    /// Ends a fine step's list of ghost instructions, and names them in its event.
    #[inline]
    pub(super) fn tell_annotations(&self, branch: &mut Branch) {
        if let (Some(event), [_, ..]) = (branch.events.last_mut(), &branch.annotations[..]) {
            let annotations = &self.context.program.code.annotations;
            let keyword = |index: &u32| annotations[*index as usize].command.keyword();
            let mut keywords: Vec<&str> = branch.annotations.iter().filter_map(keyword).collect();
            keywords.dedup();
            if keywords.len() > SHOWN {
                keywords.splice(SHOWN.., ["…"]);
            }
            event.effect += if event.effect.is_empty() { "" } else { "; " };
            event.effect += &keywords.join(" ");
            event.quiet = false;
        }
        branch.annotations.clear();
    }

    /// Consults the proof, if there is one.
    #[inline]
    pub(super) fn prove<T>(
        &mut self,
        branch: &mut Branch,
        check: impl FnOnce(&dyn Proof, &mut World) -> Checked<T>,
    ) -> Attempt<Option<T>> {
        let Some(proof) = self.proof else { return Ok(None) };
        let Branch { role: Role { ghost, .. }, heap, relinked, .. } = branch;
        let context = &mut self.context;
        let footprint = &mut self.step.footprint;
        Ok(Some(check(proof, &mut World { ghost, context, heap, footprint, relinked })?))
    }

    pub(super) fn must_prove<T>(
        &mut self,
        branch: &mut Branch,
        check: impl FnOnce(&dyn Proof, &mut World) -> Checked<T>,
    ) -> Attempt<T> {
        let unproved = || {
            Halt::Invalid("an annotated program was run without a logic".to_owned(), None).into()
        };
        self.prove(branch, check)?.ok_or_else(unproved)
    }
}
