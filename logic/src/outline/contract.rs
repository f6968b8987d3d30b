//! Calls: ghost arguments, preconditions, and postconditions that survive tail calls.

use polaris_lang::annotation::{Annotation, Assertion, Command, Term};
use polaris_lang::{Checked, Objection, Value};

use super::derivation::Derivation;
use super::resources::Resources;
use super::scope::Scope;

/// How many tail calls back a repeated promise is looked for.
const REACH: usize = 64;

/// What a call must do when it returns. It lives in the callee's frame, as a value.
struct Token<'v> {
    /// The token of the call that this one replaced as a tail call, if it did.
    earlier: &'v Value,
    /// What the caller gets back besides the postcondition.
    frame: &'v Value,
    /// A tuple of the operands of the postcondition's terms.
    terms: &'v Value,
    /// The promises that were made between this one and a repetition of it, each as a pair of a
    /// duplicable frame and terms.
    between: &'v [Value],
}

impl<'v> Token<'v> {
    fn decode(value: &'v Value) -> Option<Self> {
        let [earlier, frame, terms, between @ ..] = value.parts() else { return None };
        Some(Self { earlier, frame, terms, between })
    }

    fn encode(&self) -> Value {
        Value::tuple(
            [self.earlier, self.frame, self.terms].into_iter().chain(self.between).cloned(),
        )
    }
}

impl Derivation<'_, '_, '_> {
    /// Leaves ghost arguments for a call of `callee` on so many real `arguments`.
    pub(super) fn pass(
        &mut self,
        ghosts: &[Term],
        callee: &Value,
        arguments: usize,
        scope: &Scope,
    ) -> Checked<()> {
        let wanted = self.world.ghost_parameters(callee, arguments);
        if wanted != ghosts.len() {
            let given = ghosts.len();
            let message =
                format!("Ht-frame: this call takes {wanted} ghost arguments, but is given {given}");
            return Err(Objection::Violation(message, self.place.cloned()));
        }
        let values = ghosts.iter().map(|ghost| scope.evaluate(ghost, self.world)).collect();
        let values: Vec<Value> = self.require("Ht-frame", "", values)?;
        self.owner.passed = (wanted > 0).then(|| Value::tuple(values));
        Ok(())
    }

    pub(super) fn receive(&mut self, scope: &mut Scope) -> Checked<()> {
        let passed = self.owner.passed.take().unwrap_or_default();
        if passed.parts().len() != scope.values.len() {
            let needed = format!("@({})", scope.variables.names.join(", "));
            return self.violation("Ht-frame", "the call gives no ghost arguments", &needed);
        }
        scope.values = passed.parts().iter().cloned().map(Some).collect();
        Ok(())
    }

    /// Takes a precondition from the thread.
    pub fn demand(&mut self, requires: &Annotation, scope: &mut Scope) -> Checked<Resources> {
        let Command::Requires { claim, parameters, function } = &requires.command else {
            unreachable!("only a precondition is demanded")
        };
        for (variable, value) in parameters.iter().zip(&scope.operands[function + 1..]) {
            scope.values[*variable] = Some(value.clone());
        }
        let complaint = "the caller does not meet the precondition";
        let needed = self.take("Ht-frame", complaint, claim, scope)?;
        self.rules.observe(scope, 0, self.world);
        Ok(needed)
    }

    /// Leaves the thread with only what a precondition asks for, and gives the frame.
    pub(super) fn enter(&mut self, requires: &Annotation, scope: &mut Scope) -> Checked<Value> {
        let needed = self.demand(requires, scope)?;
        // A tail call takes over its caller's place, and the two return together.
        if let (Some(opened), None) = (self.owner.open.last_mut(), &self.owner.deferred) {
            opened.calls += 1;
        }
        Ok(std::mem::replace(&mut self.owner.resources, needed).encode())
    }

    /// The token of a call. A loop of tail calls must have finitely many, so a promise that is
    /// already waiting is not added again.
    pub(super) fn promise(&mut self, frame: &Value, terms: &[Value]) -> Value {
        let terms = &Value::tuple(terms.iter().cloned());
        let earlier = &self.owner.deferred.take().unwrap_or_default();
        let chain =
            std::iter::successors(Token::decode(earlier), |token| Token::decode(token.earlier));
        let mut between: Vec<Value> = Vec::new();
        for token in chain.take(REACH) {
            // What meets a postcondition meets it again at once, so the frame can go. With other
            // promises in between, those may drop resources, and the token has to remember them.
            if token.terms == terms {
                between.extend_from_slice(token.between);
                between.sort();
                between.dedup();
                return Token { between: &between, ..token }.encode();
            }
            // If real resources came back along the way, it would matter where.
            if token.frame != frame || !Resources::decode(frame).is_duplicable(self.world) {
                break;
            }
            between.push(Value::tuple([frame.clone(), token.terms.clone()]));
            between.extend_from_slice(token.between);
        }
        Token { earlier, frame, terms, between: &[] }.encode()
    }

    /// Keeps every promise in `token`, innermost first.
    pub fn ensure(&mut self, ensures: &Annotation, token: &Value, result: &Value) -> Checked<()> {
        let Command::Ensures(claim) = &ensures.command else {
            unreachable!("only a postcondition is ensured")
        };
        let mut next = Token::decode(token);
        while let Some(Token { earlier, frame, terms, between }) = next {
            let meet = |derivation: &mut Self, terms: &Value| {
                derivation.meet(claim, Scope::new(&ensures.variables, terms.parts()), result)
            };
            meet(self, terms)?;
            // The order and the number of the calls in between are forgotten. Resources that each
            // of them leaves as they are will do for any order and any number.
            let mut before = None;
            while !between.is_empty() && before != Some(self.owner.resources.encode()) {
                before = Some(self.owner.resources.encode());
                for promise in between {
                    for terms in [&promise.parts()[1], terms] {
                        self.gain(Resources::decode(&promise.parts()[0]))?;
                        meet(self, terms)?;
                    }
                }
            }
            self.gain(Resources::decode(frame))?;
            next = Token::decode(earlier);
        }
        if let Some(opened) = self.owner.open.last_mut() {
            opened.calls = opened.calls.saturating_sub(1);
        }
        Ok(())
    }

    /// What the postcondition does not mention is dropped.
    fn meet(&mut self, claim: &Assertion, mut scope: Scope, result: &Value) -> Checked<()> {
        scope.values[0] = Some(result.clone());
        match self.carve(|consumer| consumer.consume(claim, &mut scope)) {
            Ok((given, ())) => self.owner.resources = given,
            Err(miss) => {
                let result = self.world.show(result);
                let complaint = format!("the postcondition does not hold for the result {result}");
                return self.require("Ht-csq", &complaint, Err(miss));
            }
        }
        self.rules.observe(&scope, 0, self.world);
        Ok(())
    }
}
