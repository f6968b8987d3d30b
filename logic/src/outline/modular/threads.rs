//! Threads that a thread starts. Each is followed by itself, once, and its parent is then handed
//! every combination of their ends that fits together.

use std::rc::Rc;

use ahash::AHashSet;
use polaris_core::{Halt, ThreadId};
use polaris_lang::{Bequest, Solo, Value, World, with_stack};

use super::explore::{Explorer, Stop};
use super::path::Path;
use crate::outline::element::origin;
use crate::outline::owner::Owner;

impl<'p> Explorer<'_, 'p> {
    /// The ways in which `parent` goes on after starting `children`.
    pub(super) fn spawn(
        &mut self,
        mut parent: Path<'p>,
        children: Vec<Solo<'p>>,
        joins: bool,
    ) -> Result<Vec<Path<'p>>, Stop> {
        parent.narrate();
        let mut origins = Vec::new();
        let mut endings = Vec::new();
        for child in children {
            let mut child = Path::new(child);
            child.forget();
            origins.push(child.solo.detach());
            endings.push(self.ends(child, joins).map_err(|stop| match stop {
                Stop::Fault(fault) => {
                    let (fault, thread, story) = *fault;
                    let mut whole = parent.story.clone();
                    let thread = ThreadId(thread.0 + whole.include(&story));
                    Stop::Fault((fault, thread, whole).into())
                }
                halt => halt,
            })?);
        }
        if !joins {
            return Ok(vec![parent]);
        }
        // While the children are joined one by one, the parent keeps a slot for each: first the
        // cells that the child was started with, and then its result.
        origins.push(std::mem::take(&mut parent.solo.kept));
        parent.solo.kept = Value::tuple(origins);
        parent.settle();
        let mut parents = vec![parent];
        for (child, ends) in endings.iter().enumerate() {
            parents = self.join(&parents, child, ends)?;
        }
        for parent in &mut parents {
            let mut results = parent.solo.kept.parts().to_vec();
            parent.solo.kept = results.pop().unwrap_or_default();
            parent.solo.resume(&results);
        }
        Ok(parents)
    }

    /// The ways in which a new thread can end.
    fn ends(&mut self, mut child: Path<'p>, joins: bool) -> Result<Rc<[Path<'p>]>, Stop> {
        let key = child.settle();
        // One that has faulted already is not identified by its state.
        if !child.solo.has_ended() {
            match self.threads.get(&key) {
                Some(Some(ends)) => return Ok(ends.clone()),
                Some(None) if !joins => return Ok(Rc::from([])),
                Some(None) => {
                    return Err(
                        Halt::Limit("a thread waits for a copy of itself".to_owned()).into()
                    );
                }
                None => self.threads.insert(key, None),
            };
        }
        let ends: Rc<[Path]> = with_stack(|| self.explore(vec![child]))?.into();
        self.threads.insert(key, Some(ends.clone()));
        Ok(ends)
    }

    /// Equal outcomes are merged after each child, so that like children cost a sum and not a product.
    fn join(
        &mut self,
        parents: &[Path<'p>],
        child: usize,
        ends: &[Path<'p>],
    ) -> Result<Vec<Path<'p>>, Halt> {
        let mut seen = AHashSet::new();
        let mut joined = Vec::new();
        for (parent, end) in
            parents.iter().flat_map(|parent| ends.iter().map(move |end| (parent, end)))
        {
            let mut parent = parent.clone();
            let mut slots = parent.solo.kept.parts().to_vec();
            let bequest = parent.solo.adopt(&end.solo, &slots[child])?;
            slots[child] = bequest.result.clone();
            parent.solo.kept = Value::tuple(slots);
            let fits = parent.solo.with_world(|world| {
                world.charge(256)?;
                self.effort.check(world).map(|()| inherit(bequest, world))
            })?;
            if fits && seen.insert(parent.settle()) {
                parent.story.include(&end.story);
                joined.push(parent);
            }
        }
        Ok(joined)
    }
}

/// Adds what a child leaves to the thread of `world`. The two were imagined apart, so they may not fit.
fn inherit(bequest: Bequest, world: &mut World) -> bool {
    let mut owner = Owner::decode(world.ghost);
    let mut left = Owner::decode(&bequest.ghost).resources;
    let known: Vec<_> =
        bequest.contents.into_iter().filter(|(cell, _)| left.can_read(*cell)).collect();
    for (cell, content) in &known {
        if owner.resources.can_read(*cell) && world.peek(*cell) != content
            || origin(world.peek(*cell)).is_some()
        {
            return false;
        }
        world.write(*cell, content.clone());
    }
    // An imagined invariant is identified by its predicate and arguments, whatever its cell.
    let twice: Vec<_> =
        left.invariants(None).filter(|known| owner.resources.knows_alike(known)).collect();
    twice.iter().for_each(|invariant| left.unknow(invariant));
    let resources = &mut owner.resources;
    let fits = resources.join(left, world)
        && known.iter().all(|(cell, _)| {
            !(resources.frozen.contains(*cell) && resources.share(*cell).is_one())
        });
    *world.ghost = owner.encode();
    fits
}
