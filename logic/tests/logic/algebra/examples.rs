//! What each algebra means, on elements worked out from its definition.

use polaris_core::Rational;
use polaris_logic::algebra::{
    Agreement, Algebra, Auth, Disjoint, Exclusive, Fraction, Max, ResourceAlgebra, Sum, Undecided,
    Union, Update,
};

use super::universe::{Ghost, auth, option, product};
use crate::ratio;

#[test]
fn compositions() {
    assert_eq!(Exclusive(1).compose(&Exclusive(1)), None);
    assert_eq!(Agreement::On(1).compose(&Agreement::On(1)), Some(Agreement::On(1)));
    assert_eq!(Agreement::On(1).compose(&Agreement::On(2)), None);
    assert_eq!(Fraction(ratio(1, 2)).compose(&Fraction(ratio(1, 3))), Some(Fraction(ratio(5, 6))));
    assert_eq!(Sum(2.into()).compose(&Sum(3.into())), Some(Sum(5.into())));
    assert_eq!(Max(2.into()).compose(&Max(3.into())), Some(Max(3.into())));
    assert_eq!(Union([1, 2].into()).compose(&Union([2, 3].into())), Some(Union([1, 2, 3].into())));
    assert_eq!(Disjoint([1].into()).compose(&Disjoint([2].into())), Some(Disjoint([1, 2].into())));
    assert_eq!(Disjoint([1, 2].into()).compose(&Disjoint([2].into())), None);
}

#[test]
fn numbers_out_of_range_are_invalid() {
    for number in [ratio(-1, 1), ratio(3, 2)] {
        assert!(!Fraction(number.clone()).is_valid());
        assert!(!Sum(number.clone()).is_valid() && !Max(number.clone()).is_valid());
        assert_eq!(Sum(5.into()).take(&Sum(number)), None);
    }
    assert_eq!(Fraction(Rational::ONE).take(&Fraction(Rational::ZERO)), None);
}

#[test]
fn knowledge_survives_being_taken() {
    assert_eq!(Max(5.into()).take(&Max(5.into())), Some(Some(Max(5.into()))));
    assert_eq!(Agreement::On(1).take(&Agreement::On(1)), Some(Some(Agreement::On(1))));
    assert_eq!(Exclusive(1).take(&Exclusive(1)), Some(None));
}

#[test]
fn a_monotone_counter_only_grows() {
    let at = |n: u8| Auth::new(Some(Max(n.into())), None);
    assert_eq!(at(3).update(&at(4)), Update::Preserving);
    assert_eq!(at(3).update(&at(2)), Update::Breaks(Some(Auth::new(None, Some(Max(3.into()))))));
}

#[test]
fn no_update_leaves_its_algebra() {
    let (token, count): (Ghost, Ghost) = (Exclusive(0).into(), Sum(1.into()).into());
    let wrappers: [fn(Ghost) -> Ghost; 4] = [
        |x| x,
        |x| Some(x).into(),
        |x| (Ghost::from(Exclusive(1)), x).into(),
        |x| Auth::new(Some(x.clone()), Some(x)).into(),
    ];
    for wrap in wrappers {
        let (from, to) = (wrap(token.clone()), wrap(count.clone()));
        assert!(matches!(from.update(&to), Update::Undecided(_)));
        assert_eq!(from.compose(&to), None);
    }
    assert!(!option(Algebra::Max).contains(&Some(count).into()));
}

#[test]
fn algebras_and_elements_display() {
    let pair = product(&Algebra::Fraction, &Algebra::Sum);
    assert_eq!(auth(option(pair.clone())).to_string(), "auth(option(frac * sum))");
    assert_eq!(product(&pair, &pair).to_string(), "(frac * sum) * frac * sum");
    let held: Ghost = (Ghost::from(Fraction(ratio(1, 2))), Union([1, 2].into()).into()).into();
    let element = Ghost::from(Auth::new(None, Some(Some(held).into())));
    assert_eq!(element.to_string(), "frag(some((1/2, {1, 2})))");
}

/// A user's algebra with no unit: the positive integers under addition.
#[derive(Clone, Debug, PartialEq, Eq)]
struct Tickets(u32);

impl ResourceAlgebra for Tickets {
    fn is_valid(&self) -> bool {
        self.0 > 0
    }

    fn compose(&self, other: &Self) -> Option<Self> {
        (self.0.min(other.0) > 0).then_some(Self(self.0 + other.0))
    }

    fn unit(&self) -> Option<Self> {
        None
    }

    fn core(&self) -> Option<Self> {
        None
    }

    fn remainders(&self, part: &Self) -> Vec<Self> {
        if part.0 < self.0 { vec![Self(self.0 - part.0)] } else { Vec::new() }
    }

    fn critical_frames(&self, _: &Self) -> Result<Vec<Self>, Undecided> {
        Ok(vec![Self(1)])
    }

    fn rival(&self) -> Result<Option<Self>, Undecided> {
        Ok(None)
    }
}

#[test]
fn a_users_algebra_nests_and_is_refused_where_it_cannot_be_decided() {
    let held = |total, mine| Auth::new(Some(Tickets(total)), Some(Tickets(mine)));
    assert_eq!(held(3, 1).update(&held(4, 2)), Update::Preserving);
    assert!(matches!(held(3, 1).update(&held(3, 2)), Update::Breaks(_)));
    let from_nothing = Auth::new(None, None).update(&Auth::new(None, Some(Tickets(2))));
    assert!(matches!(from_nothing, Update::Undecided(_)));
}
