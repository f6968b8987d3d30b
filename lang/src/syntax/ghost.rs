//! The syntax of annotations.
//!
//! Ghost instructions start with `@`. The words `pred`, `requires` and `ensures` are special only
//! where no program without annotations could have them, so they remain usable as names.

use super::ast::Expr;
use super::lexer::Token;
use super::parser::{Parsed, Parser};
use crate::annotation::AlgebraName;
use crate::limits;
use crate::source::Span;

pub enum Argument {
    Any,
    /// `?name`.
    Bind(String, Span),
    Expr(Expr),
}

pub struct Call {
    pub name: String,
    pub arguments: Vec<Argument>,
    pub span: Span,
}

pub struct Assertion {
    pub form: Form,
    pub span: Span,
}

pub enum Form {
    Pure(Expr),
    Star(Vec<Assertion>),
    Or(Vec<Assertion>),
    If(Expr, Box<Assertion>, Box<Assertion>),
    PointsTo(Argument, Option<Argument>, Argument),
    /// A predicate, or `own`, `auth`, `frag` or `locked`.
    Call(Call),
    Knows(Option<Argument>, Call),
    Prob(Expr),
    Ret(Argument),
}

pub struct Predicate {
    pub name: String,
    pub parameters: Vec<(String, Span)>,
    pub body: Assertion,
    pub span: Span,
}

pub struct Contract {
    pub requires: Assertion,
    pub ensures: Assertion,
}

pub enum Command {
    Let(String, Expr),
    Assert(Assertion),
    Weaken(Assertion),
    Take(Assertion),
    Keep(Assertion),
    Alloc(String, AlgebraName, Assertion),
    Update(Assertion, Assertion),
    Invariant(Option<Argument>, Call),
    Couple(Coupling),
}

/// `@couple drawn = draw with partner = head then rest @where relation`.
pub struct Coupling {
    pub drawn: String,
    pub draw: Expr,
    pub partner: String,
    pub head: Expr,
    pub rest: Expr,
    pub relation: Expr,
}

const COMMANDS: [&str; 11] = [
    "let",
    "assert",
    "weaken",
    "take",
    "keep",
    "alloc",
    "update",
    "invariant",
    "protect",
    "couple",
    "open",
];

impl Parser<'_> {
    /// Whether a line starts here with `pred Name(a, b) =`.
    pub fn at_predicate(&self) -> bool {
        let before = &self.source.text()[..self.here().start as usize];
        if self.word(0) != "pred"
            || !(before.is_empty() || before.trim_end_matches([' ', '\t']).ends_with('\n'))
        {
            return false;
        }
        let close =
            (3..).find(|&ahead| *self.ahead(ahead) != Token::Name && self.word(ahead) != ",");
        *self.ahead(1) == Token::Name
            && self.word(2) == "("
            && close.is_some_and(|close| self.word(close) == ")" && self.word(close + 1) == "=")
    }

    pub fn predicate(&mut self) -> Parsed<Predicate> {
        self.take();
        let (span, name, opener) = (self.here(), self.take().to_owned(), self.here());
        self.take();
        let parameters = self.commas(")", opener, |parser| {
            let span = parser.here();
            Ok((parser.name("a parameter")?.to_owned(), span))
        })?;
        self.expect("=")?;
        Ok(Predicate { name, parameters, body: self.assertion()?, span })
    }

    /// Whether `requires` or `ensures` starts a clause here, and is not just a parameter's name.
    pub fn at_contract(&self) -> bool {
        matches!(self.word(0), "requires" | "ensures") && !matches!(self.word(1), "=" | "->")
    }

    pub fn contract(&mut self) -> Parsed<Contract> {
        let mut clause = |word: &str| match self.word(0) == word {
            true => {
                self.take();
                self.assertion()
            }
            false => Ok(Assertion { form: Form::Star(Vec::new()), span: self.here() }),
        };
        Ok(Contract { requires: clause("requires")?, ensures: clause("ensures")? })
    }

    /// Whether a ghost instruction that stands alone starts here.
    pub fn at_command(&self) -> bool {
        self.at("@") && self.word(1) != "open"
    }

    pub fn command(&mut self) -> Parsed<(Command, Span)> {
        let start = self.here();
        self.take();
        let span = self.here();
        let command = match self.take() {
            "let" => Command::Let(self.defined()?, self.statement()?),
            "assert" => Command::Assert(self.assertion()?),
            "weaken" => Command::Weaken(self.assertion()?),
            "take" => Command::Take(self.assertion()?),
            "keep" => Command::Keep(self.assertion()?),
            "alloc" => {
                let name = self.name("a name for the ghost location")?.to_owned();
                let algebra = self.then(":", Self::algebra)?;
                Command::Alloc(name, algebra, self.then("=", Self::assertion)?)
            }
            "update" => Command::Update(self.assertion()?, self.then("~>", Self::assertion)?),
            "invariant" => Command::Invariant(None, self.call()?),
            "protect" => Command::Invariant(Some(self.matched()?), self.then("with", Self::call)?),
            "couple" => Command::Couple(Coupling {
                drawn: self.defined()?,
                draw: self.statement()?,
                partner: self.then("with", Self::defined)?,
                head: self.statement()?,
                rest: self.then("then", Self::statement)?,
                relation: match (self.eat("@"), self.word(0)) {
                    (true, "where") => {
                        self.take();
                        self.statement()?
                    }
                    _ => return Err(self.expected("`@where` and a relation")),
                },
            }),
            other => {
                let error = self.source.error_at(span, format!("`@{other}` is not an annotation"));
                return Err(error
                    .help(format!("they are @{}", COMMANDS.join(", @")))
                    .suggest(other, COMMANDS));
            }
        };
        Ok((command, self.since(start)))
    }

    fn then<T>(&mut self, fixed: &str, parse: fn(&mut Self) -> Parsed<T>) -> Parsed<T> {
        self.expect(fixed)?;
        parse(self)
    }

    /// `name =`.
    fn defined(&mut self) -> Parsed<String> {
        let name = self.name("a name")?.to_owned();
        self.expect("=").map(|()| name)
    }

    fn parenthesised<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        let opener = self.here();
        self.expect("(")?;
        let inner = self.nested(parse)?;
        self.close(")", opener).map(|()| inner)
    }

    fn algebra(&mut self) -> Parsed<AlgebraName> {
        let span = self.here();
        let first = match self.word(0) {
            "(" => self.parenthesised(Self::algebra)?,
            _ => match self.name("a resource algebra")? {
                "option" => AlgebraName::Option(self.parenthesised(Self::algebra)?.into()),
                "auth" => AlgebraName::Auth(self.parenthesised(Self::algebra)?.into()),
                "counter" => {
                    let [share, count] =
                        ["frac", "sum"].map(|name| Box::new(AlgebraName::Basic(name)));
                    AlgebraName::Auth(
                        AlgebraName::Option(AlgebraName::Product(share, count).into()).into(),
                    )
                }
                name => match AlgebraName::BASIC.into_iter().find(|basic| *basic == name) {
                    Some(basic) => AlgebraName::Basic(basic),
                    None => {
                        let known = AlgebraName::BASIC.join(", ");
                        let help =
                            format!("they are {known}, counter, A * B, option(A) and auth(A)");
                        return Err(self
                            .source
                            .error_at(span, format!("`{name}` is not an algebra"))
                            .help(help));
                    }
                },
            },
        };
        let algebra = match self.eat("*") {
            true => AlgebraName::Product(first.into(), self.nested(Self::algebra)?.into()),
            false => first,
        };
        // Operations on a product take time exponential in its width, at worst.
        match self.source.slice(self.since(span)).split(['*', '(']).count() {
            ..=limits::ALGEBRA_PARTS => Ok(algebra),
            _ => Err(self.source.error_at(
                self.since(span),
                format!("this algebra has more than {} parts", limits::ALGEBRA_PARTS),
            )),
        }
    }

    pub fn call(&mut self) -> Parsed<Call> {
        let start = self.here();
        let name = self.name("an assertion")?.to_owned();
        let opener = self.here();
        self.expect("(")?;
        let arguments = self.commas(")", opener, Self::matched)?;
        Ok(Call { name, arguments, span: self.since(start) })
    }

    fn matched_with(&mut self, expression: fn(&mut Self) -> Parsed<Expr>) -> Parsed<Argument> {
        let start = self.here();
        Ok(if self.eat("_") {
            Argument::Any
        } else if self.eat("?") {
            Argument::Bind(self.name("a name")?.to_owned(), self.since(start))
        } else {
            Argument::Expr(expression(self)?)
        })
    }

    fn matched(&mut self) -> Parsed<Argument> {
        self.matched_with(Self::statement)
    }

    pub fn assertion(&mut self) -> Parsed<Assertion> {
        self.nested(|parser| {
            parser.joined("\\/", Form::Or, |parser| {
                parser.joined("*", Form::Star, Self::simple_assertion)
            })
        })
    }

    fn joined(
        &mut self,
        symbol: &str,
        join: fn(Vec<Assertion>) -> Form,
        part: fn(&mut Self) -> Parsed<Assertion>,
    ) -> Parsed<Assertion> {
        let start = self.here();
        let mut parts = vec![part(self)?];
        while self.eat(symbol) {
            parts.push(part(self)?);
        }
        Ok(if parts.len() == 1 {
            parts.remove(0)
        } else {
            Assertion { form: join(parts), span: self.since(start) }
        })
    }

    fn simple_assertion(&mut self) -> Parsed<Assertion> {
        let start = self.here();
        let form = if self.at_points_to() {
            let location = Argument::Expr(self.argument()?);
            self.expect("|->")?;
            let opener = self.here();
            let share = if self.eat("{") { Some(self.matched()?) } else { None };
            share.iter().try_for_each(|_| self.close("}", opener))?;
            Form::PointsTo(location, share, self.matched_with(Self::argument)?)
        } else if self.at("(") {
            return self.parenthesised(Self::assertion);
        } else if self.eat("[") {
            let fact = self.sequence()?;
            self.close("]", start).map(|()| Form::Pure(fact))?
        } else if self.eat("if") {
            let condition = self.sequence()?;
            let yes = self.then("then", Self::assertion)?;
            Form::If(condition, yes.into(), self.then("else", Self::assertion)?.into())
        } else {
            self.named_assertion()?
        };
        Ok(Assertion { form, span: self.since(start) })
    }

    fn named_assertion(&mut self) -> Parsed<Form> {
        if !["emp", "inv", "lock", "Prob"].contains(&self.word(0)) {
            return Ok(Form::Call(self.call()?));
        }
        match self.take() {
            "emp" => Ok(Form::Star(Vec::new())),
            "inv" => Ok(Form::Knows(None, self.call()?)),
            "lock" => self
                .parenthesised(|p| Ok(Form::Knows(Some(p.matched()?), p.then(",", Self::call)?))),
            _ => self.parenthesised(|parser| match parser.word(0) {
                "ret" => {
                    parser.take();
                    Ok(Form::Ret(parser.matched()?))
                }
                _ => Ok(Form::Prob(parser.sequence()?)),
            }),
        }
    }

    /// Whether a name or a bracket, and any fields and indices after it, are followed by `|->`.
    fn at_points_to(&self) -> bool {
        let (mut depth, mut ahead) = (0, 0);
        loop {
            match self.word(ahead) {
                "(" | "[" | ".[" | "{" => depth += 1,
                ")" | "]" | "}" => depth -= 1,
                "" => return false,
                _ => {}
            }
            ahead += 1;
            match self.word(ahead) {
                _ if depth > 0 => {}
                ".[" => {}
                "." => ahead += 1,
                next => return next == "|->",
            }
        }
    }
}
