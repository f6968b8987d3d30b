//! The rules for `Emin`, each with its twin for `Emax`.

use polaris_core::Rational;
use proptest::prelude::*;

use super::generate::*;
use crate::config;

pub fn extrema(set: &Set, f: impl Fn(&usize) -> Rational) -> [Rational; 2] {
    [set.min_expectation(&f), set.max_expectation(&f)]
}

proptest! {
    #![proptest_config(config(128))]

    #[test]
    fn are_the_least_and_greatest_expectation(i in set_over(RESULTS, 3, 4), f in function()) {
        let mean = |member: &Valuation| member.entries().iter().map(|(x, p)| &f[*x] * p).sum();
        let means = || i.members().iter().map(mean);
        assert_eq!(extrema(&i, at(&f)).map(Some), [means().min(), means().max()]);
    }

    #[test]
    fn of_ret(x in 0..RESULTS, f in function()) {
        assert_eq!(extrema(&Set::ret(x), at(&f)), [f[x].clone(), f[x].clone()]);
    }

    #[test]
    fn of_an_affine_image(i in set(), f in function(), k in 0..4, c in -3..3) {
        let affine = |y: Rational| Rational::from(k) * y + Rational::from(c);
        assert_eq!(extrema(&i, |&x| affine(f[x].clone())), extrema(&i, at(&f)).map(affine));
    }

    #[test]
    fn of_a_choice(i in set(), j in set(), f in function(), p in probability()) {
        let (left, right) = (extrema(&i, at(&f)), extrema(&j, at(&f)));
        let mixed = [0, 1].map(|end| &p * &left[end] + (Rational::ONE - &p) * &right[end]);
        assert_eq!(extrema(&choice(&i, &p, &j), at(&f)), mixed);
    }

    #[test]
    fn of_a_composition(i in set(), f in table(0..RESULTS), g in function()) {
        let image = i.bind(|&x| Set::ret(f[x])).unwrap();
        assert_eq!(extrema(&i, |&x| g[f[x]].clone()), extrema(&image, at(&g)));
    }

    #[test]
    fn of_a_bind(i in set(), next in table(set()), f in function()) {
        for (end, value) in extrema(&bind(&i, &next), at(&f)).into_iter().enumerate() {
            let each = || next.iter().map(|set| extrema(set, at(&f))[end].clone());
            assert!(each().min().unwrap() <= value && value <= each().max().unwrap());
        }
    }
}
