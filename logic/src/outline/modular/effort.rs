//! The bounds on one pass of modular checking.

use polaris_core::Halt;
use polaris_lang::World;

use super::offer::Offer;

/// How far one pass of modular checking goes, and what it has had to leave out.
pub struct Effort {
    /// How many values that lead to a state are taken for each variable.
    pub width: usize,
    /// Whether a variable has had more to offer.
    pub narrowed: bool,
    /// Whether choices are put into words.
    pub traced: bool,
    /// The most work for one rule, in a pass that goes on past those which need more.
    pub hurry: Option<u64>,
    /// Whether it has gone past one.
    pub skipped: bool,
    /// The count of the program's work at which the pass is given up.
    pub until: u64,
}

impl Effort {
    /// The result of a rule, or `None` if it has reached a limit that this pass goes on past.
    pub fn unless_skipped<T>(&mut self, result: Result<T, Halt>) -> Result<Option<T>, Halt> {
        match result {
            Err(Halt::Limit(_)) if self.hurry.is_some() => {
                self.skipped = true;
                Ok(None)
            }
            result => result.map(Some),
        }
    }

    pub fn check(&self, world: &mut World) -> Result<(), Halt> {
        world.charge(48)?;
        match world.work() < self.until {
            true => Ok(()),
            false => Err(Halt::Limit("there are too many states to imagine".to_owned())),
        }
    }

    /// Tries `offers` in turn, until enough of them have led somewhere. `attempt` says how many
    /// states one leads to, and so does this.
    pub fn spread<'c, E>(
        width: usize,
        offers: impl Iterator<Item = Offer<'c>>,
        patience: usize,
        mut attempt: impl FnMut(&Offer) -> Result<usize, E>,
    ) -> Result<(usize, bool), E> {
        let [mut states, mut fruitful, mut barren] = [0; 3];
        for offer in offers {
            // Where one value has done, it is often the only one that can.
            if fruitful >= width
                || barren >= if states > 0 { patience.min(2 * width) } else { patience }
            {
                return Ok((states, true));
            }
            let found = attempt(&offer)?;
            states += found;
            fruitful += usize::from(found > 0 && !offer.familiar);
            barren = if found == 0 { barren + 1 } else { 0 };
        }
        Ok((states, false))
    }
}
