//! Dense vectors of rationals.

use polaris_core::Rational;

pub(super) fn dot(left: &[Rational], right: &[Rational]) -> Rational {
    let terms = left.iter().zip(right).filter(|(x, y)| !x.is_zero() && !y.is_zero());
    terms.map(|(x, y)| x * y).sum()
}

/// `target -= factor * source`.
pub(super) fn subtract_scaled(target: &mut [Rational], factor: &Rational, source: &[Rational]) {
    if !factor.is_zero() {
        for (x, y) in target.iter_mut().zip(source).filter(|(_, y)| !y.is_zero()) {
            *x -= factor * y;
        }
    }
}

/// Scales by a positive number so that the entries are integers with no common factor.
pub(super) fn make_primitive(vector: &mut [Rational]) {
    let mut divisor = Rational::ZERO;
    for entry in vector.iter() {
        // Euclid's algorithm ends on rationals too, as they share a denominator.
        let mut larger = entry.abs();
        while !divisor.is_zero() {
            let rest = &larger - (&larger / &divisor).floor() * &divisor;
            larger = std::mem::replace(&mut divisor, rest);
        }
        divisor = larger;
    }
    if !divisor.is_zero() {
        vector.iter_mut().for_each(|entry| *entry /= &divisor);
    }
}

/// Shifts and scales by a positive number so that the entries are the least naturals possible.
/// Neither changes how two distributions compare in expectation.
pub(super) fn make_natural(vector: &mut [Rational]) {
    let least = vector.iter().min().cloned().unwrap_or_default();
    vector.iter_mut().for_each(|entry| *entry -= &least);
    make_primitive(vector);
}
