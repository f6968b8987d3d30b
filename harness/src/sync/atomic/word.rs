//! How an access to an atomic of any type becomes a step.

use std::sync::atomic::Ordering;

use crate::operation::{Kind, Observation, Report, Scalar, Token, Write};
use crate::runtime::{self, Object};

pub struct Word {
    object: Object,
    /// Unknown after `get_mut`. A write of the same value then counts as a new one.
    initial: Option<Scalar>,
}

/// One access, as the user asked for it.
pub struct Access<'a> {
    pub verb: &'static str,
    pub orderings: &'a [Ordering],
    /// Gives the atomic's value at the time that it is called.
    pub peek: &'a dyn Fn() -> Scalar,
}

impl Word {
    #[track_caller]
    pub fn new(noun: &'static str, initial: Scalar) -> Self {
        Self { object: Object::new(noun), initial: Some(initial) }
    }

    #[track_caller]
    pub fn renew(&mut self) {
        self.object.renew();
        self.initial = None;
    }

    /// A pointer stands for what it points to as well, which only its writer knows.
    fn token(&self, value: Scalar) -> Write {
        Write::Token(match value {
            Scalar::Pointer => return Write::Stamp,
            _ if Some(value) == self.initial => Token::Initial,
            Scalar::Signed(number) => Token::Number(number as u64),
            Scalar::Unsigned(number) => Token::Number(number),
            Scalar::Bool(truth) => Token::Number(truth.into()),
            Scalar::Null => Token::Number(0),
        })
    }

    /// Waits for the step and then runs `act`, which says whether it wrote.
    #[track_caller]
    pub fn step<R>(
        &self,
        kind: Kind,
        access: Access,
        act: impl FnOnce(Observation) -> (R, bool),
    ) -> R {
        for ordering in access.orderings {
            runtime::note_ordering(*ordering);
        }
        let seen = self.object.perform(kind, access.verb);
        let read = (kind != Kind::Overwrite).then(access.peek);
        let (result, wrote) = act(seen);
        let wrote = wrote.then(access.peek);
        runtime::report(Report { write: wrote.map(|value| self.token(value)), read, wrote });
        result
    }

    /// The kind of step of a weak exchange that expects `current`.
    #[track_caller]
    pub fn attempt(&self, current: Scalar) -> Kind {
        match self.token(current) {
            _ if !runtime::may_be_spurious() => Kind::Observe,
            Write::Token(token) if self.initial.is_some() => {
                Kind::Attempt { expected: Some(token) }
            }
            _ => Kind::Attempt { expected: None },
        }
    }
}
