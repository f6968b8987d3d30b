//! Putting steps and faults into the user's own words.

use polaris_core::{Fault, FaultKind, Halt, Place};

use super::context::Trap;
use super::heap::Heap;
use super::stack::Stack;
use crate::code::{Function, Instruction, Op};
use crate::syntax::words;
use crate::value::Value;

/// An operation in progress, whose words are only worked out if someone is to read them.
#[derive(Clone, Copy)]
pub struct Operation<'p> {
    /// The innermost part of it that the user wrote.
    written: Option<(&'p Function, &'p Instruction)>,
    label: Option<&'p str>,
}

impl<'p> Operation<'p> {
    pub fn at(stack: &Stack<'p>) -> Self {
        let written = stack.calls().find(|(function, _)| !function.built_in);
        Self { written, label: stack.calls().next().and_then(|(_, top)| top.label.as_deref()) }
    }

    fn site(self) -> (Option<Place>, String) {
        let Some((function, instruction)) = self.written else { return (None, String::new()) };
        (
            Some(function.source.place(instruction.span)),
            function.source.excerpt(instruction.span, 48),
        )
    }

    /// Its place, and its text after the name that its value gets.
    pub fn labelled(self) -> (Option<Place>, String) {
        let (place, text) = self.site();
        (place, self.label.map_or(text.clone(), |label| format!("{label} = {text}")))
    }
}

/// The place and text of the innermost operation in progress that the user wrote.
pub fn site(stack: &Stack) -> (Option<Place>, String) {
    Operation::at(stack).site()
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
    let function = stack.function();
    let pc = stack.top().pc;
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
