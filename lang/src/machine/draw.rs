//! Random draws.
//!
//! `randbits` branches at the draw, so the scheduler sees it at once, but only on classes: the
//! count of trailing zeros, up to a precision kept for each place in the program. Values of one
//! class behave alike as long as every use has one answer for the whole class, so no scheduler gains
//! from telling them apart. A use that splits a class raises the precision and restarts the search.

use std::sync::atomic::Ordering;

use polaris_core::{Halt, Rational};

use super::context::{Attempt, Context, limit, stuck};
use super::primitive::{count, interval, number, whole};
use crate::code::Draw;
use crate::limits;
use crate::program::Program;
use crate::value::{Bits, Kind, Value};

/// The precision at which every value is a class of its own.
const LISTED: u32 = u32::MAX;

/// The outcomes of a draw that have a positive probability.
pub fn outcomes(
    context: &Context,
    draw: Draw,
    values: &[Value],
) -> Attempt<Vec<(Rational, Value)>> {
    match draw {
        Draw::Flip => {
            let bias = bias(context, &values[0])?;
            let sides = [(bias.clone(), true), (Rational::ONE - bias, false)];
            let possible = sides.into_iter().filter(|(probability, _)| probability.is_positive());
            Ok(possible.map(|(probability, side)| (probability, Value::Bool(side))).collect())
        }
        Draw::Uniform => match interval(context, &values[0], &values[1])? {
            (_, 0) => stuck(format!("there is no number from {} to {}", values[0], values[1])),
            (low, size) => uniform(&low, size),
        },
        Draw::Bits(site) => {
            let width = count(context, &values[0])?;
            if width > limits::RANDOM_BITS as usize {
                return limit(format!("`randbits` draws more than {} bits", limits::RANDOM_BITS));
            }
            match context.program.precision[site as usize].load(Ordering::Relaxed) {
                LISTED => {
                    uniform(&Rational::ZERO, 1usize.checked_shl(width as u32).unwrap_or(usize::MAX))
                }
                precision => Ok(classes(site, width as u16, precision.min(width as u32) as u16)),
            }
        }
    }
}

fn bias(context: &Context, argument: &Value) -> Attempt<Rational> {
    let bias = match argument.parts_if(&Kind::Tuple) {
        Some([n, d]) => match (number(context, n)?, number(context, d)?) {
            (_, d) if d.is_zero() => return stuck("division by zero"),
            (n, d) => n / d,
        },
        _ => number(context, argument)?.clone(),
    };
    if bias.is_negative() || bias > Rational::ONE {
        return stuck(format!("the bias {bias} is outside [0, 1]"));
    }
    Ok(bias)
}

fn uniform(low: &Rational, size: usize) -> Attempt<Vec<(Rational, Value)>> {
    if size > limits::OUTCOMES {
        return limit(format!("a draw has more than {} outcomes", limits::OUTCOMES));
    }
    let probability = Rational::ONE / Rational::from(size);
    Ok((0..size)
        .map(|offset| (probability.clone(), (low + Rational::from(offset)).into()))
        .collect())
}

fn classes(site: u32, width: u16, precision: u16) -> Vec<(Rational, Value)> {
    let class = |zeros: u16| {
        let then_one = zeros < precision;
        let probability = Rational::new(1, 2).pow(u64::from(zeros) + u64::from(then_one));
        match zeros == width {
            true => (probability, Rational::ZERO.into()),
            false => (probability, Value::Bits(Bits { site, width, zeros, then_one })),
        }
    };
    (0..=precision).map(class).collect()
}

fn refine(program: &Program, bits: &Bits, precision: u32) -> Halt {
    let widest = limits::OUTCOMES.ilog2();
    if precision == LISTED && u32::from(bits.width) > widest {
        return Halt::Limit(format!(
            "the result of `randbits({})` is used other than by `lsbZero`, which needs each value \
             listed, and at most {widest} bits can be; draw fewer bits, or use `uniform`",
            bits.width
        ));
    }
    program.precision[bits.site as usize].fetch_max(precision, Ordering::Relaxed);
    Halt::Restart
}

/// The number that `value` is, if it is one. Random bits must be listed to be used as a number.
#[inline]
pub fn known_number<'v>(program: &Program, value: &'v Value) -> Result<Option<&'v Rational>, Halt> {
    match value {
        Value::Number(number) => Ok(Some(number)),
        Value::Bits(bits) => Err(refine(program, bits, LISTED)),
        _ => Ok(None),
    }
}

/// Fails, and has them listed, if `value` holds random bits. A value that is to be compared other
/// than by the language's `=` must pass this, since two draws of one class need not be equal.
pub fn list_bits_in(program: &Program, mut value: &Value) -> Result<(), Halt> {
    while let Value::Node(node) = value
        && let Some(part) = node.parts.iter().find(|part| part.has_bits())
    {
        value = part;
    }
    known_number(program, value).map(drop)
}

pub fn lsb_zero(context: &Context, value: &Value, k: usize) -> Attempt<bool> {
    let Value::Bits(bits) = value else {
        return Ok(whole(context, value)?.trailing_zeros().is_none_or(|zeros| zeros >= k as u64));
    };
    if k <= bits.zeros.into() || bits.then_one {
        return Ok(k <= bits.zeros.into());
    }
    Err(refine(context.program, bits, k.min(bits.width.into()) as u32).into())
}
