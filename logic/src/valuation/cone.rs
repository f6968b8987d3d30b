//! The facets of a growing set of points, by the double description method.
//!
//! The points are distributions, so a constant can be folded into the coefficients and every
//! affine inequality written `f·x ≤ 0`. The inequalities that all points satisfy form a cone. Its
//! lines are the equations of the points' affine hull and its extreme rays are the facets, so a
//! polytope of lower dimension than its space needs no special treatment.

use polaris_core::{Budget, Halt, Rational};

use super::vector::{dot, make_primitive, subtract_scaled};

/// The most extreme points of a program that [`refines`](super::refines) keeps.
pub const MAX_VERTICES: usize = 1024;
/// The most facets of a program's hull that [`refines`](super::refines) keeps at once.
pub const MAX_FACETS: usize = 20_000;

/// A set of points, by the order in which they were added.
#[derive(Clone, Copy, Default)]
struct PointSet([u64; MAX_VERTICES / 64]);

impl PointSet {
    fn with(mut self, point: usize) -> Self {
        self.0[point / 64] |= 1 << (point % 64);
        self
    }

    fn intersection(&self, other: &Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] & other.0[word]))
    }

    fn is_subset(&self, other: &Self) -> bool {
        self.0.iter().zip(&other.0).all(|(ours, theirs)| ours & !theirs == 0)
    }

    /// The size of the intersection, where no point is numbered `points` or higher.
    fn count_shared(&self, other: &Self, points: usize) -> usize {
        let words = self.0[..points.div_ceil(64)].iter().zip(&other.0);
        words.map(|(ours, theirs)| (ours & theirs).count_ones() as usize).sum()
    }
}

struct Facet {
    normal: Vec<Rational>,
    touches: PointSet,
    confirmed: bool,
}

pub(super) struct Cone {
    /// The equations that may yet fail for some point of the polytope.
    equations: Vec<Vec<Rational>>,
    facets: Vec<Facet>,
    points: usize,
    /// The number of linearly independent points.
    rank: usize,
}

impl Cone {
    /// The cone of no points, which every inequality satisfies.
    pub fn new(dimension: usize) -> Self {
        let axis = |i| (0..dimension).map(|j| Rational::from(i == j)).collect();
        Self {
            equations: (0..dimension).map(axis).collect(),
            facets: Vec::new(),
            points: 0,
            rank: 0,
        }
    }

    /// Adds one more point of a polytope and returns it, or returns `None` if the hull of the
    /// points so far is all of the polytope. `maximise` gives its best point in a direction.
    ///
    /// The polytope is inside the hull once it is known to satisfy every equation and facet.
    /// Equations come first, because a point that breaks one tilts every facet.
    pub fn grow(
        &mut self,
        mut maximise: impl FnMut(&[Rational]) -> Result<Vec<Rational>, Halt>,
        budget: &Budget,
    ) -> Result<Option<Vec<Rational>>, Halt> {
        let mut beyond = |normal: &[Rational]| {
            maximise(normal).map(|point| dot(normal, &point).is_positive().then_some(point))
        };
        while let Some(equation) = self.equations.pop() {
            let opposite: Vec<Rational> = equation.iter().map(|x| -x).collect();
            for (outward, inward) in [(&equation, &opposite), (&opposite, &equation)] {
                if let Some(point) = beyond(outward)? {
                    self.lift(inward.clone(), &point)?;
                    return Ok(Some(point));
                }
            }
        }
        // Trying the newest facet first measures faster than trying the oldest.
        while let Some(facet) = self.facets.iter_mut().rfind(|facet| !facet.confirmed) {
            match beyond(&facet.normal)? {
                None => facet.confirmed = true,
                Some(point) => {
                    self.cut(&point, budget)?;
                    return Ok(Some(point));
                }
            }
        }
        Ok(None)
    }

    fn number_next_point(&mut self) -> Result<usize, Halt> {
        if self.points == MAX_VERTICES {
            return Err(too_complex(MAX_VERTICES, "extreme points"));
        }
        self.points += 1;
        Ok(self.points - 1)
    }

    /// Adds a point off the affine hull, which makes a pyramid. `base` is 0 on the earlier points
    /// and negative on the new one.
    fn lift(&mut self, base: Vec<Rational>, apex: &[Rational]) -> Result<(), Halt> {
        let number = self.number_next_point()?;
        let height = dot(&base, apex);
        // `base` is 0 on the earlier points, so adding some of it changes nothing there. The right
        // amount makes each old facet and equation pass through the apex as well.
        let normals = self.facets.iter_mut().map(|facet| &mut facet.normal);
        for normal in normals.chain(&mut self.equations) {
            let factor = dot(normal, apex) / &height;
            subtract_scaled(normal, &factor, &base);
            make_primitive(normal);
        }
        self.facets.iter_mut().for_each(|facet| facet.touches = facet.touches.with(number));
        let touches = (0..number).fold(PointSet::default(), PointSet::with);
        self.facets.push(Facet { normal: base, touches, confirmed: false });
        self.rank += 1;
        Ok(())
    }

    /// Adds a point of the affine hull. The facets that it lies beyond give way to one new facet
    /// for each ridge between such a facet and one that it lies beneath.
    fn cut(&mut self, point: &[Rational], budget: &Budget) -> Result<(), Halt> {
        let number = self.number_next_point()?;
        let heights: Vec<Rational> =
            self.facets.iter().map(|facet| dot(&facet.normal, point)).collect();
        let staying = heights.iter().filter(|height| !height.is_positive()).count();
        let mut new = Vec::new();
        for (lost, above) in heights.iter().enumerate().filter(|(_, height)| height.is_positive()) {
            let contacts = self.contacts(lost);
            for (kept, shared) in &contacts {
                budget.check()?;
                // Two facets meet in a ridge exactly when no third touches all that they share.
                let mut covering = contacts.iter().filter(|(_, other)| shared.is_subset(other));
                if !heights[*kept].is_negative() || covering.nth(1).is_some() {
                    continue;
                }
                if staying + new.len() >= MAX_FACETS {
                    return Err(too_complex(MAX_FACETS, "facets"));
                }
                // The one positive combination of the two normals that is 0 at the new point.
                let mut normal = self.facets[*kept].normal.clone();
                subtract_scaled(&mut normal, &(&heights[*kept] / above), &self.facets[lost].normal);
                make_primitive(&mut normal);
                new.push(Facet { normal, touches: shared.with(number), confirmed: false });
            }
        }
        for (mut facet, height) in std::mem::take(&mut self.facets).into_iter().zip(heights) {
            if height.is_zero() {
                facet.touches = facet.touches.with(number);
            }
            if !height.is_positive() {
                self.facets.push(facet);
            }
        }
        self.facets.extend(new);
        Ok(())
    }

    /// The other facets that share enough points with `facet` to span a ridge, and those points.
    fn contacts(&self, facet: usize) -> Vec<(usize, PointSet)> {
        let ours = &self.facets[facet].touches;
        let others = self.facets.iter().enumerate().filter(|(other, theirs)| {
            // A ridge is spanned by two points fewer than the whole hull is.
            *other != facet && ours.count_shared(&theirs.touches, self.points) + 2 >= self.rank
        });
        others.map(|(other, theirs)| (other, ours.intersection(&theirs.touches))).collect()
    }
}

fn too_complex(limit: usize, things: &str) -> Halt {
    Halt::Limit(format!(
        "the hull of the program's distributions needs more than {limit} {things}; \
         check a smaller instance, or bound one function of the result at a time"
    ))
}
