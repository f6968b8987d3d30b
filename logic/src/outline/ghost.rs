//! Allocating and updating ghost state.
//!
//! These are the only rules that make an element from a description. A new element must be valid,
//! and an update must preserve every frame, so the composition of all owners' elements stays valid.

use std::collections::BTreeMap;

use polaris_core::{Cell, Rational};
use polaris_lang::annotation::{Annotation, Assertion, Form};
use polaris_lang::{Checked, Value};

use super::derivation::Derivation;
use super::element::{Ghost, Notation, ghost_location, marker, shares_exceed_one, written};
use super::resources::Resources;
use super::scope::{Found, Miss, Scope};
use crate::algebra::{Element, ResourceAlgebra, Update};

/// The elements at some ghost locations.
type Ghosts = BTreeMap<Cell, Ghost>;

fn holding(ghosts: Ghosts) -> Resources {
    let mut resources = Resources::default();
    ghosts.into_iter().for_each(|(name, ghost)| resources.set_ghost(name, Some(ghost)));
    resources
}

impl Derivation<'_, '_, '_> {
    /// The elements that an assertion describes in full.
    fn describe(&mut self, elements: &Assertion, scope: &Scope) -> Found<Ghosts> {
        let Form::Star(parts) = &elements.form else { unreachable!("elements are joined by `*`") };
        let mut ghosts = Ghosts::new();
        let mut described = Vec::new();
        let mut shares = BTreeMap::<(Cell, usize), Rational>::new();
        let mut valid = true;
        let mut above_one = false;
        for Assertion { form, site } in parts {
            let Form::Own(part, name, components) = form else {
                unreachable!("only elements are made")
            };
            let name = scope.location(name, site, self.world)?;
            let (origin, algebra) = ghost_location(name, self.world).map_err(Miss::Nonsense)?;
            let values: Vec<Value> =
                scope.all_exact(components, self.world)?.into_iter().flatten().collect();
            let element =
                Notation::new(&algebra, *part).and_then(|notation| notation.write(&values));
            let element = element
                .map_err(|why| Miss::Nonsense(format!("`{}` is wrong: {why}", site.text)))?;
            described.push((*part, name, values));
            if let Some(share) = leading_share(&element) {
                let total = shares.entry((name, *part as usize)).or_default();
                *total += share;
                above_one |= *total > Rational::ONE;
            }
            above_one |= shares_exceed_one(&element);
            let composed = match ghosts.remove(&name) {
                Some(earlier) => earlier.element.compose(&element),
                None => element.is_valid().then_some(element),
            };
            valid &= composed.is_some();
            ghosts.extend(composed.map(|element| (name, Ghost { origin, algebra, element })));
        }
        if !valid {
            let show = |(part, name, values): (_, _, Vec<_>)| {
                written(part, &self.world.name(name), &values, self.world)
            };
            let shown: Vec<String> = described.into_iter().map(show).collect();
            let needed = format!("a valid element, which {} is not", shown.join(" * "));
            return Err(Miss::Lacking { rule: above_one.then_some("CountPerm"), needed });
        }
        Ok(ghosts)
    }

    pub(super) fn allocate_ghost(
        &mut self,
        annotation: &Annotation,
        elements: &Assertion,
        scope: &mut Scope,
    ) -> Checked<()> {
        let name = self.world.allocate(&annotation.variables.names[0], marker(annotation.index))?;
        scope.values[0] = Some(Value::Location(name));
        let made = self.describe(elements, scope);
        let made = self.require("CountAlloc", "the new ghost state is not valid", made)?;
        if made.keys().any(|other| *other != name) {
            let needed = format!("only elements at {}", annotation.variables.names[0]);
            return self.violation(
                "CountAlloc",
                "this makes an element at an older ghost location",
                &needed,
            );
        }
        self.gain(holding(made))
    }

    pub(super) fn update(
        &mut self,
        from: &Assertion,
        to: &Assertion,
        scope: &mut Scope,
    ) -> Checked<()> {
        let before = self.owner.resources.clone();
        let old = self.take("CountUpd", "the thread does not own what it updates", from, scope)?;
        // A fault shows what was held before the update.
        let rest = std::mem::replace(&mut self.owner.resources, before);
        let new = self.describe(to, scope);
        let new = self.require("CountUpd", "the updated ghost state is not valid", new)?;
        for (name, target) in &new {
            let label = || self.world.name(*name);
            let source = old
                .ghost(*name, self.world)
                .map(|ghost| ghost.element)
                .or_else(|| target.algebra.unit());
            let needed = match source.map(|source| source.update(&target.element)) {
                Some(Update::Preserving) => continue,
                Some(Update::Breaks(Some(element))) => {
                    let frame =
                        Ghost { element, ..target.clone() }.show(&label(), self.world).join(" * ");
                    format!(
                        "an update that keeps every frame valid; another owner could hold {frame}"
                    )
                }
                Some(Update::Breaks(None)) => "a valid element".to_owned(),
                Some(Update::Undecided(why)) => format!("an update that can be decided, but {why}"),
                None => format!("an element at {} to start from", label()),
            };
            let complaint = format!(
                "{} ~> {} does not preserve frames",
                old.show(self.world),
                holding(new).show(self.world)
            );
            return self.violation("CountUpd", &complaint, &needed);
        }
        self.owner.resources = rest;
        self.gain(holding(new))
    }
}

/// The fraction that an element, or its fragment, starts with.
fn leading_share(element: &Element<Value>) -> Option<&Rational> {
    match element {
        Element::Fraction(share) => Some(&share.0),
        Element::Product(pair) => leading_share(&pair.0),
        Element::Option(inner) => leading_share((**inner).as_ref()?),
        Element::Auth(auth) => leading_share(auth.fragment()?),
        _ => None,
    }
}
