//! The grammar of patterns and literals.

use super::ast::{Literal, Pattern, PatternKind};
use super::lexer::Token;
use super::parser::{Parsed, Parser};

impl Parser<'_> {
    pub fn literal(&mut self) -> Option<Literal> {
        let literal = match self.peek() {
            Token::Number(number) => Literal::Number(number.clone()),
            Token::Fixed("true") => Literal::Bool(true),
            Token::Fixed("false") => Literal::Bool(false),
            Token::Fixed("None") => Literal::None,
            _ => return None,
        };
        self.take();
        Some(literal)
    }

    pub fn pattern(&mut self) -> Parsed<Pattern> {
        let start = self.here();
        let first = self.constructor_pattern()?;
        if !self.eat("::") {
            return Ok(first);
        }
        let rest = self.nested(Self::pattern)?;
        let kind = PatternKind::List(vec![first], Some(rest.into()));
        Ok(Pattern { kind, span: self.since(start) })
    }

    /// The patterns before the `=` of a definition or the `->` of a function.
    pub fn parameters(&mut self) -> Parsed<Vec<Pattern>> {
        let mut parameters = Vec::new();
        while (parameters.is_empty() || !self.at_contract())
            && matches!(
                self.peek(),
                Token::Name
                    | Token::Number(_)
                    | Token::Fixed("_" | "(" | "[" | "true" | "false" | "None")
            )
        {
            parameters.push(self.simple_pattern()?);
        }
        Ok(parameters)
    }

    fn constructor_pattern(&mut self) -> Parsed<Pattern> {
        let start = self.here();
        let kind = if self.source.slice(start) == "Some" {
            self.take();
            PatternKind::Some(self.nested(Self::constructor_pattern)?.into())
        } else if self.eat("-") {
            let Token::Number(number) = self.peek().clone() else {
                return Err(self.expected("a number"));
            };
            self.take();
            PatternKind::Literal(Literal::Number(-number))
        } else {
            return self.simple_pattern();
        };
        Ok(Pattern { kind, span: self.since(start) })
    }

    pub fn simple_pattern(&mut self) -> Parsed<Pattern> {
        let start = self.here();
        let part = |parser: &mut Self| parser.nested(Self::pattern);
        let kind = if let Some(literal) = self.literal() {
            PatternKind::Literal(literal)
        } else if self.eat("_") {
            PatternKind::Any
        } else if self.eat("[") {
            PatternKind::List(self.commas("]", start, part)?, None)
        } else if self.eat("(") {
            let mut parts = self.commas(")", start, part)?;
            match parts.len() {
                0 => PatternKind::Literal(Literal::Unit),
                1 => parts.remove(0).kind,
                _ => PatternKind::Tuple(parts),
            }
        } else if self.source.slice(start) == "Some" {
            return Err(self.expected("a pattern").help("write `(Some x)` in parentheses"));
        } else {
            PatternKind::Name(self.name("a pattern")?.to_owned())
        };
        Ok(Pattern { kind, span: self.since(start) })
    }
}
