//! Ht-Couple, and the two ends of the soundness theorem.

use std::collections::{BTreeMap, BTreeSet};

use polaris_core::{Halt, Rational};
use polaris_lang::annotation::{Annotation, Command, Site, Term};
use polaris_lang::{Checked, Coupled, Impure, Objection, Value};

use super::Derivation;
use super::scope::{Found, Miss, Scope, lacking, unusable};
use crate::valuation::{Decision, Distribution, Extremes, Obstruction, couple};

impl Derivation<'_, '_, '_> {
    /// The main thread starts with `Prob(spec)`.
    pub(super) fn start(&mut self) -> Checked<()> {
        let Some(spec) = &self.outline.spec else { return Ok(()) };
        match self.world.computation(spec.function(), vec![Value::Unit]) {
            Ok(computation) => self.owner.resources.prob = Some(computation),
            Err(Impure::Halted(halt)) => return Err(halt.into()),
            Err(why) => {
                let message =
                    format!("Theorem 3.1: a spec in `Prob` may only draw and choose, but {why}");
                return Err(Objection::Violation(message, None));
            }
        }
        Ok(())
    }

    /// The main thread ends with `Prob(ret v')`, and `f(v) = g(v')`.
    pub(super) fn conclude(&mut self, result: &Value, site: &Site) -> Checked<()> {
        if self.outline.spec.is_none() {
            return Ok(());
        }
        let (_, partner) =
            self.carve("Theorem 3.1", "the main thread ends before its spec does", |consumer| {
                consumer.spec_result(site)?.map_or_else(|| lacking("Prob(ret _)".to_owned()), Ok)
            })?;
        let program = self.world.program();
        for (f, g) in &self.outline.conclusions {
            let (left, right) = (program.score(f, result)?, program.score(g, &partner)?);
            if left != right {
                let (v, w) = (self.world.show(result), self.world.show(&partner));
                let needed = format!(
                    "f(v) = g(v'), but `{}` is {left} at {v}, and `{}` is {right} at {w}",
                    f.text(),
                    g.text()
                );
                return self.violation(
                    "Theorem 3.1",
                    "the program and its spec end differently",
                    &needed,
                );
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
        let text =
            format!("Prob({} ← {}; {})", annotation.variables[1], head.site.text, rest.site.text);
        let (site, held) = (Site { text, ..whole.site.clone() }, self.owner.resources.prob.clone());
        self.carve(
            "Ht-Couple",
            "the thread does not own the spec that it couples with",
            |consumer| {
                let wanted = scope.computation(whole, consumer.world)?;
                consumer.prob(Some(wanted), &site)
            },
        )?;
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
                let (probability, ghost) = (probability.clone(), self.owner.encode());
                coupled.push(Coupled {
                    probability,
                    drawn: drawn.clone(),
                    partner: partner.clone(),
                    ghost,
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
    ) -> Found<BTreeMap<Value, BTreeSet<Value>>> {
        let computation = scope.computation(head, self.world)?;
        let mut graph = self.outline.specs.graph(self.world);
        let meaning = graph.meaning(&computation, self.world).map_err(unusable(&head.site))?;
        let set = graph.set(meaning);
        let (support, mut related) = (set.support(), BTreeMap::<Value, BTreeSet<Value>>::new());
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
            Decision::Holds(_) => return Ok(related),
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
