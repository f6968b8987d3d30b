//! Ghost elements, as annotations write them.
//!
//! An element is written as its *components*: the leaves of its product, left to right, with an
//! outermost `option` understood to be `Some`. A component is a number, a list for a set, any value
//! for `excl` and `agree`, an option, or for a nested `auth` a pair of two options.

use polaris_core::{Cell, Rational};
use polaris_lang::annotation::{AlgebraName, Command, Part};
use polaris_lang::{Value, World};

use crate::algebra::{
    Agreement, Algebra, Auth, Disjoint, Element, Exclusive, Fraction, Max, ResourceAlgebra, Sum,
    Union,
};

/// An element, and the algebra that it belongs to.
#[derive(Clone)]
pub struct Ghost {
    /// The index of an `@alloc` that names the algebra.
    pub origin: usize,
    pub algebra: Algebra,
    pub element: Element<Value>,
}

/// The index that `value` holds.
pub fn index(value: &Value) -> Option<usize> {
    if let Value::Number(number) = value { number.to_i64()?.try_into().ok() } else { None }
}

fn parts(value: &Value) -> &[Value] {
    value.as_tuple().unwrap_or_default()
}

/// The content of a ghost location that the `@alloc` with this index has made. No program can make
/// a tuple with a dead part, so no real cell looks like this.
pub fn marker(origin: usize) -> Value {
    Value::tuple([Value::Dead, Rational::from(origin).into()])
}

/// The inverse of [`marker`].
pub fn origin(content: &Value) -> Option<usize> {
    if let [Value::Dead, origin] = parts(content) { index(origin) } else { None }
}

/// The origin of the ghost location `name`, or the complaint that it is none.
pub fn ghost_location(name: Cell, world: &mut World) -> Result<usize, String> {
    origin(&world.read(name)).ok_or_else(|| format!("{} is not a ghost location", world.name(name)))
}

/// The algebra that the `@alloc` with this index names.
pub fn algebra_at(origin: usize, world: &World) -> Option<Algebra> {
    fn algebra(name: &AlgebraName) -> Algebra {
        match name {
            AlgebraName::Basic("excl") => Algebra::Exclusive,
            AlgebraName::Basic("agree") => Algebra::Agreement,
            AlgebraName::Basic("frac") => Algebra::Fraction,
            AlgebraName::Basic("sum") => Algebra::Sum,
            AlgebraName::Basic("max") => Algebra::Max,
            AlgebraName::Basic("set") => Algebra::Union,
            AlgebraName::Basic(_) => Algebra::Disjoint,
            AlgebraName::Product(left, right) => {
                Algebra::Product(algebra(left).into(), algebra(right).into())
            }
            AlgebraName::Option(inner) => Algebra::Option(algebra(inner).into()),
            AlgebraName::Auth(inner) => Algebra::Auth(algebra(inner).into()),
        }
    }
    match &world.program().annotations().get(origin)?.command {
        Command::Alloc(name, _) => Some(algebra(name)),
        _ => None,
    }
}

fn leaves(algebra: &Algebra) -> Vec<&Algebra> {
    match algebra {
        Algebra::Product(left, right) => [leaves(left), leaves(right)].concat(),
        leaf => vec![leaf],
    }
}

fn components(element: &Element<Value>) -> Vec<Value> {
    let option = |inner: Option<&Element<Value>>| Value::option(inner.map(as_value));
    vec![match element {
        Element::Product(pair) => return [components(&pair.0), components(&pair.1)].concat(),
        Element::Exclusive(Exclusive(value)) | Element::Agreement(Agreement::On(value)) => {
            value.clone()
        }
        // Only a counterexample has this, and it is shown as `_`.
        Element::Agreement(Agreement::OtherThan(_)) => Value::Dead,
        Element::Fraction(Fraction(n)) | Element::Sum(Sum(n)) | Element::Max(Max(n)) => {
            n.clone().into()
        }
        Element::Union(Union(set)) | Element::Disjoint(Disjoint(set)) => {
            Value::list(set.iter().cloned())
        }
        Element::Option(inner) => option((**inner).as_ref()),
        Element::Auth(auth) => Value::tuple([option(auth.authority()), option(auth.fragment())]),
    }]
}

/// An element as one value: its only component, or a tuple of them.
fn as_value(element: &Element<Value>) -> Value {
    match components(element) {
        mut only if only.len() == 1 => only.remove(0),
        several => Value::tuple(several),
    }
}

fn from_value(algebra: &Algebra, value: &Value) -> Option<Element<Value>> {
    let values =
        if let Algebra::Product(..) = algebra { parts(value) } else { std::slice::from_ref(value) };
    (values.len() == leaves(algebra).len()).then(|| from_components(algebra, &mut values.iter()))?
}

fn from_components<'v>(
    algebra: &Algebra,
    values: &mut impl Iterator<Item = &'v Value>,
) -> Option<Element<Value>> {
    if let Algebra::Product(left, right) = algebra {
        return Some((from_components(left, values)?, from_components(right, values)?).into());
    }
    let option = |inner: &Algebra, value: &Value| match value.as_option()? {
        None => Some(None),
        Some(content) => from_value(inner, content).map(Some),
    };
    Some(match (algebra, values.next()?) {
        (Algebra::Exclusive, value) => Exclusive(value.clone()).into(),
        (Algebra::Agreement, value) => Agreement::On(value.clone()).into(),
        (Algebra::Fraction, Value::Number(n)) => Fraction(n.clone()).into(),
        (Algebra::Sum, Value::Number(n)) => Sum(n.clone()).into(),
        (Algebra::Max, Value::Number(n)) => Max(n.clone()).into(),
        (Algebra::Union, list) if list.is_list() => {
            Union(list.elements().cloned().collect()).into()
        }
        (Algebra::Disjoint, list) if list.is_list() => {
            Disjoint(list.elements().cloned().collect()).into()
        }
        (Algebra::Option(inner), value) => option(inner, value)?.into(),
        (Algebra::Auth(inner), value) => match parts(value) {
            [authority, fragment] => {
                Auth::new(option(inner, authority)?, option(inner, fragment)?).into()
            }
            _ => return None,
        },
        _ => return None,
    })
}

/// How `own`, `auth` or `frag` writes elements of one algebra.
pub struct Notation<'a> {
    part: Part,
    /// The algebra of the components.
    inner: &'a Algebra,
    /// Whether they stand inside an `option`.
    optional: bool,
    /// Whether the first is a fraction that is 1 and is left out, as in the paper's `auth(g, n)`.
    whole_share: bool,
}

impl<'a> Notation<'a> {
    pub fn new(algebra: &'a Algebra, part: Part) -> Result<Self, String> {
        let outer = match (part, algebra) {
            (Part::Whole, Algebra::Auth(_)) => {
                return Err(format!("its algebra is {algebra}, so write `auth` or `frag`"));
            }
            (Part::Whole, _) => algebra,
            (_, Algebra::Auth(inner)) => inner,
            _ => return Err(format!("its algebra is {algebra}, so write `own`")),
        };
        let (inner, optional) =
            if let Algebra::Option(inner) = outer { (&**inner, true) } else { (outer, false) };
        let whole_share =
            part == Part::Authority && matches!(leaves(inner)[..], [Algebra::Fraction, _, ..]);
        Ok(Self { part, inner, optional, whole_share })
    }

    /// The components of the part of `element` that this notation is for, if it has that part.
    pub fn read(&self, element: Option<&Element<Value>>) -> Option<Vec<Value>> {
        let part = match (self.part, element) {
            (Part::Authority, Some(Element::Auth(auth))) => auth.authority(),
            (Part::Fragment, Some(Element::Auth(auth))) => auth.fragment(),
            (_, element) => element,
        };
        let unit = self.inner.unit().filter(|_| self.part != Part::Authority && !self.optional);
        let part = match part.or(unit.as_ref())? {
            Element::Option(inner) if self.optional => (**inner).as_ref()?,
            part => part,
        };
        Some(components(part).split_off(self.whole_share.into()))
    }

    /// The algebra of one component, counting from the last.
    pub fn leaf_from_end(&self, position: usize) -> Option<&'a Algebra> {
        leaves(self.inner).into_iter().nth_back(position)
    }

    /// Whether the component at this position has a set in it.
    pub fn has_set(&self, component: usize) -> bool {
        fn has_set(algebra: &Algebra) -> bool {
            match algebra {
                Algebra::Product(left, right) => has_set(left) || has_set(right),
                Algebra::Option(inner) | Algebra::Auth(inner) => has_set(inner),
                leaf => matches!(leaf, Algebra::Union | Algebra::Disjoint),
            }
        }
        leaves(self.inner)
            .get(component + usize::from(self.whole_share))
            .is_some_and(|leaf| has_set(leaf))
    }

    /// The element with these components.
    pub fn write(&self, components: &[Value]) -> Result<Element<Value>, String> {
        let expected = &leaves(self.inner)[self.whole_share.into()..];
        let share = self.whole_share.then(|| Value::from(Rational::ONE));
        let element = from_components(self.inner, &mut share.iter().chain(components));
        let Some(mut element) = element.filter(|_| components.len() == expected.len()) else {
            let expected: Vec<String> = expected.iter().map(ToString::to_string).collect();
            return Err(format!("after its name it takes: {}", expected.join(", ")));
        };
        if self.optional {
            element = Some(element).into();
        }
        Ok(match self.part {
            Part::Whole => element,
            Part::Authority => Auth::new(Some(element), None).into(),
            Part::Fragment => Auth::new(None, Some(element)).into(),
        })
    }
}

/// `frag(g, 1/2, 3)`.
pub fn written(part: Part, name: &str, components: &[Value], world: &World) -> String {
    let components: String =
        components.iter().map(|value| format!(", {}", world.show(value))).collect();
    format!("{}({name}{components})", ["own", "auth", "frag"][part as usize])
}

impl Ghost {
    /// The composition of the two, if it is valid.
    pub fn compose(self, other: &Ghost) -> Option<Ghost> {
        Some(Ghost { element: self.element.compose(&other.element)?, ..self })
    }

    /// The neutral element is [`Value::Dead`], since it is the same as owning nothing.
    pub fn encode(&self) -> Value {
        if self.algebra.unit().as_ref() == Some(&self.element) {
            return Value::Dead;
        }
        Value::tuple([Rational::from(self.origin).into(), as_value(&self.element)])
    }

    pub fn decode(value: &Value, world: &World) -> Option<Ghost> {
        let [origin, element] = parts(value) else { return None };
        let origin = index(origin)?;
        let algebra = algebra_at(origin, world)?;
        Some(Ghost { origin, element: from_value(&algebra, element)?, algebra })
    }

    /// The assertions that it amounts to.
    pub fn show(&self, name: &str, world: &World) -> Vec<String> {
        let absent = |part| {
            part == Part::Fragment
                && matches!(&self.element, Element::Auth(a) if a.fragment().is_none())
        };
        let shown = [Part::Whole, Part::Authority, Part::Fragment]
            .into_iter()
            .filter(|part| !absent(*part));
        let shown = shown.filter_map(|part| {
            let components = Notation::new(&self.algebra, part).ok()?.read(Some(&self.element))?;
            Some(written(part, name, &components, world))
        });
        shown.collect()
    }
}

/// Whether some fraction in `element` is above 1.
pub fn shares_exceed_one(element: &Element<Value>) -> bool {
    match element {
        Element::Fraction(share) => share.0 > Rational::ONE,
        Element::Product(pair) => shares_exceed_one(&pair.0) || shares_exceed_one(&pair.1),
        Element::Option(inner) => inner.iter().any(shares_exceed_one),
        Element::Auth(auth) => {
            auth.authority().into_iter().chain(auth.fragment()).any(shares_exceed_one)
        }
        _ => false,
    }
}
