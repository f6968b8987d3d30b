//! A model's parameters, definitions and expressions, compiled together.

use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};

use polaris_core::{Budget, Halt, Rational};

use crate::code::{Function, FunctionId};
use crate::compile::{Code, Compiler};
use crate::machine::{Impure, evaluate, known_number};
use crate::source::{Error, Source, SourceFile, Span};
use crate::syntax::ast::{Definition, Expr, ExprKind, Item, Literal};
use crate::syntax::{parse_expression, parse_program};
use crate::value::{Kind, Value};

/// Which of the language's own reductions are on. None of them changes any answer.
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// Forget variables that will not be read again.
    pub drop_dead_variables: bool,
    /// Drop cells that nothing refers to, and number the others canonically.
    pub collect_cells: bool,
    /// Branch on classes of `randbits` results, and not on each result.
    pub class_random_bits: bool,
    /// Compile the annotations, and do not erase them.
    pub annotations: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            drop_dead_variables: true,
            collect_cells: true,
            class_random_bits: true,
            annotations: true,
        }
    }
}

/// Where a main thread starts: `main ()`, or a specification.
#[derive(Clone)]
pub struct Entry(pub(crate) Value);

/// A pure expression in one variable, such as a check's function of `result`.
#[derive(Clone)]
pub struct Formula {
    function: Value,
    source: Source,
}

/// A compiled model.
///
/// Definitions without effects are evaluated as they are loaded and become constants. The others
/// are left for the main thread, which runs them in order before `main ()`.
pub struct Program {
    pub(crate) code: Code,
    pub(crate) settings: Settings,
    pub(crate) budget: Budget,
    /// For each `randbits`, how many trailing zeros its classes count; `u32::MAX` lists every value.
    pub(crate) precision: Vec<AtomicU32>,
    /// How many instructions have been run.
    pub(crate) work: AtomicU64,
    /// How many globals there are before the program's own.
    parameters: usize,
    source: Source,
    /// The definitions left for the main thread, each with the number of globals before it.
    deferred: Vec<(Definition, usize)>,
}

impl Program {
    /// A program with only the built-ins. Every run of its code polls `budget`.
    pub fn new(settings: Settings, budget: Budget) -> Self {
        let source = Source::whole(SourceFile::new("prelude", include_str!("prelude.ml")));
        let (code, precision, work, deferred) = Default::default();
        let mut program =
            Self { code, settings, budget, precision, work, parameters: 0, source, deferred };
        program.define_all(true).expect("the prelude is a valid program");
        program
    }

    /// Binds a parameter to the value of an expression, which sees earlier parameters.
    pub fn set_parameter(&mut self, name: &str, source: &Source) -> Result<Value, Error> {
        let value = self.constant(source)?;
        self.code.globals.push(name, Ok(value.clone()));
        Ok(value)
    }

    /// Compiles the program's definitions. Call it once, after the parameters are set.
    pub fn load(&mut self, source: &Source) -> Result<(), Error> {
        (self.source, self.parameters) = (source.clone(), self.code.globals.len());
        self.define_all(false)
    }

    fn define_all(&mut self, built_in: bool) -> Result<(), Error> {
        let items = parse_program(&self.source)?;
        self.code.annotated = self.settings.annotations;
        for item in &items {
            if let Item::Predicate(predicate) = item {
                Compiler::new(&mut self.code, &self.source, built_in).declare(predicate)?;
            }
        }
        for item in items {
            let mut compiler = Compiler::new(&mut self.code, &self.source, built_in);
            let definition = match item {
                Item::Definition(definition) => definition,
                Item::Predicate(predicate) if self.settings.annotations => {
                    compiler.predicate(&predicate)?;
                    continue;
                }
                Item::Predicate(_) => continue,
            };
            let function = compiler.definition_values(&definition)?;
            let values = match compiler.needs_run {
                Some((span, _)) => Err(format!("it uses `{}`", self.source.slice(span))),
                None => self.run(&function, Value::Unit).map_err(|why| why.to_string()),
            };
            // A constant whose evaluation has annotations is run again, to have them checked.
            let deferred = values.as_ref().map_or(true, |(_, annotated)| *annotated);
            let values = values.map(|(values, _)| values);
            let before = self.code.globals.len();
            for (index, (name, span)) in definition.pattern.names().into_iter().enumerate() {
                if name == "main" {
                    self.code.main = span;
                }
                let part =
                    |tuple: Value| tuple.parts_if(&Kind::Tuple).map(|all| all[index].clone());
                self.code.globals.push(name, values.clone().map(|t| part(t).unwrap_or_default()));
            }
            if deferred {
                self.deferred.push((definition, before));
            }
        }
        Ok(())
    }

    fn run(&mut self, function: &Value, argument: Value) -> Result<(Value, bool), Impure> {
        self.count_bit_sites();
        evaluate(self, function, argument)
    }

    fn count_bit_sites(&mut self) {
        let initial = if self.settings.class_random_bits { 0 } else { u32::MAX };
        self.precision.resize_with(self.code.bit_sites as usize, || AtomicU32::new(initial));
    }

    /// The entry that runs the definitions and then `main ()`.
    pub fn main(&mut self) -> Result<Entry, Error> {
        let (globals, source) = (&self.code.globals, self.source.clone());
        let end = source.text().trim_end().len() as u32;
        let Some(main) = globals.find("main", globals.len()) else {
            let error = source.error_at(Span { start: end, end }, "the program defines no `main`");
            return Err(error.help("add `let main () = …`; its value is the run's result"));
        };
        let span = self.code.main;
        if globals.value(main).as_ref().is_ok_and(|value| !value.is_function()) {
            let error = source.error_at(span, "`main` is not a function");
            return Err(error.help("write `let main () = …`"));
        }
        let expr = |kind| Expr { kind, span };
        let unit = vec![expr(ExprKind::Literal(Literal::Unit))];
        self.enter(
            &source,
            &expr(ExprKind::Apply(expr(ExprKind::Name("main".into())).into(), unit)),
        )
    }

    /// The entry that runs the definitions and then the expression in `source`.
    pub fn entry(&mut self, source: &Source) -> Result<Entry, Error> {
        self.enter(source, &parse_expression(source)?)
    }

    fn enter(&mut self, source: &Source, body: &Expr) -> Result<Entry, Error> {
        let mut compiler = Compiler::new(&mut self.code, &self.source, false);
        let function = compiler.entry(&self.deferred, source, body)?;
        self.count_bit_sites();
        Ok(Entry(function))
    }

    /// Compiles an expression over `variable`, the parameters and the pure definitions.
    pub fn formula(&mut self, variable: &str, source: &Source) -> Result<Formula, Error> {
        let body = parse_expression(source)?;
        let mut compiler = Compiler::new(&mut self.code, source, false);
        let function = compiler.formula(variable, &body)?;
        if let Some((span, global)) = compiler.needs_run {
            let why = self.code.globals.value(global).as_ref().err().cloned().unwrap_or_default();
            let message = format!("`{}` is not a pure definition: {why}", source.slice(span));
            return Err(source.error_at(span, message).help("have `main` return what you need"));
        }
        self.count_bit_sites();
        Ok(Formula { function, source: source.clone() })
    }

    /// The value of a pure expression over the parameters and the pure definitions.
    pub fn constant(&mut self, source: &Source) -> Result<Value, Error> {
        let formula = self.formula("", source)?;
        self.run(&formula.function, Value::Unit)
            .map(|(value, _)| value)
            .map_err(|why| source.error(format!("this has no value: {why}")))
    }

    /// The value of `formula` at `argument`.
    pub fn apply(&self, formula: &Formula, argument: &Value) -> Result<Value, Halt> {
        evaluate(self, &formula.function, argument.clone()).map(|(value, _)| value).map_err(|why| {
            match why {
                Impure::Halted(halt) => halt,
                _ => formula.invalid(argument, &format!("has no value: {why}")),
            }
        })
    }

    /// The value of `formula` at `argument`, which must be a number.
    pub fn number(&self, formula: &Formula, argument: &Value) -> Result<Rational, Halt> {
        let value = self.apply(formula, argument)?;
        known_number(self, &value)?.cloned().ok_or_else(|| {
            let advice = match value {
                Value::Bool(_) => "; for the chance that it is true, use `probability`",
                _ => "",
            };
            formula.invalid(argument, &format!("is {value}, not a number{advice}"))
        })
    }

    /// The value of `formula` at `argument`, which must be a boolean.
    pub fn truth(&self, formula: &Formula, argument: &Value) -> Result<bool, Halt> {
        let advice = match self.apply(formula, argument)? {
            Value::Bool(truth) => return Ok(truth),
            value @ Value::Number(_) => {
                format!("is {value}, not a boolean; for a mean, use `expected`")
            }
            value => format!("is {value}, not a boolean"),
        };
        Err(formula.invalid(argument, &advice))
    }

    /// The value of `formula` at `argument`, as a number; `true` counts 1 and `false` 0.
    pub fn score(&self, formula: &Formula, argument: &Value) -> Result<Rational, Halt> {
        match self.apply(formula, argument)? {
            Value::Bool(truth) => Ok(truth.into()),
            _ => self.number(formula, argument),
        }
    }

    /// Has any random bits in `value` listed from now on, if they are few enough.
    pub fn list_bits_in(&self, value: &Value) {
        // Too many to list is no error here: they stay a class.
        let _ = crate::machine::list_bits_in(self, value);
    }

    /// Whether nothing compiled so far uses the parameter `name`.
    pub fn ignores(&self, name: &str) -> bool {
        self.code
            .globals
            .find(name, self.parameters)
            .is_some_and(|index| !self.code.globals.is_used(index))
    }

    /// Fails unless `value` is plain data, which means the same in every run.
    pub fn require_data(&self, value: &Value) -> Result<(), Halt> {
        crate::machine::list_bits_in(self, value)?;
        if value.has_cells() || value.is_opaque() {
            let message = format!(
                "the result {value} holds a location or a function, so it cannot be compared with another run's"
            );
            return Err(Halt::Invalid(message, None));
        }
        Ok(())
    }

    /// Whether the program has annotations, so that every access must be justified.
    pub fn is_annotated(&self) -> bool {
        !self.code.annotations.is_empty()
    }

    /// Whether an annotation speaks of the spec, so that the soundness theorem is at stake.
    pub fn uses_prob(&self) -> bool {
        self.code.uses_prob
    }

    /// The budget that its code polls.
    pub fn budget(&self) -> &Budget {
        &self.budget
    }

    /// How finely each `randbits` is split at present. A witness is relative to this.
    pub fn bit_classes(&self) -> Vec<u32> {
        self.precision.iter().map(|site| site.load(Ordering::Relaxed)).collect()
    }

    /// Restores [`bit_classes`](Self::bit_classes).
    pub fn set_bit_classes(&self, classes: &[u32]) {
        for (site, zeros) in self.precision.iter().zip(classes) {
            site.store(*zeros, Ordering::Relaxed);
        }
    }

    pub(crate) fn function(&self, id: FunctionId) -> &Function {
        &self.code.functions[id.0 as usize]
    }
}

impl Formula {
    /// The function that it is.
    pub fn function(&self) -> &Value {
        &self.function
    }

    /// How it is written.
    pub fn text(&self) -> &str {
        self.source.text().trim()
    }

    fn invalid(&self, argument: &Value, complaint: &str) -> Halt {
        let text = self.text();
        let message = format!("when the result is {argument}, `{text}` {complaint}");
        Halt::Invalid(message, Some(self.source.start()))
    }
}
