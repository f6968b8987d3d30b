//! What the place of a variable says about its value.

use polaris_lang::annotation::{Argument, Form, Part};
use polaris_lang::{Value, World};

use super::sketch::{Sketch, Task, Unknown, bare};
use crate::algebra::Algebra;
use crate::outline::element::{Notation, algebra_at, ghost_location};
use crate::outline::scope::{Found, Miss};

#[derive(Default)]
pub struct Role {
    pub fraction: bool,
    pub set: bool,
    /// What the thread holds at the same place of the same ghost location.
    pub held: Vec<Value>,
}

impl Role {
    /// What the first task of `sketch` says about `unknown`.
    pub fn of(sketch: &Sketch, unknown: Unknown, world: &mut World) -> Found<Role> {
        let Task::Satisfy(frame, assertion) = sketch.agenda[0] else { return Ok(Role::default()) };
        let is_it =
            |argument: &Argument| bare(argument).map(|variable| (frame, variable)) == Some(unknown);
        let (part, name, components) = match &assertion.form {
            Form::PointsTo(_, Some(share), _) => {
                return Ok(Role { fraction: is_it(share), ..Role::default() });
            }
            Form::Own(part, name, components) if components.iter().any(is_it) => {
                (*part, name, components)
            }
            _ => return Ok(Role::default()),
        };
        let name = sketch.frames[frame].scope.location(name, &assertion.site, world)?;
        let origin = ghost_location(name, world).map_err(Miss::Nonsense)?;
        let Some(algebra) = algebra_at(origin, world) else { return Ok(Role::default()) };
        // Components are counted from the end, since an authority may leave its first out.
        let from_end = components.iter().rev().position(is_it).unwrap_or_default();
        let notation = Notation::new(&algebra, part).map_err(Miss::Nonsense)?;
        let leaf = notation.leaf_from_end(from_end);
        let element = sketch.resources.ghost(name, world).map(|ghost| ghost.element);
        let held = [Part::Whole, Part::Authority, Part::Fragment].into_iter().filter_map(|part| {
            let components = Notation::new(&algebra, part).ok()?.read(Some(element.as_ref()?))?;
            components.into_iter().nth_back(from_end)
        });
        let set = matches!(leaf, Some(Algebra::Union | Algebra::Disjoint));
        let held = held.filter(|_| part == Part::Authority || !set).collect();
        Ok(Role { fraction: leaf == Some(&Algebra::Fraction), set, held })
    }
}
