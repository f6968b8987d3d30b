//! The machine's calls, each answered by its rule.

use std::ops::Range;

use polaris_core::{Cell, Rational};
use polaris_lang::annotation::{Annotation, Command};
use polaris_lang::{Checked, Coupled, Proof, Touch, Value, World};

use super::derivation::exports;
use super::owner::Owner;
use super::resources::Resources;
use super::rules::Rules;

impl Proof for Rules {
    fn start(&self, world: &mut World) -> Checked<()> {
        self.apply(world, |derivation| derivation.start())
    }

    fn allocate(&self, world: &mut World, cells: Range<u32>) -> Checked<()> {
        self.apply(world, |derivation| derivation.gain(Resources::whole(cells.map(Cell))))
    }

    fn touch(&self, world: &mut World, cell: Cell, touch: Touch) -> Checked<()> {
        self.apply(world, |derivation| derivation.access(cell, touch))
    }

    fn perform(
        &self,
        world: &mut World,
        annotation: &Annotation,
        operands: &[Value],
    ) -> Checked<Value> {
        self.annotated(world, annotation, operands, |derivation, scope| {
            derivation.perform(annotation, scope)
        })
    }

    fn hand_over(
        &self,
        parent: &mut World,
        child: &mut Value,
        take: &Annotation,
        operands: &[Value],
    ) -> Checked<Value> {
        let Command::Take(claim, _) = &take.command else {
            unreachable!("only `@take` hands over")
        };
        let (given, value) = self.annotated(parent, take, operands, |derivation, scope| {
            let complaint = "the parent does not have this to give";
            let given = derivation.take("ml-fork", complaint, claim, scope)?;
            Ok((given, Value::tuple(exports(take, scope))))
        })?;
        std::mem::swap(parent.ghost, child);
        let gained = self.apply(parent, |derivation| derivation.gain(given));
        std::mem::swap(parent.ghost, child);
        gained.map(|()| value)
    }

    fn holdings(&self, world: &mut World) -> String {
        Owner::decode(world.ghost).resources.show(world)
    }

    fn join(&self, world: &mut World, child: &Value) -> Checked<()> {
        self.apply(world, |derivation| derivation.gain(Owner::decode(child).resources))
    }

    fn couple(
        &self,
        world: &mut World,
        annotation: &Annotation,
        operands: &[Value],
        outcomes: &[(Rational, Value)],
    ) -> Checked<Vec<Coupled>> {
        self.annotated(world, annotation, operands, |derivation, scope| {
            derivation.couple(annotation, outcomes, scope)
        })
    }
}
