//! Adding a new step to the graph: naming the data that it writes, and the state that it leads to.
//!
//! Two states of a thread are one node only on evidence. Either the thread has made the same
//! observations, or all of the memory that it can reach was seen and is the same. What it can only
//! reach through a lock, a cell, an atomic or a channel is not its own: it observes that when it
//! takes the step, as a token. The one exception is in [`loops`](super::loops).

use polaris_core::Halt;

use super::graph::{Edge, EdgeId, Node, NodeId};
use super::learner::{Hindsight, Learner};
use super::live::{Cue, Label, Taken};
use super::loops::Closing;
use crate::memory::Rewrite;
use crate::names::Name;
use crate::operation::{Kind, Operation, Scalar, Token, place};
use crate::runtime::{Evidence, Journal, Standing, Stepped};
use crate::settings::Mode;
use crate::sight::Digest;

/// How many times `max_steps` a chain of steps through several threads may have.
const GENERATIONS: usize = 8;

pub enum Recorded {
    Edge(EdgeId),
    /// The step must be taken again, after these.
    Again(Vec<Label>),
}

impl Learner<'_> {
    /// Takes a step that is not in the graph, and adds it.
    pub(super) fn record(&mut self, cue: Cue, hindsight: &mut Hindsight) -> Result<Recorded, Halt> {
        let (from, id) = (self.live().nodes[cue.thread], self.model.graph.next_edge());
        let operation = *self.model.graph.operation(from);
        let may_poll = hindsight.polls.is_none() && self.model.doubts.polls(&operation);
        let before = may_poll.then(|| self.appearance(cue.thread));
        let is_opaque = self.model.graph[from].shape.is_some();
        let addresses =
            is_opaque.then(|| self.live().execution.digest_of_thread(cue.thread, false).addresses);
        let Stepped { mut journal, standing, spawned } = self.run(cue, true)?;
        let is_idle = |evidence: &Evidence| {
            Some(evidence.object) == operation.object()
                && evidence.looks_same
                && evidence.digest.opaque
        };
        let mut restamps = journal
            .published
            .iter()
            .rfind(|e| Some(e.object) == operation.object())
            .is_some_and(is_idle);
        if let Some(before) = before.filter(|_| restamps && matches!(standing, Standing::Ready(_)))
        {
            let labels = self.live().labels();
            hindsight.polls = Some(self.comes_back(cue.thread, before)?);
            return Ok(Recorded::Again(labels));
        }
        let mut is_assumed = hindsight.polls == Some(true) && restamps;
        if is_assumed {
            journal.published.retain(|evidence| !is_idle(evidence));
            restamps = false;
        }

        let mut node = self.successor(from, cue, standing)?;
        let mut digest = None;
        let known = match node.operation() {
            Some(_) => match self.recognise(
                cue,
                &mut node,
                (restamps, addresses),
                hindsight,
                &mut digest,
            )? {
                Closing::Again => return Ok(Recorded::Again(self.live().labels())),
                Closing::Open => None,
                Closing::Seen(known) => {
                    self.note_loop(cue.thread, known);
                    Some(known)
                }
                Closing::Assumed(known) => {
                    is_assumed = true;
                    Some(known)
                }
            },
            None => None,
        };
        if known.is_none() {
            self.check_length(&node)?;
        } else if self.counts_elsewhere(cue.thread, from) {
            return Err(self.too_long(&operation));
        }
        let (wrote, writes) = self.writes(cue, &operation, &mut journal, id)?;
        let farewell = match node.standing {
            Standing::Exited => Some(self.farewell(cue.thread, id)?),
            _ => None,
        };
        let is_seen = digest.is_some_and(|digest: Digest| !digest.opaque);
        let to = known.unwrap_or_else(|| self.add(node, is_seen));
        let offspring = spawned.map(|is_plain| self.offspring(to, is_plain)).transpose()?;
        let Journal { report, stored, .. } = journal;
        let (observation, slots) = (cue.observation, self.live().execution.slots(cue.thread));
        self.model.graph.add_edge(Edge {
            from,
            observation,
            to,
            report,
            wrote,
            writes,
            offspring,
            farewell,
            slots,
            is_assumed,
            restamps,
        });
        self.arrive(cue, id, stored);
        if let Some(taken) = self.live.as_mut().and_then(|live| live.trail.last_mut()) {
            taken.digest = digest;
        }
        if is_assumed {
            self.sample_loop(cue.thread);
        }
        Ok(Recorded::Edge(id))
    }

    /// The node that a step would lead to if its state were new.
    fn successor(&self, from: NodeId, cue: Cue, standing: Standing) -> Result<Node, Halt> {
        let (graph, program) = (&self.model.graph, &self.model.program);
        let (before, names) = (&graph[from], &program.ledger().names);
        if names.count() >= Name::LIMIT as usize {
            return Err(Halt::Limit(format!("there are more than {} objects", Name::LIMIT)));
        }
        let mut node = Node::new(before.thread, standing);
        // loom's limit on branches does not count the uses of cells.
        let is_free =
            program.settings.as_loom && matches!(graph.operation(from).kind, Kind::Data(_));
        node.depth = before.depth + usize::from(!is_free);
        node.generation = 1 + match cue.observation.token {
            Token::Stamp(edge) => graph[graph[EdgeId(edge)].from].generation.max(before.generation),
            _ => before.generation,
        };
        if !self.model.doubts.assumed.is_empty() {
            let own = self.live().trail.iter().filter(|taken| taken.thread == cue.thread);
            node.circle = own.rev().find_map(|taken| graph[graph[taken.label.edge].to].circle);
        }
        if let Some(next) = node.operation().copied() {
            node.origin = next.object().and_then(|object| names.origin(object));
            node.is_entangled = self.model.is_entangled(&next);
        }
        Ok(node)
    }

    fn check_length(&mut self, node: &Node) -> Result<(), Halt> {
        let most = self.model.program.settings.max_steps;
        let is_long = node.depth > most || node.generation > most.saturating_mul(GENERATIONS);
        match node.operation() {
            Some(&Operation { kind: Kind::Refuse(reason), site, .. }) => {
                Err(Halt::Limit(format!("{}: {reason}", place(site))))
            }
            Some(next) if is_long && !self.model.regime.mode.contains(Mode::UNROLLED) => {
                Err(self.too_long(next))
            }
            _ => Ok(()),
        }
    }

    /// Whether `thread` keeps coming back to `node` to find something new, as it does when it counts
    /// its rounds in a shared object.
    fn counts_elsewhere(&self, thread: usize, node: NodeId) -> bool {
        let (graph, most) = (&self.model.graph, self.model.program.settings.max_steps);
        let left = |taken: &&Taken| taken.thread == thread && graph[taken.label.edge].from == node;
        graph[node].fanout > most && self.live().trail.iter().filter(left).count() > most
    }

    fn add(&mut self, node: Node, is_seen: bool) -> NodeId {
        let (graph, print) = (&mut self.model.graph, node.print);
        let id = graph.add_node(node);
        graph.by_print.extend(print.filter(|_| is_seen).map(|print| (print, id)));
        id
    }

    /// The token of data that the step `id` of `thread` leaves.
    fn token(&mut self, thread: usize, digest: Digest, id: EdgeId) -> Result<Token, Halt> {
        // Which of a group's threads a pointer leads to is not part of its digest.
        if digest.personal && self.model.is_group(self.live().execution.name(thread)) {
            self.model.turn_on(Mode::NAMED);
            return Err(self.refine());
        }
        Ok(if digest.opaque { Token::Stamp(id.0) } else { self.model.graph.bytes(digest.print) })
    }

    /// The new value of the step's own object, and the new data of others.
    fn writes(
        &mut self,
        cue: Cue,
        operation: &Operation,
        journal: &mut Journal,
        id: EdgeId,
    ) -> Result<(Option<Token>, Vec<Rewrite>), Halt> {
        let (mut wrote, mut writes) = (None, Vec::<Rewrite>::new());
        if matches!(cue.observation.token, Token::Bytes(_) | Token::Stamp(_))
            || journal.report.read.is_some() && crate::sight::is_pointer(journal.loaded)
        {
            journal.report.read = journal.report.read.map(|_| Scalar::Pointer);
        }
        if let Some(bits) = journal.stored {
            let pointee = self.live().execution.digest_of_word(cue.thread, bits);
            if pointee.is_some() {
                journal.report.wrote = Some(Scalar::Pointer);
            }
            wrote = Some(match pointee {
                Some(digest) if digest.opaque && journal.is_unchanged => cue.observation.token,
                Some(digest) => self.token(cue.thread, digest, id)?,
                None if journal.is_initial => Token::Initial,
                None => Token::Number(bits),
            });
        }
        for &Evidence { object, digest, is_first, .. } in &journal.published {
            let mut to = self.token(cue.thread, digest, id)?;
            let initial = &mut self.model.graph.initial;
            if is_first && !digest.opaque {
                initial.entry(object).or_insert(digest.print);
            }
            if !digest.opaque && initial.get(&object) == Some(&digest.print) {
                to = Token::Initial;
            }
            if Some(object) == operation.object() {
                wrote = Some(to);
                continue;
            }
            let from = self.live().execution.contents.get(Some(object)).token;
            writes.retain(|write| write.object != object);
            writes.extend((from != to).then_some(Rewrite { object, from, to }));
        }
        Ok((wrote, writes))
    }

    /// What a join sees of a thread that ends with the step `id`.
    fn farewell(&mut self, thread: usize, id: EdgeId) -> Result<Token, Halt> {
        if self.model.regime.mode.contains(Mode::WARY) {
            return Ok(Token::Stamp(id.0));
        }
        let legacy = self.live().execution.digest_of_legacy(thread);
        legacy.map_or(Ok(Token::Initial), |digest| self.token(thread, digest, id))
    }

    /// The start of the thread that has just been spawned by the one that is now at `parent`.
    fn offspring(&mut self, parent: NodeId, is_plain: bool) -> Result<NodeId, Halt> {
        let execution = &self.live().execution;
        let child = execution.threads() - 1;
        let (name, start) = (execution.name(child), execution.pending(child).copied());
        let start = start.expect("a new thread has not run");
        let mut node = Node::new(name, Standing::Ready(start));
        (node.depth, node.generation) =
            (self.model.graph[parent].depth, self.model.graph[parent].generation);
        node.is_entangled = self.model.is_entangled(&start);
        if self.model.regime.mode.contains(Mode::WARY) {
            return Ok(self.add(node, false));
        }
        let digest = execution.digest_of_thread(child, false);
        if is_plain && !digest.opaque && !self.model.regime.mode.contains(Mode::NAMED) {
            let anonymous = execution.digest_of_thread(child, true).print;
            if *self.model.graph.starts.entry(anonymous).or_insert(name) != name
                && self.model.group(start.site)
            {
                return Err(self.refine());
            }
        }
        node.print = Some(digest.print);
        let known = self.model.graph.by_print.get(&digest.print).filter(|_| !digest.opaque);
        Ok(known.copied().unwrap_or_else(|| self.add(node, !digest.opaque)))
    }
}
