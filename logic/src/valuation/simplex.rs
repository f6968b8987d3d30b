//! Exact feasibility of `A x = b, x ≥ 0`, where the columns of `A` arrive one at a time.
//!
//! This is phase one of the revised simplex method: it minimises the sum of one artificial
//! variable for each row. The leaving row is chosen lexicographically. Unlike Bland's rule, that
//! rules out cycling whichever improving column enters, so an oracle may choose the columns.

use polaris_core::{Budget, Halt, Rational};

use super::vector::{dot, subtract_scaled};

pub(super) struct Simplex<Tag> {
    /// For each row, the value of its basic variable and then its row of the inverse basis.
    rows: Vec<Vec<Rational>>,
    /// The basic variable of each row; `None` is the artificial one.
    basis: Vec<Option<Tag>>,
}

impl<Tag> Simplex<Tag> {
    /// Starts from the artificial basis. No entry of `b` is negative.
    pub fn new(b: &[Rational]) -> Self {
        let row = |(i, value): (usize, &Rational)| {
            std::iter::once(value.clone()).chain((0..b.len()).map(|j| (i == j).into())).collect()
        };
        Self {
            rows: b.iter().enumerate().map(row).collect(),
            basis: b.iter().map(|_| None).collect(),
        }
    }

    /// A vector `y` with `y·b > 0`, or `None` once the system is solved. A column `a` improves
    /// the basis if `y·a > 0`. If none does, `y` proves that there is no solution (Farkas).
    pub fn prices(&self) -> Option<Vec<Rational>> {
        let mut sum = vec![Rational::ZERO; self.rows.len() + 1];
        for (row, _) in self.rows.iter().zip(&self.basis).filter(|(_, tag)| tag.is_none()) {
            subtract_scaled(&mut sum, &-Rational::ONE, row);
        }
        sum.remove(0).is_positive().then_some(sum)
    }

    /// Brings an improving column into the basis.
    pub fn enter(&mut self, tag: Tag, column: &[Rational], budget: &Budget) -> Result<(), Halt> {
        let rates: Vec<Rational> = self.rows.iter().map(|row| dot(&row[1..], column)).collect();
        let ratios = |i: usize| {
            self.rows[i].iter().zip(std::iter::repeat(&rates[i])).map(|(x, rate)| x / rate)
        };
        // Rows of an inverse are independent, so no two tie in the lexicographic order.
        let leaving = (0..rates.len())
            .filter(|&i| rates[i].is_positive())
            .min_by(|&i, &j| ratios(i).cmp(ratios(j)))
            .expect("an improving column lowers some artificial variable");
        let pivot: Vec<Rational> = ratios(leaving).collect();
        for (row, rate) in self.rows.iter_mut().zip(&rates) {
            budget.check()?;
            subtract_scaled(row, rate, &pivot);
        }
        self.rows[leaving] = pivot;
        self.basis[leaving] = Some(tag);
        Ok(())
    }

    /// The variables that are positive, with their values.
    pub fn solution(self) -> impl Iterator<Item = (Tag, Rational)> {
        let basic = self.basis.into_iter().zip(self.rows).filter(|(_, row)| row[0].is_positive());
        basic.filter_map(|(tag, mut row)| Some((tag?, row.swap_remove(0))))
    }
}
