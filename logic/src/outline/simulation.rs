//! A cheap proof of `part ⊆p whole`, for two computations that soon become the same one.
//!
//! A coupling names the first draw of the spec and what follows it, and what follows is mostly the
//! very computation that the spec goes on with. Then only that first part needs to be unfolded.
//! Each step below is an instance of a law: `⊆p` is reflexive, is a congruence for draws, contains
//! each option of a choice, and holds of a choice if it holds of every option.

use polaris_core::Halt;
use polaris_lang::{Impure, Unfolded, Value, World, with_stack};

/// How many pairs of computations are compared before the full decision is left to take over.
const PAIRS: usize = 1_000;

struct Simulation<'s, 'w, 'p> {
    world: &'s mut World<'w, 'p>,
    pairs: usize,
}

/// Whether `part ⊆p whole` follows in a few steps. If not, it may still hold.
pub fn is_evident(part: &Value, whole: &Value, world: &mut World) -> Result<bool, Halt> {
    let answer =
        world.program().recall().get(("simulation", part, whole), || {
            match (Simulation { world, pairs: 0 }).below(part, whole) {
                Err(Impure::Halted(halt)) => Err(halt),
                found => Ok(Value::Bool(found.unwrap_or(false))),
            }
        });
    Ok(answer? == Value::Bool(true))
}

impl Simulation<'_, '_, '_> {
    fn below(&mut self, part: &Value, whole: &Value) -> Result<bool, Impure> {
        self.pairs += 1;
        if part == whole || self.pairs > PAIRS {
            return Ok(part == whole);
        }
        with_stack(|| match (self.world.unfold(part)?, self.world.unfold(whole)?) {
            (Unfolded::Choose(ours), Unfolded::Choose(theirs))
                if ours.len() == theirs.len() && self.all(ours.iter().zip(&theirs))? =>
            {
                Ok(true)
            }
            (_, Unfolded::Choose(options)) => {
                for option in &options {
                    if self.below(part, option)? {
                        return Ok(true);
                    }
                }
                Ok(false)
            }
            (Unfolded::Choose(options), _) => {
                self.all(options.iter().map(|option| (option, whole)))
            }
            (Unfolded::Draw(ours), Unfolded::Draw(theirs)) => {
                let same_odds = ours.iter().map(|(p, _)| p).eq(theirs.iter().map(|(p, _)| p));
                Ok(same_odds
                    && self.all(ours.iter().zip(&theirs).map(|((_, a), (_, b))| (a, b)))?)
            }
            _ => Ok(false),
        })
    }

    fn all<'v>(
        &mut self,
        pairs: impl Iterator<Item = (&'v Value, &'v Value)>,
    ) -> Result<bool, Impure> {
        for (part, whole) in pairs {
            if !self.below(part, whole)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
