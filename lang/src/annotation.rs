//! Compiled annotations. A [`Proof`](crate::Proof) gives them their meaning.

use std::sync::Arc;

use polaris_core::{Place, Rational};

use crate::value::{Constructor, Value};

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
    /// `_`, with a variable that nothing else can name.
    Any(Variable),
    /// Takes the value if it has none yet, and must equal it otherwise.
    Variable(Variable),
    /// Must equal the value.
    Term(Term),
    /// The value must have this form, and its parts must match.
    Pattern(Constructor, Vec<Argument>),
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
    /// `[e]`, and each variable that `e` equates with a term.
    Pure(Term, Vec<(Variable, Term)>),
    /// `A * B * …`; with no parts, `emp`.
    Star(Vec<Assertion>),
    /// `A \/ B \/ …`.
    Or(Vec<Assertion>),
    /// `if e then A else B`.
    If(Term, Box<Assertion>, Box<Assertion>),
    /// `match`, with the variables that each arm's pattern binds. The term gives `()` if no arm
    /// fits, and otherwise a tuple of the arm's index and the values of its variables.
    Match(Term, Vec<(Vec<Variable>, Assertion)>),
    /// `frozen(l, v)`.
    Frozen(Argument, Argument),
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

/// The logical variables of one annotation or predicate.
#[derive(Clone, Default)]
pub struct Variables {
    /// Differs between any two annotations or predicates of a program.
    pub id: usize,
    /// Their names.
    pub names: Vec<Arc<str>>,
    /// The numbers written in the terms around them.
    pub constants: Vec<Rational>,
}

/// A named predicate. Its parameters are its first variables.
#[derive(Clone)]
pub struct Predicate {
    /// Its name.
    pub name: String,
    /// Its variables.
    pub variables: Variables,
    /// How many of them are parameters.
    pub arity: usize,
    /// The operands of its terms.
    pub operands: Vec<Value>,
    /// What it stands for.
    pub body: Assertion,
}

/// One ghost instruction. Its value is a tuple of the variables that it exports.
#[derive(Clone)]
pub struct Annotation {
    /// Its position among the program's annotations.
    pub index: usize,
    /// What it does.
    pub command: Command,
    /// Its variables.
    pub variables: Variables,
    /// The variables that the code after it sees.
    pub exports: Vec<Variable>,
    /// Where it stands.
    pub site: Site,
}

/// The ghost instructions.
#[derive(Clone)]
pub enum Command {
    /// The test of `@if`, whose value is variable 0.
    Test(Term),
    /// `@freeze l`.
    Freeze(Argument),
    /// `@let x = e`, where `x` is variable 0.
    Let(Term),
    /// `@assert A`.
    Assert(Assertion),
    /// `@weaken A`.
    Weaken(Assertion),
    /// `@take A`, and whether it comes before every step of its function.
    Take(Assertion, bool),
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
    /// Leaves ghost arguments for the call that comes next. Its last operand is the function called.
    Pass {
        /// The ghost arguments.
        ghosts: Vec<Term>,
        /// How many real ones the call is given.
        arguments: usize,
        /// Whether this is `@apply`.
        lemma: bool,
    },
    /// A function's ghost parameters, which are its variables.
    Receive,
    /// A function's precondition. Its value has one more part, last: the caller's frame.
    Requires {
        /// What the caller must give.
        claim: Assertion,
        /// A variable for each of the function's parameters.
        parameters: Vec<Variable>,
        /// The operand that is the function itself. The parameters' values follow it.
        function: usize,
    },
    /// Makes a token from a frame and the operands of the postcondition's terms. That is its value.
    Promise {
        /// The index of the contract's precondition.
        requires: usize,
        /// The index of its postcondition.
        ensures: usize,
    },
    /// Passes the token on to the function's own tail call.
    Defer,
    /// A postcondition, given the token and the result, which is variable 0.
    Ensures(Assertion),
    /// The main thread is about to return its operand.
    Conclude,
}

impl Command {
    /// How it starts, if it is an instruction that the user wrote.
    pub fn keyword(&self) -> Option<&'static str> {
        Some(match self {
            Command::Test(_) => "@if",
            Command::Freeze(_) => "@freeze",
            Command::Let(_) => "@let",
            Command::Assert(_) => "@assert",
            Command::Weaken(_) => "@weaken",
            Command::Take(..) => "@take",
            Command::Keep(_) => "@keep",
            Command::Alloc(..) => "@alloc",
            Command::Update(..) => "@update",
            Command::Invariant(None, _) => "@invariant",
            Command::Invariant(Some(_), _) => "@protect",
            Command::Open(_) => "@open",
            Command::Couple { .. } => "@couple",
            Command::Pass { lemma: true, .. } => "@apply",
            _ => return None,
        })
    }
}
