//! One type for the elements of every built-in algebra. It only dispatches to the typed ones.

use std::fmt;

use super::{
    Agreement, Auth, Disjoint, Exclusive, Fraction, Max, ResourceAlgebra, Sum, Undecided, Union,
};

/// An element of an [`Algebra`](super::Algebra) chosen at run time, over atoms of type `A`.
///
/// Build one with `into` from the content of a variant. Elements of different algebras do not
/// compose, and no update leads from one to the other. `None` and the empty [`Auth`] do not show
/// which algebra they belong to, so check user input with [`contains`](super::Algebra::contains).
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Element<A> {
    /// An element of `excl`.
    Exclusive(Exclusive<A>),
    /// An element of `agree`.
    Agreement(Agreement<A>),
    /// An element of `frac`.
    Fraction(Fraction),
    /// An element of `sum`.
    Sum(Sum),
    /// An element of `max`.
    Max(Max),
    /// An element of `set`.
    Union(Union<A>),
    /// An element of `disjoint`.
    Disjoint(Disjoint<A>),
    /// An element of `left * right`.
    Product(Box<(Element<A>, Element<A>)>),
    /// An element of `option(inner)`.
    Option(Box<Option<Element<A>>>),
    /// An element of `auth(inner)`.
    Auth(Box<Auth<Element<A>>>),
}

macro_rules! variants {
    ($($variant:ident($content:ty)),*) => {
        $(impl<A> From<$content> for Element<A> {
            fn from(content: $content) -> Self {
                Self::$variant(content.into())
            }
        })*

        impl<A: Clone + Ord> ResourceAlgebra for Element<A> {
            fn is_valid(&self) -> bool {
                match self { $(Self::$variant(x) => x.is_valid(),)* }
            }

            fn compose(&self, other: &Self) -> Option<Self> {
                match (self, other) {
                    $((Self::$variant(x), Self::$variant(y)) => x.compose(y).map(Self::from),)*
                    _ => None,
                }
            }

            fn unit(&self) -> Option<Self> {
                match self { $(Self::$variant(x) => x.unit().map(Self::from),)* }
            }

            fn core(&self) -> Option<Self> {
                match self { $(Self::$variant(x) => x.core().map(Self::from),)* }
            }

            fn remainders(&self, part: &Self) -> Vec<Self> {
                match (self, part) {
                    $((Self::$variant(x), Self::$variant(y)) => wrap(x.remainders(y)),)*
                    _ => Vec::new(),
                }
            }

            fn critical_frames(&self, target: &Self) -> Result<Vec<Self>, Undecided> {
                match (self, target) {
                    $((Self::$variant(x), Self::$variant(y)) if self.is_shaped_like(target) => {
                        x.critical_frames(y).map(wrap)
                    })*
                    _ => Err(Undecided("the two elements belong to different algebras".into())),
                }
            }

            fn rival(&self) -> Result<Option<Self>, Undecided> {
                match self { $(Self::$variant(x) => Ok(x.rival()?.map(Self::from)),)* }
            }
        }
    };
}

variants!(
    Exclusive(Exclusive<A>),
    Agreement(Agreement<A>),
    Fraction(Fraction),
    Sum(Sum),
    Max(Max),
    Union(Union<A>),
    Disjoint(Disjoint<A>),
    Product((Element<A>, Element<A>)),
    Option(Option<Element<A>>),
    Auth(Auth<Element<A>>)
);

fn wrap<A>(contents: Vec<impl Into<Element<A>>>) -> Vec<Element<A>> {
    contents.into_iter().map(Into::into).collect()
}

impl<A> Element<A> {
    /// Whether nothing shows the two to belong to different algebras.
    fn is_shaped_like(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Product(x), Self::Product(y)) => {
                x.0.is_shaped_like(&y.0) && x.1.is_shaped_like(&y.1)
            }
            (Self::Option(x), Self::Option(y)) => {
                x.iter().zip(y.iter()).all(|(x, y)| x.is_shaped_like(y))
            }
            (Self::Auth(x), Self::Auth(y)) => {
                let insides = x.authority().or(x.fragment()).zip(y.authority().or(y.fragment()));
                insides.is_none_or(|(x, y)| x.is_shaped_like(y))
            }
            _ => std::mem::discriminant(self) == std::mem::discriminant(other),
        }
    }
}

/// For messages, as in `auth(some((1, 5))) * frag(some((1/2, 2)))`.
impl<A: fmt::Display> fmt::Display for Element<A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Exclusive(Exclusive(atom)) => write!(f, "excl({atom})"),
            Self::Agreement(Agreement::On(atom)) => write!(f, "agree({atom})"),
            Self::Agreement(Agreement::OtherThan(atom)) => write!(f, "agree(other than {atom})"),
            Self::Fraction(Fraction(n)) | Self::Sum(Sum(n)) | Self::Max(Max(n)) => n.fmt(f),
            Self::Union(Union(atoms)) | Self::Disjoint(Disjoint(atoms)) => {
                write!(f, "{{{}}}", atoms.iter().map(A::to_string).collect::<Vec<_>>().join(", "))
            }
            Self::Product(pair) => write!(f, "({}, {})", pair.0, pair.1),
            Self::Option(option) => match &**option {
                Some(inner) => write!(f, "some({inner})"),
                None => f.write_str("none"),
            },
            Self::Auth(auth) => match (auth.authority(), auth.fragment()) {
                (Some(whole), Some(part)) => write!(f, "auth({whole}) * frag({part})"),
                (Some(whole), None) => write!(f, "auth({whole})"),
                (None, Some(part)) => write!(f, "frag({part})"),
                (None, None) => f.write_str("empty"),
            },
        }
    }
}
