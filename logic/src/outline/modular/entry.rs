//! Starting a function in every state that its precondition allows.

use polaris_core::Halt;
use polaris_lang::annotation::Command;
use polaris_lang::{Upcoming, Value};

use super::effort::Effort;
use super::explore::{Call, Explorer};
use super::offer::offers;
use super::path::Path;
use crate::outline::derivation::exports;
use crate::outline::scope::Scope;

impl<'p> Explorer<'_, 'p> {
    /// The paths from the start of `call`, whose numbers and booleans range over the domain.
    pub(super) fn starts(&mut self, call: &Call<'p>) -> Result<Vec<Path<'p>>, Halt> {
        let path = Path::new(call.callee.idle(Value::Unit, self.effort.traced));
        let mut starts = Vec::new();
        self.vary(call, &path, call.callee.kept.parts().to_vec(), 1, &mut starts)?;
        Ok(starts)
    }

    /// Varies `values`, which are the function and then its parameters, from position `at` on.
    fn vary(
        &mut self,
        call: &Call<'p>,
        path: &Path<'p>,
        mut values: Vec<Value>,
        at: usize,
        starts: &mut Vec<Path<'p>>,
    ) -> Result<usize, Halt> {
        let Command::Requires { parameters, .. } = &call.requires.command else {
            unreachable!("a call starts with a precondition")
        };
        let varies = |value: &Value| matches!(value, Value::Number(_) | Value::Bool(_));
        let Some(at) = (at..values.len()).find(|at| varies(&values[*at])) else {
            return self.start(call, path.clone(), &values, starts);
        };
        let variables = &call.requires.variables;
        let variable = parameters[at - 1];
        let candidates = self.domain.arguments(variables, variable, &values[at]);
        let (role, surroundings) = Default::default();
        let offers = offers(&candidates, &role, &surroundings, false);
        // A function has few parameters, and its callers choose them, so they get more room.
        let width = 2 * self.effort.width + 2;
        let (found, narrowed) = Effort::spread(width, offers, usize::MAX, |offer| {
            let mut path = path.clone();
            values[at] = path.solo.with_world(|world| offer.realise(world))?;
            if self.effort.traced {
                let text = format!("{} = {}", variables.names[variable], values[at]);
                path.story.arguments.push((text, offer.seen));
            }
            polaris_lang::with_stack(|| self.vary(call, &path, values.clone(), at + 1, starts))
        })?;
        self.effort.narrowed |= narrowed;
        Ok(found)
    }

    fn start(
        &mut self,
        call: &Call<'p>,
        mut path: Path<'p>,
        values: &[Value],
        starts: &mut Vec<Path<'p>>,
    ) -> Result<usize, Halt> {
        path.solo.enter(&values[0], &values[1..]);
        let Upcoming::Annotation(requires) = path.solo.upcoming()? else {
            unreachable!("only the terms of a precondition come before it")
        };
        let Command::Requires { claim, .. } = &call.requires.command else { return Ok(0) };
        let operands = path.solo.operands();
        let mut scope = Scope::new(&requires.variables, &operands);
        let subject = |path: &mut Path| format!("`requires` of {}", path.solo.function_name());
        let states = self.assume(&mut path, scope.clone(), claim, false, subject)?;
        let found = states.len();
        for (mut path, values) in states {
            scope.values = values;
            // There is no caller, so there is no frame.
            path.solo.complete(Value::tuple(exports(requires, &scope).chain([Value::Dead])));
            starts.push(path);
        }
        Ok(found)
    }
}
