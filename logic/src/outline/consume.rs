//! Consuming an assertion: finding, left to right, the concrete resources that satisfy it.
//!
//! In a run nothing is ever made from a description, except by allocation and update. An assertion
//! is *produced* into an owner by handing it the very resources that were consumed from another.
//!
//! This is a backtracking search. What is still to be consumed is a linked list of goals, which runs
//! on past the end of a predicate, so a later failure can undo the choice of any earlier side.

use polaris_core::Halt;
use polaris_lang::Value;
use polaris_lang::annotation::{Assertion, Call, Form, Predicate};

use super::atom::Consumer;
use super::resources::Resources;
use super::scope::{Found, Miss, Scope};

/// How deep predicates may call each other.
pub const MAX_PREDICATE_DEPTH: usize = 10_000;

/// The position of a goal among [`Search::goals`], or `None` when nothing is left.
type Next = Option<usize>;

#[derive(Clone)]
enum Goal<'a> {
    /// These assertions in turn; never none.
    Consume(&'a [Assertion]),
    /// The end of a predicate's body, and the caller that was left with `known` arguments.
    Return { call: &'a Call, known: Vec<Option<Value>>, caller: Scope<'a> },
}

/// Where a search stands, apart from the resources.
#[derive(Clone)]
struct Position<'a> {
    scope: Scope<'a>,
    next: Next,
    /// How many predicates it is inside, and the outermost.
    depth: usize,
    within: Option<&'a Predicate>,
    /// How many atoms have been consumed on the way here.
    progress: usize,
}

/// A disjunction whose later sides are still to be tried.
struct Fallback<'a> {
    sides: &'a [Assertion],
    position: Position<'a>,
    left: Resources,
    taken: Resources,
    /// How many goals there were. It may come back to any of them.
    goals: usize,
}

struct Search<'a> {
    position: Position<'a>,
    goals: Vec<(Goal<'a>, Next)>,
    fallbacks: Vec<Fallback<'a>>,
}

/// What was lacking in the attempts that came furthest.
#[derive(Default)]
struct Shortfall {
    progress: usize,
    rule: Option<&'static str>,
    needs: Vec<String>,
    within: Option<String>,
}

impl Shortfall {
    fn add(&mut self, position: &Position, rule: Option<&'static str>, needed: String) {
        if position.progress > self.progress || self.needs.is_empty() {
            let within = position.within.map(|predicate| predicate.name.clone());
            *self = Shortfall { progress: position.progress, within, ..Shortfall::default() };
        }
        if position.progress == self.progress
            && self.needs.len() < 6
            && !self.needs.contains(&needed)
        {
            self.rule = self.rule.or(rule);
            self.needs.push(needed);
        }
    }

    fn miss(self) -> Miss {
        let within = self.within.map(|name| format!(", for {name}")).unwrap_or_default();
        Miss::Lacking { rule: self.rule, needed: self.needs.join("; or else ") + &within }
    }
}

impl<'a> Search<'a> {
    fn push(&mut self, goal: Goal<'a>) {
        self.goals.push((goal, self.position.next));
        self.position.next = Some(self.goals.len() - 1);
    }

    fn push_all(&mut self, assertions: &'a [Assertion]) {
        if !assertions.is_empty() {
            self.push(Goal::Consume(assertions));
        }
    }

    fn push_one(&mut self, assertion: &'a Assertion) {
        self.push_all(std::slice::from_ref(assertion));
    }

    fn pop(&mut self) -> Option<Goal<'a>> {
        let at = self.position.next?;
        let needed_again = self.fallbacks.last().is_some_and(|fallback| at < fallback.goals);
        let (goal, next) = match at + 1 == self.goals.len() && !needed_again {
            true => self.goals.pop()?,
            false => self.goals[at].clone(),
        };
        self.position.next = next;
        Some(goal)
    }

    /// Goes on with the first of `sides`, and remembers the others.
    fn choose(&mut self, sides: &'a [Assertion], consumer: &Consumer) {
        if let [_, others @ ..] = sides
            && !others.is_empty()
        {
            self.fallbacks.push(Fallback {
                sides: others,
                position: self.position.clone(),
                left: consumer.left.clone(),
                taken: consumer.taken.clone(),
                goals: self.goals.len(),
            });
        }
        self.push_one(&sides[0]);
    }

    /// Goes back to the last disjunction that has a side left, if there is one.
    fn backtrack(&mut self, consumer: &mut Consumer) -> bool {
        let Some(fallback) = self.fallbacks.pop() else { return false };
        self.position = fallback.position;
        self.goals.truncate(fallback.goals);
        consumer.left = fallback.left;
        consumer.taken = fallback.taken;
        self.choose(fallback.sides, consumer);
        true
    }

    fn enter<'p: 'a>(&mut self, call: &'a Call, consumer: &mut Consumer<'_, '_, 'p>) -> Found<()> {
        if self.position.depth >= MAX_PREDICATE_DEPTH {
            let reason = format!("predicates are nested more than {MAX_PREDICATE_DEPTH} deep");
            return Err(Halt::Limit(reason).into());
        }
        let predicate = &consumer.world.program().predicates()[call.predicate];
        let known = self.position.scope.all_known(&call.arguments, consumer.world)?;
        let caller = std::mem::replace(&mut self.position.scope, Scope::of(predicate, &known));
        self.position.depth += 1;
        self.position.within.get_or_insert(predicate);
        self.push(Goal::Return { call, known, caller });
        self.push_one(&predicate.body);
        Ok(())
    }

    /// Gives the arguments that a caller left open the values that the body has found.
    fn leave(
        &mut self,
        call: &Call,
        known: &[Option<Value>],
        caller: Scope<'a>,
        consumer: &mut Consumer,
    ) -> Found<()> {
        let name = &consumer.world.program().predicates()[call.predicate].name;
        let body = std::mem::replace(&mut self.position.scope, caller);
        consumer.rules.observe(&body, self.position.depth, consumer.world);
        self.position.depth -= 1;
        self.position.within = self.position.within.filter(|_| self.position.depth > 0);
        for (at, argument) in
            call.arguments.iter().enumerate().filter(|(at, _)| known[*at].is_none())
        {
            let Some(value) = &body.values[at] else {
                let parameter = &body.variables.names[at];
                return Err(Miss::Nonsense(format!(
                    "nothing in {name} gives `{parameter}` a value"
                )));
            };
            if !self.position.scope.unify(argument, value, consumer.world)? {
                return consumer.lack(|_| format!("{name} with other arguments than it holds for"));
            }
        }
        Ok(())
    }

    fn pursue<'p: 'a>(&mut self, goal: Goal<'a>, consumer: &mut Consumer<'_, '_, 'p>) -> Found<()> {
        consumer.world.charge(16)?;
        let assertion = match goal {
            Goal::Return { call, known, caller } => {
                return self.leave(call, &known, caller, consumer);
            }
            Goal::Consume(assertions) => {
                self.push_all(&assertions[1..]);
                &assertions[0]
            }
        };
        let scope = &mut self.position.scope;
        match &assertion.form {
            Form::Star(parts) => self.push_all(parts),
            Form::Or(sides) => self.choose(sides, consumer),
            Form::Predicate(call) => self.enter(call, consumer)?,
            Form::If(..) | Form::Match(..) => {
                match scope.branch(&assertion.form, consumer.world)? {
                    Some(side) => self.push_one(side),
                    None => {
                        return consumer
                            .lack(|_| format!("an arm that fits in {}", assertion.site.text));
                    }
                }
            }
            _ => {
                consumer.atom(assertion, scope)?;
                self.position.progress += 1;
            }
        }
        Ok(())
    }

    fn finish<'p: 'a>(mut self, consumer: &mut Consumer<'_, '_, 'p>) -> Found<Scope<'a>> {
        let mut shortfall = Shortfall::default();
        while let Some(goal) = self.pop() {
            match self.pursue(goal, consumer) {
                Err(Miss::Lacking { rule, needed }) => {
                    if consumer.explains {
                        shortfall.add(&self.position, rule, needed);
                    }
                    if !self.backtrack(consumer) {
                        return Err(shortfall.miss());
                    }
                }
                other => other?,
            }
        }
        Ok(self.position.scope)
    }

    fn new(scope: Scope<'a>) -> Self {
        let position = Position { scope, next: None, depth: 0, within: None, progress: 0 };
        Search { position, goals: Vec::new(), fallbacks: Vec::new() }
    }
}

impl Consumer<'_, '_, '_> {
    pub fn consume(&mut self, assertion: &Assertion, scope: &mut Scope) -> Found<()> {
        let mut search = Search::new(scope.clone());
        search.push_one(assertion);
        scope.values = search.finish(self)?.values;
        Ok(())
    }

    /// Consumes a predicate's body, and gives the values of its arguments.
    pub fn call(&mut self, call: &Call, scope: &mut Scope) -> Found<Vec<Value>> {
        let mut search = Search::new(scope.clone());
        search.enter(call, self)?;
        scope.values = search.finish(self)?.values;
        Ok(scope.all_known(&call.arguments, self.world)?.into_iter().flatten().collect())
    }

    /// Consumes the body of a predicate whose arguments are all known.
    pub fn body(&mut self, predicate: usize, arguments: &[Value]) -> Found<()> {
        let predicate = &self.world.program().predicates()[predicate];
        let known: Vec<_> = arguments.iter().cloned().map(Some).collect();
        let mut search = Search::new(Scope::of(predicate, &known));
        search.position.depth = 1;
        search.position.within = Some(predicate);
        search.push_one(&predicate.body);
        let body = search.finish(self)?;
        self.rules.observe(&body, 1, self.world);
        Ok(())
    }
}
