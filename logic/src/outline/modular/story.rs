//! What a thread assumed and did on its way to a fault, and whom that blames.

use polaris_core::{Event, Fault, FaultKind, Place, Rational, ThreadId};

/// An assertion that a thread relied on, and the state that it was handed for it.
#[derive(Clone)]
pub struct Assumption {
    /// Such as "`ensures` of incr".
    pub subject: String,
    pub place: Place,
    /// What was chosen, each with whether a run has seen it.
    pub choices: Vec<(String, bool)>,
}

/// Empty unless the pass is traced.
#[derive(Clone, Default)]
pub struct Story {
    steps: Vec<(ThreadId, Event)>,
    pub assumptions: Vec<Assumption>,
    /// The arguments chosen for a function, which join the choices of its precondition.
    pub arguments: Vec<(String, bool)>,
    /// How many other threads have had a part in it.
    others: u32,
}

/// A proof outline that holds on every run, and is still no proof.
pub struct Weakness {
    /// The assertion that is too weak, the values that it allows, and what then goes wrong.
    pub fault: Fault,
    /// The thread in which it goes wrong.
    pub thread: ThreadId,
    /// How it comes to that. This is no run of the program: some steps are assumptions.
    pub steps: Vec<(ThreadId, Event)>,
}

impl Assumption {
    fn values(&self) -> String {
        let choices: Vec<&str> = self.choices.iter().take(12).map(|(text, _)| &**text).collect();
        choices.join(", ") + if self.choices.len() > 12 { ", …" } else { "" }
    }

    pub fn event(&self) -> Event {
        Event {
            place: Some(self.place.clone()),
            operation: format!("assume {}", self.subject),
            effect: self.values(),
            outcome: 0,
            probability: Rational::ONE,
            quiet: false,
        }
    }

    fn sentence(&self) -> String {
        let allowed = if self.choices.is_empty() { "this".to_owned() } else { self.values() };
        format!("{} on line {} allows {allowed}", self.subject, self.place.line)
    }
}

impl Story {
    /// Adds events of the story's own thread.
    pub fn tell(&mut self, events: Vec<Event>) {
        self.steps.extend(events.into_iter().map(|event| (ThreadId::MAIN, event)));
    }

    /// Adds the story of another thread, and gives the number that its threads are moved up by.
    pub fn include(&mut self, other: &Story) -> u32 {
        let shift = self.others + 1;
        let steps =
            other.steps.iter().map(|(thread, event)| (ThreadId(thread.0 + shift), event.clone()));
        self.steps.extend(steps);
        self.assumptions.extend_from_slice(&other.assumptions);
        self.others = shift + other.others;
        shift
    }

    /// Any of the assumptions could be strengthened to rule the story out. The one named first is
    /// the last that allowed a value which no run has seen, or else the last that allowed a choice.
    pub fn ending_in(mut self, fault: Fault, thread: ThreadId) -> Weakness {
        let suspicion = |assumption: &Assumption| {
            (assumption.choices.iter().any(|(_, seen)| !seen), !assumption.choices.is_empty())
        };
        let blamed = (0..self.assumptions.len()).max_by_key(|at| suspicion(&self.assumptions[*at]));
        let blamed = blamed.map(|at| self.assumptions.remove(at).sentence());
        let mut message =
            format!("too weak: {}", blamed.as_deref().unwrap_or("the outline allows this"));
        let mut others: Vec<String> = Vec::new();
        for other in self.assumptions.iter().rev().filter(|other| !other.choices.is_empty()) {
            let other = other.sentence();
            others
                .extend((!others.contains(&other) && !message.ends_with(&other)).then_some(other));
        }
        others.iter().take(5).rev().for_each(|other| message += &format!("\nand:    {other}"));
        message += &format!("\nthen:   {}", fault.message);
        let fault = Fault { kind: FaultKind::Logic, message, place: fault.place };
        Weakness { fault, thread, steps: self.steps }
    }
}
