//! A two-level skip list with a lock in each node, and searches that take none.
//!
//! It flips its coin only after taking both locks, so no scheduler can make a search dearer.

mod switch;

use std::ptr;

use switch::sync::atomic::{AtomicPtr, Ordering::SeqCst};
use switch::sync::{Mutex, MutexGuard};
use switch::{random, thread};

struct Node {
    key: i32,
    next: AtomicPtr<Node>,
    /// The node with the same key in the level below. Null in the bottom level and in the heads.
    down: *const Node,
    lock: Mutex<()>,
}

/// Where a search stopped.
struct Gap<'a> {
    before: &'a Node,
    key_after: i32,
    comparisons: u32,
}

impl Node {
    fn new(key: i32, next: *mut Node, down: *const Node) -> Box<Self> {
        Box::new(Self { key, next: AtomicPtr::new(next), down, lock: Mutex::new(()) })
    }

    /// The node that one of this node's links points to.
    #[allow(unsafe_code)]
    fn follow(&self, link: *const Node) -> Option<&Node> {
        // SAFETY: a link is null or points to a node, and nodes are freed only with the list.
        unsafe { link.as_ref() }
    }

    fn successor(&self) -> Option<&Node> {
        self.follow(self.next.load(SeqCst))
    }

    fn search(&self, key: i32) -> Gap<'_> {
        let (mut before, mut comparisons) = (self, 1);
        loop {
            match before.successor() {
                Some(next) if next.key < key => (before, comparisons) = (next, comparisons + 1),
                next => return Gap { before, key_after: key_of(next), comparisons },
            }
        }
    }

    /// The node before `key`, locked, unless the key is already there.
    fn lock_gap(&self, key: i32) -> Option<(&Node, MutexGuard<'_, ()>)> {
        let mut start = self;
        loop {
            let Gap { before, key_after, .. } = start.search(key);
            let guard = before.lock.lock().unwrap();
            if key_of(before.successor()) == key_after {
                return (key_after != key).then_some((before, guard));
            }
            start = before;
        }
    }

    fn link(&self, key: i32, down: *const Node) -> *const Node {
        let fresh = Box::into_raw(Node::new(key, self.next.load(SeqCst), down));
        self.next.store(fresh, SeqCst);
        fresh
    }
}

fn key_of(node: Option<&Node>) -> i32 {
    node.map_or(i32::MAX, |node| node.key)
}

/// A set of keys strictly between `i32::MIN` and `i32::MAX`.
struct SkipList {
    top: Box<Node>,
    bottom: Box<Node>,
}

// SAFETY: the only field of a node that is not `Sync` is `down`, which never changes.
#[allow(unsafe_code)]
unsafe impl Sync for SkipList {}

impl SkipList {
    fn new() -> Self {
        let head = || Node::new(i32::MIN, ptr::null_mut(), ptr::null());
        Self { top: head(), bottom: head() }
    }

    fn below<'a>(&'a self, node: &'a Node) -> &'a Node {
        node.follow(node.down).unwrap_or(&self.bottom)
    }

    fn insert(&self, key: i32) {
        let Some((top, _top_guard)) = self.top.lock_gap(key) else { return };
        let Some((bottom, _bottom_guard)) = self.below(top).lock_gap(key) else { return };
        let tall = random::flip(1, 2);
        let low = bottom.link(key, ptr::null());
        if tall {
            top.link(key, low);
        }
    }

    /// Whether the key is there, and how many comparisons it took to tell.
    fn find(&self, key: i32) -> (bool, u32) {
        let top = self.top.search(key);
        if top.key_after == key {
            return (true, top.comparisons);
        }
        let bottom = self.below(top.before).search(key);
        (bottom.key_after == key, top.comparisons + bottom.comparisons)
    }
}

impl Drop for SkipList {
    #[allow(unsafe_code)]
    fn drop(&mut self) {
        for head in [&mut self.top, &mut self.bottom] {
            let mut link = *head.next.get_mut();
            while !link.is_null() {
                // SAFETY: it came from `Box::into_raw`, and only this link owns it.
                link = unsafe { Box::from_raw(link) }.next.into_inner();
            }
        }
    }
}

fn insert_and_find(batches: [&[i32]; 2], key: i32) -> (bool, u32) {
    let list = SkipList::new();
    thread::scope(|scope| {
        for batch in batches {
            scope.spawn(|| batch.iter().for_each(|key| list.insert(*key)));
        }
    });
    list.find(key)
}

fn main() {
    let (found, comparisons) = insert_and_find([&[1, 3], &[2, 3]], 3);
    println!("found: {found}, after {comparisons} comparisons");
}

/// The fractions are those of `models/skip_list.toml`.
#[test]
fn agrees_with_its_model() {
    for (left, right, key, present, comparisons) in [
        ([1, 3], [2, 3], 4, false, "[35/8, 35/8]"),
        ([1, 2], [1, 2], 3, false, "[15/4, 15/4]"),
        ([1, 3], [2, 3], 2, true, "[9/4, 9/4]"),
    ] {
        let outcome = polaris_harness::explore(move || insert_and_find([&left, &right], key));
        outcome.probability(|(found, _)| *found == present).assert_equals(1);
        assert_eq!(outcome.expected(|(_, cost)| *cost).to_string(), comparisons);
    }
}
