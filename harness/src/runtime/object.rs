//! The identity that every shared object carries.

use std::panic::Location;

use super::context::{Context, Grant, Stop, call};
use crate::names::{Name, Sort};
use crate::operation::{Effect, Kind, Site};
use crate::rule::{Rule, RuleRef};

/// It has no padding, and its first word is enough to recognise it.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Object {
    /// The serial number of the execution that it belongs to, above its name.
    identity: u64,
    noun: &'static str,
}

impl Context {
    pub fn object(&self, name: Name, noun: &'static str) -> Object {
        Object { identity: u64::from(self.shared.regime.serial) << 32 | u64::from(name.0), noun }
    }

    /// A new object. If it is `plain`, its creation can race with its use.
    pub fn create(&self, noun: &'static str, plain: bool, site: Site) -> Object {
        self.stand_out();
        let (creator, ordinal) = {
            let mut local = self.local();
            local.tally.objects += 1;
            (local.own, local.tally.objects)
        };
        if plain {
            self.world().note(Effect::Made { first: ordinal, last: ordinal, site });
        }
        self.object(self.name_for(creator, Sort::Object, ordinal, site), noun)
    }

    pub fn owns(&self, object: &Object) -> bool {
        (object.identity >> 32) as u32 == self.shared.regime.serial
    }

    /// Waits until the scheduler grants a step on `object`.
    pub fn step(
        &self,
        object: &Object,
        kind: Kind,
        verb: &'static str,
        site: Site,
    ) -> Result<Grant, Stop> {
        if !self.owns(object) {
            return Err(Stop::LeftOver);
        }
        let grant = self.perform(kind, Some((object.name(), object.noun)), verb, site)?;
        // Faulty `unsafe` code may have freed it meanwhile, and freeing often overwrites it.
        if self.owns(std::hint::black_box(object)) { Ok(grant) } else { Err(Stop::LeftOver) }
    }

    /// Notes that `object` is held once more, or once less, if leaks are looked for.
    pub fn owe(&self, object: &Object, change: i32) {
        if self.settings().as_loom && self.owns(object) {
            self.world().note(Effect::Owe { object: object.name(), noun: object.noun, change });
        }
    }
}

impl Object {
    #[track_caller]
    pub fn new(noun: &'static str) -> Self {
        let site = Location::caller();
        Self::made_by(noun, |context| Ok(context.create(noun, false, site)))
    }

    /// The object that `make` gives, which is run as by [`call`].
    #[inline(always)]
    #[track_caller]
    pub fn made_by(noun: &'static str, make: impl FnOnce(&Context) -> Result<Self, Stop>) -> Self {
        Self { identity: call(|context| Ok(make(context)?.identity)), noun }
    }

    pub fn name(&self) -> Name {
        Name(self.identity as u32)
    }

    pub fn noun(&self) -> &'static str {
        self.noun
    }

    /// Where its first word is, and that word.
    pub fn header(&self) -> (usize, u64) {
        (std::ptr::from_ref(self).expose_provenance(), self.identity)
    }

    /// Waits until the scheduler grants the step, and gives its number.
    #[inline(always)]
    #[track_caller]
    pub fn perform(&self, verb: &'static str, kind: impl FnOnce() -> Kind) -> u32 {
        let site = Location::caller();
        call(|context| Ok(context.step(self, kind(), verb, site)?.number.into())) as u32
    }

    /// Takes a step by `rule`, and gives its answer.
    #[track_caller]
    pub fn follow(&self, verb: &'static str, rule: &'static Rule, argument: u64) -> u32 {
        self.perform(verb, || Kind::Rule(RuleRef(rule), argument))
    }

    /// Runs a destructor's `work` as by [`call`], unless the object has outlived its execution.
    #[inline(always)]
    pub fn clean_up(&self, work: impl FnOnce(&Context) -> Result<u64, Stop>) -> Option<u64> {
        let mut alive = 0usize;
        super::try_call(|context| alive = context.owns(self).into());
        (alive == 1).then(|| call(work))
    }

    /// As [`follow`](Self::follow), for a destructor.
    pub fn follow_last(&self, verb: &'static str, rule: &'static Rule, site: Site) -> Option<u32> {
        let kind = || Kind::Rule(RuleRef(rule), 0);
        let answer =
            self.clean_up(|context| Ok(context.step(self, kind(), verb, site)?.number.into()));
        answer.map(|answer| answer as u32)
    }
}
