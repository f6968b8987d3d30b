//! Compiled annotations. A [`Proof`](crate::Proof) gives them their meaning.

use std::sync::Arc;

use polaris_core::Place;

use crate::value::Value;

/// Where something stands, and how it is written.
#[derive(Clone, Debug)]
pub struct Site {
    /// Its place.
    pub place: Place,
    /// Its text, on one line.
    pub text: String,
}

/// A logical variable of one annotation or predicate.
pub type Variable = usize;

/// A pure expression. It is one of the annotation's operands: a function, closed over the program's
/// variables, of `()` and then the logical variables in `scope`.
#[derive(Clone)]
pub struct Term {
    /// The index of the operand.
    pub operand: usize,
    /// The logical variables that it is applied to, each with whether it is used.
    pub scope: Vec<(Variable, bool)>,
    /// Where it stands.
    pub site: Site,
}

/// What may stand where a value is matched.
#[derive(Clone)]
pub enum Argument {
    /// `_`.
    Any,
    /// Takes the value if it has none yet, and must equal it otherwise.
    Variable(Variable),
    /// Must equal the value.
    Term(Term),
}

/// A predicate applied to arguments.
#[derive(Clone)]
pub struct Call {
    /// The index of the predicate.
    pub predicate: usize,
    /// Its arguments.
    pub arguments: Vec<Argument>,
}

/// Which part of a ghost element an assertion is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    /// `own(g, …)`.
    Whole,
    /// `auth(g, …)`.
    Authority,
    /// `frag(g, …)`.
    Fragment,
}

/// A separation-logic assertion.
#[derive(Clone)]
pub struct Assertion {
    /// What it says.
    pub form: Form,
    /// Where it stands.
    pub site: Site,
}

/// The forms of assertion.
#[derive(Clone)]
pub enum Form {
    /// `[e]`.
    Pure(Term),
    /// `A * B * …`; with no parts, `emp`.
    Star(Vec<Assertion>),
    /// `A \/ B \/ …`.
    Or(Vec<Assertion>),
    /// `if e then A else B`.
    If(Term, Box<Assertion>, Box<Assertion>),
    /// `l |->{q} v`: the location, the fraction unless it is 1, and the value.
    PointsTo(Argument, Option<Argument>, Argument),
    /// A ghost name and the components of an element.
    Own(Part, Argument, Vec<Argument>),
    /// `P(…)`.
    Predicate(Call),
    /// `inv P(…)`, or with a lock, `lock(l, P(…))`.
    Knows(Option<Argument>, Call),
    /// `locked(l)`.
    Locked(Argument),
    /// `Prob(e)`.
    Prob(Term),
    /// `Prob(ret v)`.
    Ret(Argument),
}

/// A resource algebra, as written.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum AlgebraName {
    /// One of [`AlgebraName::BASIC`].
    Basic(&'static str),
    /// `A * B`.
    Product(Box<AlgebraName>, Box<AlgebraName>),
    /// `option(A)`.
    Option(Box<AlgebraName>),
    /// `auth(A)`.
    Auth(Box<AlgebraName>),
}

impl AlgebraName {
    /// The algebras that have no parts.
    pub const BASIC: [&'static str; 7] = ["excl", "agree", "frac", "sum", "max", "set", "disjoint"];
}

/// A named predicate. Its parameters are its first variables.
#[derive(Clone)]
pub struct Predicate {
    /// Its name.
    pub name: String,
    /// The names of its variables.
    pub variables: Vec<Arc<str>>,
    /// The operands of its terms.
    pub operands: Vec<Value>,
    /// What it stands for.
    pub body: Assertion,
}

/// One ghost instruction. Its value is a tuple of the variables that it exports.
#[derive(Clone)]
pub struct Annotation {
    /// What it does.
    pub command: Command,
    /// The names of its variables.
    pub variables: Vec<Arc<str>>,
    /// The variables that the code after it sees.
    pub exports: Vec<Variable>,
    /// Where it stands.
    pub site: Site,
}

/// The ghost instructions.
#[derive(Clone)]
pub enum Command {
    /// `@let x = e`, where `x` is variable 0.
    Let(Term),
    /// `@assert A`.
    Assert(Assertion),
    /// `@weaken A`.
    Weaken(Assertion),
    /// `@take A`.
    Take(Assertion),
    /// `@keep A`.
    Keep(Assertion),
    /// `@alloc g : algebra = A`, where `g` is variable 0.
    Alloc(AlgebraName, Assertion),
    /// `@update A ~> B`.
    Update(Assertion, Box<Assertion>),
    /// `@invariant P(…)`, or with a lock, `@protect l with P(…)`.
    Invariant(Option<Argument>, Call),
    /// The start of `@open P(…) { … }`.
    Open(Call),
    /// Its end.
    Close,
    /// `@couple`. The drawn value is variable 0 and the spec's is variable 1.
    Couple {
        /// The part of the spec that the draw stands for.
        head: Term,
        /// The spec that is left after it.
        rest: Term,
        /// Both, one after the other.
        whole: Term,
        /// Which pairs of outcomes go together.
        relation: Term,
    },
    /// A function's precondition. Its value has one more part, last: the caller's frame.
    Requires(Assertion),
    /// Makes a token from a frame and the operands of a postcondition's terms. That is its value.
    Promise,
    /// Passes the token on to the function's own tail call.
    Defer,
    /// A postcondition, given the token and the result, which is variable 0.
    Ensures(Assertion),
    /// The main thread is about to return its operand.
    Conclude,
}
