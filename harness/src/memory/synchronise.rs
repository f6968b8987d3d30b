//! What each operation and each effect does to happens-before.

use polaris_core::Halt;

use super::order::Order;
use super::{Actor, Applied, Contents, Race, Use, Way, view};
use crate::names::Name;
use crate::operation::{Access, Borrow, Effect, Kind, Operation, Token};
use crate::rule::Handoff;
use crate::settings::Mode;

impl Order {
    pub(super) fn race(&self, actor: Actor, what: Use) -> Option<Race> {
        let object = (actor.operation.object()?, actor.origin);
        self.rival(actor.name, object, what, actor.settings.as_loom).copied().map(Race::With)
    }

    /// Moves views as the operation itself does.
    pub(super) fn step(
        &mut self,
        actor: Actor,
        way: Way,
        handoff: Handoff,
        wrote: Option<Token>,
        contents: &Contents,
        applied: &mut Applied,
    ) -> Result<(), Halt> {
        let Actor { name, operation, .. } = actor;
        if operation.kind == Kind::JoinAll {
            self.join_all(name, |object| contents.is_thread(object));
        }
        let Some(object) = operation.object() else { return Ok(()) };
        if way.touch.is_none() {
            self.party_mut(name).visit(None);
        }
        match operation.kind {
            Kind::Spawn => self.spawn(name, object),
            Kind::Join { .. } => {
                self.hand_off(name, object, Handoff::Acquire);
                self.party_mut(name).awaits = None;
            }
            Kind::Data(Borrow::Shared) => self.record(name, object, Use::Read, 1, operation.site),
            Kind::Data(Borrow::Mutable) => self.record(name, object, Use::Write, 1, operation.site),
            Kind::Atomic(access, _) => self.access(actor, object, access, way, wrote, applied)?,
            _ => {
                applied.changed |= matches!(handoff, Handoff::Release | Handoff::Both);
                self.hand_off(name, object, handoff);
            }
        }
        Ok(())
    }

    fn access(
        &mut self,
        actor: Actor,
        atomic: Name,
        access: Access,
        way: Way,
        wrote: Option<Token>,
        applied: &mut Applied,
    ) -> Result<(), Halt> {
        let Actor { name, operation: &Operation { site, .. }, settings, mode, .. } = actor;
        applied.changed |= wrote.is_some();
        if let Some(touch) = way.touch {
            let location = self.location(atomic);
            if location.stores.len() >= view::MAX_POSITION {
                return Err(Halt::Limit("an atomic has too many stores that may be read".into()));
            }
            if access == (Access::Exclusive { checked: true })
                && self.horizon(name, atomic) < touch.position
            {
                applied.race = Some(Race::WithStore(location.stores[touch.position].provenance.0));
            }
            let may_be_stale = !matches!(access, Access::Exclusive { .. } | Access::Plain);
            applied.deprived = may_be_stale && self.party(name).deprived.contains(&atomic);
            self.touch(touch, wrote.map(|token| (token, site)), mode.contains(Mode::FENCED));
            if let Some(token) = wrote {
                self.limit_stores(atomic, token, settings.stale_stores);
            }
        } else if access == Access::Store {
            self.clear(atomic);
            self.hand_off(name, atomic, Handoff::Release);
        } else if access != Access::Plain {
            let handoff = if wrote.is_some() { Handoff::Both } else { Handoff::Acquire };
            self.hand_off(name, atomic, handoff);
        }
        let what = match access {
            Access::Exclusive { checked: false } => return Ok(()),
            Access::Plain => Use::Read,
            _ if wrote.is_some() => Use::Store,
            _ => Use::Load,
        };
        applied.race = applied.race.take().or_else(|| self.race(actor, what));
        if what != Use::Load && mode.contains(Mode::PLAIN) {
            self.record(name, atomic, what, 0, site);
        }
        Ok(())
    }

    pub(super) fn note(&mut self, actor: Actor, effect: Effect) {
        match effect {
            Effect::Made { first, last, site } => {
                self.record(actor.name, Name(first), Use::Creation, last, site);
            }
            Effect::Close { cell, mutable, site } => {
                self.close(actor.name, cell, if mutable { Use::Write } else { Use::Read }, site);
            }
            Effect::Fence(ordering) if actor.mode.contains(Mode::RELAXED) => {
                self.fence(actor.name, ordering);
            }
            Effect::Fence(_) | Effect::Owe { .. } => {}
        }
    }
}
