//! Putting steps and faults into the user's own words.

use polaris_core::{Fault, FaultKind, Halt, Place};

use super::context::Trap;
use super::heap::Heap;
use super::stack::Stack;
use crate::code::Op;
use crate::syntax::words;
use crate::value::Value;

/// The place and text of the innermost operation in progress that the user wrote.
pub fn site(stack: &Stack) -> (Option<Place>, String) {
    match stack.calls().find(|(function, _)| !function.built_in) {
        Some((function, instruction)) => {
            let text = function.source.excerpt(instruction.span, 48);
            (Some(function.source.place(instruction.span)), text)
        }
        None => (None, String::new()),
    }
}

/// `name = value` for each variable in the current operation whose value is still known.
fn variables(stack: &Stack, heap: &Heap) -> Vec<String> {
    // The names of a pattern that does not match have no values.
    if stack.is_empty()
        || stack.function().built_in
        || matches!(stack.instruction().op, Op::NoMatch)
    {
        return Vec::new();
    }
    let (function, pc) = (stack.function(), stack.top().pc);
    let mut shown: Vec<String> = Vec::new();
    for word in words(function.source.slice(stack.instruction().span)).take(100) {
        let named = function.variables.iter().filter(|variable| *variable.name == *word);
        let innermost = named.filter(|v| v.scope.contains(&pc)).max_by_key(|v| v.scope.start);
        if let Some(value) = innermost.map(|variable| stack.get(&variable.operand))
            && !matches!(value, Value::Dead | Value::Location(_) | Value::Array(..))
            && !value.is_function()
        {
            let text = format!("{word} = {}", heap.show(value));
            shown.extend((!shown.contains(&text)).then_some(text));
        }
    }
    shown
}

/// The fault that `trap` is, raised at the top of `stack`; or the halt, with its place.
pub fn fault(trap: Trap, stack: &Stack, heap: &Heap) -> Result<Fault, Halt> {
    let (place, text) = site(stack);
    let (kind, mut message) = match (trap, &place) {
        (Trap::Halt(Halt::Limit(reason)), Some(place)) => {
            return Err(Halt::Limit(format!("{reason}, at {place}")));
        }
        (Trap::Halt(halt), _) => return Err(halt),
        (Trap::Moot, _) => unreachable!("only a lone thread meets this, and it drops the branch"),
        (Trap::Violation(message, annotation), _) => {
            return Ok(Fault { kind: FaultKind::Logic, message, place: annotation.or(place) });
        }
        (Trap::Fault(kind, message, None), _) => (kind, message),
        (Trap::Fault(kind, message, Some(value)), _) => {
            (kind, message.replace("{}", &heap.show(&value)))
        }
    };
    if !text.is_empty() {
        message += &format!(" in `{text}`");
    }
    let variables = variables(stack, heap);
    if !variables.is_empty() {
        message += &format!(", where {}", variables.join(", "));
    }
    Ok(Fault { kind, message, place })
}
