//! Which annotations have been run.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};

use polaris_core::Place;
use polaris_lang::Executable;
use polaris_lang::annotation::{Annotation, Command, Form};

pub struct Coverage(Vec<AtomicBool>);

/// How much of an outline the executions have tried. A contract counts as one annotation.
pub struct Usage {
    /// How many annotations are written.
    pub written: usize,
    /// Those that no execution reached, each with what was missed, in the order of the text.
    pub unused: Vec<(Place, String)>,
}

impl Coverage {
    pub fn new(program: &Executable) -> Self {
        Self(program.annotations().iter().map(|_| AtomicBool::new(false)).collect())
    }

    pub fn mark(&self, annotation: &Annotation) {
        // Reading first keeps workers from fighting over the cache line.
        if !self.has(annotation.index) {
            self.0[annotation.index].store(true, Ordering::Relaxed);
        }
    }

    pub fn has(&self, annotation: usize) -> bool {
        self.0[annotation].load(Ordering::Relaxed)
    }

    pub fn usage(&self, program: &Executable) -> Usage {
        let all = program.annotations();
        // One annotation in the text may have been compiled several times, of which one is run.
        let mut written: BTreeMap<_, (u8, &Place, String)> = BTreeMap::new();
        for annotation in all {
            let (site, reached, missed) = match (&annotation.command, annotation.command.keyword())
            {
                (&Command::Promise { requires, ensures }, _) => {
                    let promises_nothing = matches!(&all[ensures].command,
                        Command::Ensures(claim) if matches!(&claim.form, Form::Star(all) if all.is_empty()));
                    let (reached, missed) = match self.has(requires) {
                        false => (0, "no execution makes a call that this contract applies to"),
                        true if self.has(ensures) || promises_nothing => (2, ""),
                        true => (
                            1,
                            "no call returns, so the postcondition of this contract is never tried",
                        ),
                    };
                    (&all[requires].site, reached, missed.to_owned())
                }
                (_, Some(keyword)) => {
                    let reached = if self.has(annotation.index) { 2 } else { 0 };
                    (&annotation.site, reached, format!("no execution reaches this `{keyword}`"))
                }
                _ => continue,
            };
            let Place { file, line, column } = &site.place;
            if written.get(&(file, line, column)).is_none_or(|(best, ..)| reached > *best) {
                written.insert((file, line, column), (reached, &site.place, missed));
            }
        }
        let count = written.len();
        let unused = written.into_values().filter(|(reached, ..)| *reached < 2);
        Usage {
            written: count,
            unused: unused.map(|(_, place, why)| (place.clone(), why)).collect(),
        }
    }
}
