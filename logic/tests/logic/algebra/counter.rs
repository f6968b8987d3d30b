//! The rules of the counter resource.

use polaris_core::Rational;
use polaris_logic::algebra::{Auth, Fraction, ResourceAlgebra, Sum, Update};
use proptest::prelude::*;

use crate::{config, ratio};

type Counter = Auth<Option<(Fraction, Sum)>>;

fn authority(n: u8) -> Counter {
    Auth::new(Some(Some((Fraction(Rational::ONE), Sum(n.into())))), None)
}

fn fragment(quarters: i64, n: u8) -> Counter {
    Auth::new(None, Some(Some((Fraction(ratio(quarters, 4)), Sum(n.into())))))
}

fn both(total: u8, quarters: i64, n: u8) -> Counter {
    Auth::new(authority(total).authority().cloned(), fragment(quarters, n).fragment().cloned())
}

proptest! {
    #![proptest_config(config(256))]

    #[test]
    fn count_geq(n in 0..5u8, q in 1..4i64, m in 0..5u8) {
        assert_eq!(authority(n).compose(&fragment(q, m)).is_some(), n >= m);
    }

    #[test]
    fn count_eq(n in 0..5u8, m in 0..5u8) {
        assert_eq!(authority(n).compose(&fragment(4, m)).is_some(), n == m);
    }

    #[test]
    fn count_perm(q in 1..=4i64, r in 1..=4i64, n in 0..5u8, m in 0..5u8) {
        assert_eq!(fragment(q, n).compose(&fragment(r, m)).is_some(), q + r <= 4);
    }

    #[test]
    fn count_sep(q in 1..=2i64, r in 1..=2i64, n in 0..5u8, m in 0..5u8) {
        let joined = fragment(q + r, n + m);
        assert_eq!(joined.take(&fragment(q, n)), Some(Some(fragment(r, m))));
        assert_eq!(fragment(q, n).compose(&fragment(r, m)), Some(joined));
    }

    #[test]
    fn count_alloc(n in 0..100u8) {
        assert!(both(n, 4, n).is_valid());
        assert_eq!(both(n, 4, n).take(&authority(n)), Some(Some(fragment(4, n))));
    }

    #[test]
    fn count_upd(q in 1..=4i64, n in 0..5u8, m in 0..5u8, k in 0..3u8) {
        assert_eq!(both(n + k, q, n).update(&both(m + k, q, m)), Update::Preserving);
    }

    #[test]
    fn the_others_count_cannot_change(q in 1..4i64, n in 0..5u8, k in 0..3u8, more in 1..3u8) {
        let (few, many) = (both(n + k, q, n), both(n + k + more, q, n));
        assert_eq!(few.update(&many), Update::Breaks(Some(fragment(4 - q, k))));
        assert_eq!(many.update(&few), Update::Breaks(Some(fragment(4 - q, k + more))));
        assert!(matches!(fragment(q, n).update(&fragment(q, n + more)), Update::Breaks(_)));
    }
}
