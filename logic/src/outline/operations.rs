//! The operations of an algebra, on elements as they are stored.
//!
//! Decoding an element costs more than most operations on it, and the same few come up in a great
//! many states. So each operation is remembered by its stored operands.

use std::convert::Infallible;

use polaris_lang::annotation::Part;
use polaris_lang::{Value, World};

use super::element::{Ghost, Notation, algebra_at, shares_exceed_one};
use crate::algebra::{Algebra, ResourceAlgebra, Update};

/// Tells the questions apart.
#[derive(Hash)]
enum Question {
    Make,
    Compose,
    Take,
    Update,
}

/// Why an element cannot be made or taken.
pub enum Refusal {
    /// It is not written as its algebra asks, for this reason.
    Miswritten(String),
    /// It is not valid, and perhaps that is because a fraction in it is above 1.
    Invalid { above_one: bool },
    /// It is not part of what is held.
    Absent,
}

/// What taking an element gives. The elements are as they are stored.
pub struct Taken {
    /// Each component, whether it was known or found.
    pub components: Value,
    pub element: Option<Value>,
    pub rest: Option<Value>,
}

fn stored(value: &Value) -> Option<Value> {
    (*value != Value::Dead).then(|| value.clone())
}

fn algebra(origin: usize, world: &World) -> Algebra {
    algebra_at(origin, world).expect("a ghost location's origin is an `@alloc`")
}

fn valid(
    origin: usize,
    algebra: &Algebra,
    notation: &Notation,
    components: &[Value],
) -> Result<Ghost, Refusal> {
    match notation.write(components).map_err(Refusal::Miswritten)? {
        element if element.is_valid() => Ok(Ghost { origin, algebra: algebra.clone(), element }),
        element => Err(Refusal::Invalid { above_one: shares_exceed_one(&element) }),
    }
}

/// The element with these components, or `None` if that is the unit.
pub fn make(
    origin: usize,
    part: Part,
    components: &[Value],
    world: &World,
) -> Result<Option<Value>, Refusal> {
    let question = (Question::Make, origin, part as u8, components);
    let made = world.program().recall().get(question, || {
        let algebra = algebra(origin, world);
        let notation = Notation::new(&algebra, part).map_err(Refusal::Miswritten)?;
        Ok(valid(origin, &algebra, &notation, components)?.encode())
    });
    made.map(|made| stored(&made))
}

/// The composition of two elements, if it is valid.
pub fn compose(a: &Value, b: &Value, world: &World) -> Option<Value> {
    let composed = || Some(Ghost::decode(a, world)?.compose(&Ghost::decode(b, world)?)?.encode());
    let answer = || Ok::<_, Infallible>(composed().unwrap_or_default());
    let Ok(both) = world.program().recall().get((Question::Compose, a, b), answer);
    stored(&both)
}

/// Takes an element from `held`. A component that is not known is all that is there.
pub fn take(
    origin: usize,
    part: Part,
    known: &[Option<Value>],
    held: Option<&Value>,
    world: &World,
) -> Result<Taken, Refusal> {
    let question = (Question::Take, origin, part as u8, known, held);
    let answer = world.program().recall().get(question, || {
        let algebra = algebra(origin, world);
        let notation = Notation::new(&algebra, part).map_err(Refusal::Miswritten)?;
        let held = held.and_then(|held| Ghost::decode(held, world));
        let held = held.map(|ghost| ghost.element).or_else(|| algebra.unit());
        let there = notation.read(held.as_ref());
        let filled = known.iter().enumerate().map(|(at, known)| {
            known.clone().or_else(|| Some(there.as_ref()?.get(at).cloned().unwrap_or_default()))
        });
        let components = filled.collect::<Option<Vec<Value>>>().ok_or(Refusal::Absent)?;
        let wanted = valid(origin, &algebra, &notation, &components)?;
        let rest = held.and_then(|held| held.take(&wanted.element)).ok_or(Refusal::Absent)?;
        let rest = rest.map(|element| Ghost { element, ..wanted.clone() }.encode());
        Ok(Value::tuple([Value::tuple(components), wanted.encode(), rest.unwrap_or_default()]))
    })?;
    let [components, element, rest] = answer.parts() else { unreachable!("it is a triple") };
    Ok(Taken { components: components.clone(), element: stored(element), rest: stored(rest) })
}

/// Whether the component at this position has a set in it.
pub fn has_set(origin: usize, part: Part, component: usize, world: &World) -> bool {
    Notation::new(&algebra(origin, world), part).is_ok_and(|notation| notation.has_set(component))
}

/// Decides `source ~> target`, where no source is the unit. If it is refused, says what was needed.
pub fn update(
    source: Option<&Value>,
    target: &Value,
    name: impl Fn() -> String,
    world: &World,
) -> Result<(), String> {
    let answer = world.program().recall().get((Question::Update, source, target), || {
        let target = Ghost::decode(target, world).expect("it was encoded");
        let source = source.and_then(|source| Ghost::decode(source, world));
        let source = source.map(|ghost| ghost.element).or_else(|| target.algebra.unit());
        Err(match source.map(|source| source.update(&target.element)) {
            Some(Update::Preserving) => return Ok(Value::Unit),
            Some(Update::Breaks(Some(element))) => {
                let frame = Ghost { element, ..target }.show(&name(), world).join(" * ");
                format!("an update that keeps every frame valid; another owner could hold {frame}")
            }
            Some(Update::Breaks(None)) => "a valid element".to_owned(),
            Some(Update::Undecided(why)) => format!("an update that can be decided, but {why}"),
            None => format!("an element at {} to start from", name()),
        })
    });
    answer.map(drop)
}
