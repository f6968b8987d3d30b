//! Ht-Couple, and the two ends of the soundness theorem.

use std::collections::BTreeSet;
use std::sync::Arc;

use polaris_core::{Fingerprint, Halt, Rational};
use polaris_lang::annotation::{Annotation, Command, Site, Term};
use polaris_lang::{Checked, Coupled, Impure, Objection, Value};

use super::derivation::Derivation;
use super::resources::Prob;
use super::scope::{Found, Miss, Scope, unusable};
use super::spec::Related;
use crate::valuation::{Decision, Distribution, Extremes, Obstruction, couple};

impl Derivation<'_, '_, '_> {
    /// The main thread starts with `Prob(spec)`.
    pub(super) fn start(&mut self) -> Checked<()> {
        let Some(theorem) = &self.rules.theorem else { return Ok(()) };
        match self.world.computation(theorem.spec.function(), &[Value::Unit]) {
            Ok((computation, call)) => self.owner.resources.prob = Some(Prob { computation, call }),
            Err(Impure::Halted(halt)) => return Err(halt.into()),
            Err(why) => {
                let message =
                    format!("Theorem 3.1: a spec in `Prob` may only draw and choose, but {why}");
                return Err(Objection::Violation(message, None));
            }
        }
        Ok(())
    }

    /// The main thread ends with `Prob(ret v')`, and its result is related to `v'`.
    pub(super) fn conclude(&mut self, result: &Value, site: &Site) -> Checked<()> {
        let Some(theorem) = &self.rules.theorem else { return Ok(()) };
        let found = self.carve(|consumer| match consumer.spec_result(site)? {
            Some(partner) => Ok(partner),
            None => consumer.lack(|_| "Prob(ret _)".to_owned()),
        });
        let (_, partner) =
            self.require("Theorem 3.1", "the main thread ends before its spec does", found)?;
        let complaint = "the program and its spec end differently";
        if theorem.same_result && !self.world.equal(result, &partner)? {
            let needed = format!("Prob(ret {}), for `refines_spec`", self.world.show(result));
            return self.violation("Theorem 3.1", complaint, &needed);
        }
        let program = self.world.program();
        for (f, g) in &theorem.scores {
            let (left, right) = (program.score(f, result)?, program.score(g, &partner)?);
            if left != right {
                let (v, w) = (self.world.show(result), self.world.show(&partner));
                let needed = format!(
                    "f(v) = g(v'), but `{}` is {left} at {v}, and `{}` is {right} at {w}",
                    f.text(),
                    g.text()
                );
                return self.violation("Theorem 3.1", complaint, &needed);
            }
        }
        Ok(())
    }

    /// The rule's postcondition only says that the spec's outcome is related to the drawn one, so
    /// checking goes on with every related outcome, and not just those of the coupling found.
    pub(super) fn couple(
        &mut self,
        annotation: &Annotation,
        outcomes: &[(Rational, Value)],
        scope: &mut Scope,
    ) -> Checked<Vec<Coupled>> {
        let Command::Couple { head, rest, whole, relation } = &annotation.command else {
            unreachable!("only `@couple` couples")
        };
        let partner = &annotation.variables.names[1];
        let text = format!("Prob({partner} ← {}; {})", head.site.text, rest.site.text);
        let site = Site { text, place: whole.site.place.clone() };
        let held = self.owner.resources.prob.clone();
        let found = self.carve(|consumer| {
            let wanted = scope.computation(whole, consumer.world)?;
            consumer.prob(Prob { call: Value::Dead, ..wanted }, &site)
        });
        self.require("Ht-Couple", "the thread does not own the spec that it couples with", found)?;
        self.owner.resources.prob = held;
        let related = self.related(head, relation, outcomes, scope);
        let related =
            self.require("Ht-Couple", "the draw has no coupling with the spec", related)?;
        let mut coupled = Vec::new();
        for (probability, drawn) in outcomes {
            let partners = &related[drawn];
            let probability = probability / Rational::from(partners.len());
            for partner in partners {
                scope.values[1] = Some(partner.clone());
                let left = scope.computation(rest, self.world);
                self.owner.resources.prob = Some(self.require("Ht-Couple", "", left)?);
                coupled.push(Coupled {
                    probability: probability.clone(),
                    drawn: drawn.clone(),
                    partner: partner.clone(),
                    ghost: self.owner.encode(),
                });
            }
        }
        Ok(coupled)
    }

    /// The spec's outcomes that are related to each drawn value, given that a coupling exists.
    fn related(
        &mut self,
        head: &Term,
        relation: &Term,
        outcomes: &[(Rational, Value)],
        scope: &mut Scope,
    ) -> Found<Arc<Related>> {
        let computation = scope.computation(head, self.world)?.computation;
        let mut graph = self.rules.specs.graph(self.world);
        let meaning = graph.meaning(&computation, self.world).map_err(unusable(&head.site))?;
        // The relation is a closure over all that it uses, so these three decide the answer.
        let question = Fingerprint::of(&(meaning, outcomes, &scope.operands[relation.operand]));
        if let Some(related) = graph.couplings.get(&question) {
            return Ok(related.clone());
        }
        let set = graph.set(meaning);
        let support = set.support();
        let mut related = Related::new();
        for (_, drawn) in outcomes {
            let partners = related.entry(drawn.clone()).or_default();
            for partner in &support {
                scope.values = vec![Some(drawn.clone()), Some(partner.clone())];
                partners.extend(scope.truth(relation, self.world)?.then(|| partner.clone()));
            }
        }
        let draw = Distribution::new(outcomes.iter().map(|(p, drawn)| (drawn.clone(), p.clone())))
            .map_err(Halt::from)?;
        let list = |values: &BTreeSet<Value>| self.world.show(&Value::list(values.iter().cloned()));
        let holds = |drawn: &Value, partner: &Value| related[drawn].contains(partner);
        let why = match couple(&draw, &set, holds, self.world.program().budget())? {
            Decision::Holds(_) => {
                return Ok(graph.couplings.entry(question).or_insert(related.into()).clone());
            }
            Decision::Fails(Obstruction::Hall(hall)) => format!(
                "the draw gives {} with probability {}, and the spec gives the related {} with at most {}",
                list(&hall.left),
                hall.needed,
                list(&hall.right),
                hall.available
            ),
            Decision::Fails(Obstruction::Weighted { .. }) => {
                "no one way to resolve the spec's choices matches all the draw's probabilities"
                    .to_owned()
            }
        };
        let needed = format!(
            "a coupling with `{}` such that `{}`, but {why}",
            head.site.text, relation.site.text
        );
        Err(Miss::Lacking { rule: None, needed })
    }
}
