//! One way that a thread has gone.

use polaris_core::Fingerprint;
use polaris_lang::{Solo, Value};

use super::story::Story;
use crate::outline::element::origin;
use crate::outline::owner::Owner;

/// A thread that has not branched is compared with earlier ones after this many effects.
pub const STRIDE: usize = 60;

#[derive(Clone)]
pub struct Path<'p> {
    pub solo: Solo<'p>,
    pub story: Story,
    /// Effects since it was last compared with earlier paths.
    pub unsettled: usize,
}

impl<'p> Path<'p> {
    pub fn new(solo: Solo<'p>) -> Self {
        Self { solo, story: Story::default(), unsettled: 0 }
    }

    pub fn owner(&mut self) -> Owner {
        self.solo.with_world(|world| Owner::decode(world.ghost))
    }

    /// Forgets the content of each cell that the thread has no claim to, since others may change it.
    pub fn forget(&mut self) {
        self.solo.with_world(|world| {
            let owner = Owner::decode(world.ghost);
            let piles = owner.open.iter().map(|opened| &opened.kept).chain([&owner.resources]);
            for cell in world.cells() {
                let content = world.peek(cell);
                let known = *content != Value::Dead && origin(content).is_none();
                if known && !piles.clone().any(|pile| pile.can_read(cell)) {
                    world.write(cell, Value::Dead);
                }
            }
        });
    }

    /// Puts it in canonical form, and identifies it.
    pub fn settle(&mut self) -> Fingerprint {
        self.unsettled = 0;
        self.forget();
        self.solo.settle()
    }

    /// Moves the thread's events into the story.
    pub fn narrate(&mut self) {
        self.story.tell(self.solo.take_events());
    }

    /// The path that goes on as `solo`, which is one of several.
    pub fn branch(&self, solo: Solo<'p>) -> Self {
        Self { solo, story: self.story.clone(), unsettled: STRIDE }
    }
}
