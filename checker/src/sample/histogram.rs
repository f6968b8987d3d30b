//! Counts of values, in constant space.

use std::collections::BTreeMap;

use polaris_core::Rational;

/// The most bins.
const BINS: usize = 24;

/// How often each value was seen, or once there are many, each range of values.
#[derive(Clone, Debug, Default)]
pub struct Histogram {
    /// The count for each value, or for the range that starts there.
    pub bins: BTreeMap<Rational, u64>,
    /// The length of each range, a power of 2; `None` while single values are counted.
    pub width: Option<Rational>,
}

impl Histogram {
    pub(super) fn add(&mut self, value: Rational) {
        let bin = self.width.as_ref().map(|width| (&value / width).floor() * width);
        let count = self.bins.entry(bin.unwrap_or(value)).or_default();
        *count += 1;
        if *count == 1 && (self.width.is_some() || self.bins.len() > BINS) {
            self.widen();
        }
    }

    /// Makes the ranges long enough that few of them cover all values.
    fn widen(&mut self) {
        let (Some(least), Some(greatest)) = (self.bins.keys().next(), self.bins.keys().next_back())
        else {
            return;
        };
        let needed = (greatest - least) / Rational::from(BINS - 2);
        let two = Rational::from(2);
        let mut width =
            self.width.clone().unwrap_or_else(|| Rational::ONE / two.pow(needed.bits()));
        while width < needed {
            width *= &two;
        }
        if self.width.as_ref() != Some(&width) {
            for (value, count) in std::mem::take(&mut self.bins) {
                *self.bins.entry((value / &width).floor() * &width).or_default() += count;
            }
            self.width = Some(width);
        }
    }
}
