//! Which end components a fair scheduler can stay in, and how.
//!
//! An end component is fair if every thread either steps within it or is somewhere not ready; call
//! the thread *served* there. Symmetry renames threads along a cycle, so this is asked of each pair
//! of a state and a slot, and the thread is followed from edge to edge. If every pair can reach one
//! that is served, a scheduler can serve all threads in turn. If one cannot, its thread starves in
//! every part of the component too, since each part can be reached from that pair. So only maximal
//! end components need be looked at.

use std::collections::VecDeque;

use polaris_core::{Budget, Halt, System};

use crate::process::Process;
use crate::space::{Edge, Space, State};

/// How to serve the thread at one slot of one state, without leaving the end component.
#[derive(Clone, Copy)]
pub(super) enum Service {
    /// It is not ready, so nothing is needed.
    NotReady,
    /// By this action, which is its own or a twin's.
    Step(usize),
    /// This branch of this action leads closer to a state in which it is served.
    Approach { action: usize, branch: usize },
}

/// For each slot of each state that is in an end component, how to serve it, if that can be done.
pub(super) fn services<S: System>(
    space: &mut Space<S>,
    process: &Process<S::Value>,
    states: &[State<S>],
    components: &[Option<usize>],
    budget: &Budget,
) -> Result<Vec<Vec<Option<Service>>>, Halt> {
    let mut services = vec![Vec::new(); states.len()];
    // For each state, the edges into it: their source, action and branch, and each slot's origin.
    let mut incoming = vec![Vec::new(); states.len()];
    let mut served = VecDeque::new();
    for (index, state) in
        states.iter().enumerate().filter(|(index, _)| components[*index].is_some())
    {
        budget.check()?;
        let actions = &process.nodes[index].actions;
        let mut slots = vec![Some(Service::NotReady); state.members.len()];
        actions.iter().for_each(|action| slots[action.thread as usize] = None);
        for (number, action) in
            actions.iter().enumerate().filter(|(_, action)| action.stays(index, components))
        {
            let slot = action.thread as usize;
            slots[slot].get_or_insert(Service::Step(number));
            let step = space.step(state, slot)?;
            for (branch, target) in action.targets().enumerate().filter(|_| !step.spins) {
                let next = space.successor(state, &step, Edge::of(action, branch))?;
                let origins =
                    next.members.iter().map(|member| (member.birth == 0).then_some(member.origin));
                incoming[target].push((index, number, branch, origins.collect::<Box<[_]>>()));
            }
        }
        // Only the first of several twins has actions in the process.
        for slot in (1..slots.len()).filter(|slot| state.is_twin(*slot)) {
            slots[slot] = slots[slot - 1];
        }
        served.extend(
            (0..slots.len()).filter(|slot| slots[*slot].is_some()).map(|slot| (index, slot)),
        );
        services[index] = slots;
    }
    while let Some((target, slot)) = served.pop_front() {
        budget.check()?;
        for &(source, action, branch, ref origins) in &incoming[target] {
            if let Some(origin) = origins[slot].map(usize::from)
                && services[source][origin].is_none()
            {
                services[source][origin] = Some(Service::Approach { action, branch });
                served.push_back((source, origin));
            }
        }
    }
    Ok(services)
}
