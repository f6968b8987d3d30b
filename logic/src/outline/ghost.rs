//! Allocating and updating ghost state.
//!
//! These are the only rules that make an element from a description. A new element must be valid,
//! and an update must preserve every frame, so the composition of all owners' elements stays valid.

use std::collections::BTreeMap;

use polaris_core::{Cell, Rational};
use polaris_lang::annotation::{Annotation, Assertion, Form, Part};
use polaris_lang::{Checked, Value, World};

use super::derivation::Derivation;
use super::element::{Notation, algebra_at, ghost_location, marker, shares_exceed_one, written};
use super::operations::{self, Refusal};
use super::resources::Resources;
use super::scope::{Found, Miss, Scope};
use crate::algebra::Element;

/// One `own`, `auth` or `frag`, with its values.
struct Described {
    part: Part,
    name: Cell,
    origin: usize,
    components: Vec<Value>,
}

/// Why elements that do not compose to a valid one cannot be made.
fn invalid(elements: &[Described], world: &World) -> Miss {
    let mut shares = BTreeMap::<(Cell, usize), Rational>::new();
    let mut above_one = false;
    let mut shown = Vec::new();
    for Described { part, name, origin, components } in elements {
        shown.push(written(*part, &world.name(*name), components, world));
        let write = |algebra| Notation::new(&algebra, *part).ok()?.write(components).ok();
        let Some(element) = algebra_at(*origin, world).and_then(write) else { continue };
        let total = shares.entry((*name, *part as usize)).or_default();
        *total += leading_share(&element).cloned().unwrap_or_default();
        above_one |= *total > Rational::ONE || shares_exceed_one(&element);
    }
    let needed = format!("a valid element, which {} is not", shown.join(" * "));
    Miss::Lacking { rule: above_one.then_some("CountPerm"), needed }
}

impl Derivation<'_, '_, '_> {
    /// The elements that an assertion describes in full.
    fn describe(&mut self, elements: &Assertion, scope: &Scope) -> Found<Resources> {
        let Form::Star(parts) = &elements.form else { unreachable!("elements are joined by `*`") };
        let mut made = Resources::default();
        let mut described = Vec::new();
        let mut valid = true;
        for Assertion { form, site } in parts {
            let Form::Own(part, name, components) = form else {
                unreachable!("only elements are made")
            };
            let name = scope.location(name, site, self.world)?;
            let origin = ghost_location(name, self.world).map_err(Miss::Nonsense)?;
            let components: Vec<Value> =
                scope.all_exact(components, self.world)?.into_iter().flatten().collect();
            valid &= match operations::make(origin, *part, &components, self.world) {
                Ok(element) => made.add_element(name, element, self.world),
                Err(Refusal::Miswritten(why)) => {
                    return Err(Miss::Nonsense(format!("`{}` is wrong: {why}", site.text)));
                }
                Err(_) => false,
            };
            described.push(Described { part: *part, name, origin, components });
        }
        if valid { Ok(made) } else { Err(invalid(&described, self.world)) }
    }

    pub(super) fn allocate_ghost(
        &mut self,
        annotation: &Annotation,
        elements: &Assertion,
        scope: &mut Scope,
    ) -> Checked<()> {
        let name =
            self.world.allocate(&annotation.variables.names[0], marker(annotation.index), None)?;
        scope.values[0] = Some(Value::Location(name));
        let made = self.describe(elements, scope);
        let made = self.require("CountAlloc", "the new ghost state is not valid", made)?;
        if made.elements().iter().any(|(other, _)| *other != name) {
            let needed = format!("only elements at {}", annotation.variables.names[0]);
            return self.violation(
                "CountAlloc",
                "this makes an element at an older ghost location",
                &needed,
            );
        }
        self.gain(made)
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
        for (name, target) in new.elements() {
            let label = || self.world.name(name);
            if let Err(needed) = operations::update(old.element(name), target, label, self.world) {
                let [old, new] = [&old, &new].map(|elements| elements.show(self.world));
                let complaint = format!("{old} ~> {new} does not preserve frames");
                return self.violation("CountUpd", &complaint, &needed);
            }
        }
        self.owner.resources = rest;
        self.gain(new)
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
