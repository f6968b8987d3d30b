//! Names for the algebras that can be chosen at run time.

use std::fmt;

use super::{Auth, Disjoint, Element, Max, Sum, Union};

/// Which algebra a ghost location holds. It displays as, for example, `auth(option(frac * sum))`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Algebra {
    /// `excl`.
    Exclusive,
    /// `agree`.
    Agreement,
    /// `frac`.
    Fraction,
    /// `sum`.
    Sum,
    /// `max`.
    Max,
    /// `set`.
    Union,
    /// `disjoint`.
    Disjoint,
    /// `left * right`, which groups to the right.
    Product(Box<Algebra>, Box<Algebra>),
    /// `option(inner)`.
    Option(Box<Algebra>),
    /// `auth(inner)`.
    Auth(Box<Algebra>),
}

impl Algebra {
    /// Whether `element` belongs to this algebra. It need not be valid.
    pub fn contains<A>(&self, element: &Element<A>) -> bool {
        match (self, element) {
            (Self::Exclusive, Element::Exclusive(_))
            | (Self::Agreement, Element::Agreement(_))
            | (Self::Fraction, Element::Fraction(_))
            | (Self::Sum, Element::Sum(_))
            | (Self::Max, Element::Max(_))
            | (Self::Union, Element::Union(_))
            | (Self::Disjoint, Element::Disjoint(_)) => true,
            (Self::Product(left, right), Element::Product(pair)) => {
                left.contains(&pair.0) && right.contains(&pair.1)
            }
            (Self::Option(inner), Element::Option(option)) => {
                option.iter().all(|x| inner.contains(x))
            }
            (Self::Auth(inner), Element::Auth(auth)) => {
                auth.authority().into_iter().chain(auth.fragment()).all(|x| inner.contains(x))
            }
            _ => false,
        }
    }

    /// The neutral element, if there is one. Anyone may own it without being given it.
    pub fn unit<A: Clone + Ord>(&self) -> Option<Element<A>> {
        Some(match self {
            Self::Exclusive | Self::Agreement | Self::Fraction => return None,
            Self::Sum => Sum::default().into(),
            Self::Max => Max::default().into(),
            Self::Union => Union([].into()).into(),
            Self::Disjoint => Disjoint([].into()).into(),
            Self::Product(left, right) => (left.unit()?, right.unit()?).into(),
            Self::Option(_) => None.into(),
            Self::Auth(_) => Auth::new(None, None).into(),
        })
    }
}

impl fmt::Display for Algebra {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Exclusive => f.write_str("excl"),
            Self::Agreement => f.write_str("agree"),
            Self::Fraction => f.write_str("frac"),
            Self::Sum => f.write_str("sum"),
            Self::Max => f.write_str("max"),
            Self::Union => f.write_str("set"),
            Self::Disjoint => f.write_str("disjoint"),
            Self::Product(left, right) if matches!(**left, Self::Product(..)) => {
                write!(f, "({left}) * {right}")
            }
            Self::Product(left, right) => write!(f, "{left} * {right}"),
            Self::Option(inner) => write!(f, "option({inner})"),
            Self::Auth(inner) => write!(f, "auth({inner})"),
        }
    }
}
