//! Which objects more than one thread uses, so that the uses of all others need no interleaving.
//!
//! A use is taken to be private until the search meets a conflicting one by another thread, and then
//! the search starts again. So when it ends, no schedule that it explored has such a pair. No other
//! schedule has one either: up to its first, it is equivalent to one that was explored.

use ahash::AHashMap;
use smallvec::SmallVec;

use crate::names::Name;
use crate::operation::{Access, Kind, Operation};

/// A thread, and whether it may change the object.
type User = (Name, bool);

#[derive(Default)]
pub struct Contention(AHashMap<Name, SmallVec<[User; 4]>>);

/// The object of an operation, unless its uses are not followed, and how `thread` uses it.
fn usage(thread: Name, operation: &Operation) -> Option<(Name, User)> {
    let writes = match operation.kind {
        Kind::Spawn | Kind::Join { .. } => return None,
        Kind::Atomic(Access::Load | Access::Plain | Access::Exclusive { .. }, _)
        | Kind::Data(_) => false,
        _ => true,
    };
    Some((operation.object().filter(|_| !operation.is_private())?, (thread, writes)))
}

fn has_rival(users: &[User], (thread, writes): User) -> bool {
    users.iter().any(|other| other.0 != thread && (writes || other.1))
}

impl Contention {
    /// Whether no other thread has been seen to make a conflicting use.
    pub fn is_private(&self, thread: Name, operation: &Operation) -> bool {
        usage(thread, operation).is_some_and(|(object, user)| {
            !self.0.get(&object).is_some_and(|users| has_rival(users, user))
        })
    }

    /// Notes a use, and says whether one that was taken to be private is not.
    pub fn note(&mut self, thread: Name, operation: &Operation) -> bool {
        let Some((object, user)) = usage(thread, operation) else { return false };
        let users = self.0.entry(object).or_default();
        if users.contains(&user) {
            return false;
        }
        let is_exposed = |other: &User| has_rival(&[user], *other) && !has_rival(users, *other);
        let exposes = users.iter().any(is_exposed);
        users.push(user);
        exposes
    }
}
