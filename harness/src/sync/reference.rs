//! The counts of an `Arc`, in the model and in its allocation.
//!
//! The allocation is the harness's own, so that scans see into it with or without the allocator.
//! The real counts are hidden from them: a thread learns of those only through steps.

// This is a reference-counted allocation.
#![allow(unsafe_code)]

use std::alloc::Layout;
use std::panic::Location;
use std::ptr::NonNull;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::operation::{DROP, Kind, Site};
use crate::rule::{Handoff, Rule, RuleRef, Ruling};
use crate::runtime::{self, Object};
use crate::settings::Mode;

// The model's state has the strong references after the first, and the weak ones above them.
const STRONG: u64 = GONE - 1;
const GONE: u64 = 1 << 31;
const WEAK: u64 = 1 << 32;

fn add(state: u64, change: u64) -> Option<Ruling> {
    Some(Ruling::to(state.wrapping_add(change), Handoff::None))
}

/// Whoever clones has a reference, so no drop meanwhile is the last. Only a count could tell.
static RETAIN_UNCOUNTED: Rule = Rule { private: true, ..Rule::quiet(add) };
static ADD: Rule = Rule::quiet(add);
static RELINQUISH: Rule = Rule::cleanup(|state, _| {
    Some(match state & STRONG {
        0 => Ruling::to(state | GONE, Handoff::Both).answer(1, "is the last"),
        _ => Ruling::to(state - 1, Handoff::Release),
    })
});
pub static UPGRADE: Rule = Rule::new(|state, _| {
    Some(match state & GONE {
        0 => Ruling::to(state + 1, Handoff::Acquire).answer(1, "succeeds"),
        _ => Ruling::to(state, Handoff::None).answer(0, "fails"),
    })
});
/// Its argument has the bits of the state that must be clear.
pub static IS_UNIQUE: Rule = Rule::new(|state, others| {
    Some(match state & others {
        0 => Ruling::to(state, Handoff::Acquire).answer(1, "is unique"),
        _ => Ruling::to(state, Handoff::None).answer(0, "is shared"),
    })
});
pub static UNWRAP: Rule = Rule::new(|state, _| {
    Some(match state & STRONG {
        0 => Ruling::to(state | GONE, Handoff::Acquire).answer(1, "is unique"),
        _ => Ruling::to(state, Handoff::None).answer(0, "is shared"),
    })
});
pub static COUNT_STRONG: Rule = Rule::new(|state, _| {
    let count = if state & GONE == 0 { (state & STRONG) as u32 + 1 } else { 0 };
    Some(Ruling::to(state, Handoff::None).answer(count, ""))
});
pub static COUNT_WEAK: Rule = Rule::new(|state, _| {
    let count = if state & GONE == 0 { (state / WEAK) as u32 } else { 0 };
    Some(Ruling::to(state, Handoff::None).answer(count, ""))
});

/// What lies directly before the data.
#[repr(C)]
pub struct Header {
    strong: AtomicUsize,
    /// The strong references count as one.
    weak: AtomicUsize,
    object: Object,
    /// Whether clones and drops are steps, as a whole word. Unless some code asks for a count, they
    /// only decide who runs the destructor.
    is_tracked: usize,
    /// Of the data.
    layout: Layout,
    /// A pointer to the data, which may be wide, and what drops that.
    data: [usize; 2],
    destructor: unsafe fn(*const [usize; 2]),
}

/// The whole allocation for data of this layout, and where in it the data is.
fn allocation(data: Layout) -> (Layout, usize) {
    Layout::new::<Header>().extend(data).expect("the data is in memory already")
}

/// One strong reference. It does not name the data's type, so that dropping it asks no more of that
/// type's lifetimes than `std`'s `Arc` does.
pub struct Strong {
    header: NonNull<Header>,
    site: Site,
}

/// One reference that keeps only the allocation.
pub struct Faint {
    header: NonNull<Header>,
    site: Site,
}

// SAFETY: the counts are atomic and the rest of a header never changes. Whether the data may be
// shared is for the types that hold these to say.
unsafe impl Send for Strong {}
// SAFETY: as above.
unsafe impl Sync for Strong {}
// SAFETY: as above.
unsafe impl Send for Faint {}
// SAFETY: as above.
unsafe impl Sync for Faint {}

impl Strong {
    /// Moves `value` into a new allocation.
    ///
    /// # Safety
    /// The caller must not use or drop `value` afterwards.
    #[track_caller]
    pub unsafe fn first<T: ?Sized>(value: &T) -> (Self, NonNull<T>) {
        unsafe fn destroy<T: ?Sized>(data: *const [usize; 2]) {
            // SAFETY: `first` wrote a `*mut T` there, and the last strong reference is going.
            unsafe { data.cast::<*mut T>().read().drop_in_place() };
        }
        let (site, layout, mut is_tracked) = (Location::caller(), Layout::for_value(value), 0);
        let object = Object::made_by("Arc", |context| {
            let object = context.create("Arc", false, site);
            context.owe(&object, 1);
            is_tracked =
                (std::mem::needs_drop::<T>() || context.mode().contains(Mode::COUNTED)).into();
            Ok(object)
        });
        let (whole, offset) = allocation(layout);
        let hidden = offset - size_of::<Header>() + std::mem::offset_of!(Header, object);
        const { assert!(size_of::<*mut T>() <= size_of::<[usize; 2]>()) };
        let mut data = std::ptr::from_ref(value).cast_mut();
        // SAFETY: the block has room for the header and the data, and both are aligned, since the
        // offset is a multiple of either's alignment. A pointer's first word is its address, which
        // the assertion confirms, so replacing that keeps its length or vtable.
        unsafe {
            let place = runtime::allocate(whole, hidden).add(offset);
            place.as_ptr().copy_from_nonoverlapping(data.cast(), layout.size());
            (&raw mut data).cast::<*mut u8>().write(place.as_ptr());
            assert!(data.cast() == place.as_ptr(), "a wide pointer starts with its address");
            let (header, (strong, weak)) = (place.cast::<Header>().sub(1), (1.into(), 1.into()));
            let destructor = destroy::<T>;
            header.write(Header {
                strong,
                weak,
                object,
                is_tracked,
                layout,
                data: [0; 2],
                destructor,
            });
            (&raw mut (*header.as_ptr()).data).cast::<*mut T>().write(data);
            (Self { header, site }, NonNull::new_unchecked(data))
        }
    }

    /// # Safety
    /// `data` came from [`first`](Self::first), and a strong reference to it was forgotten.
    #[track_caller]
    pub unsafe fn from_data(data: NonNull<u8>) -> Self {
        // SAFETY: the header lies directly before the data.
        Self { header: unsafe { data.cast::<Header>().sub(1) }, site: Location::caller() }
    }

    pub fn header(&self) -> &Header {
        // SAFETY: any reference keeps the allocation.
        unsafe { self.header.as_ref() }
    }

    #[track_caller]
    pub fn another(&self) -> Self {
        let (site, header) = (Location::caller(), self.header());
        header
            .object
            .clean_up(|context| {
                if header.is_tracked == 1 {
                    let rule = if context.mode().contains(Mode::COUNTED) {
                        &ADD
                    } else {
                        &RETAIN_UNCOUNTED
                    };
                    context.step(&header.object, Kind::Rule(RuleRef(rule), 1), "clone", site)?;
                }
                context.owe(&header.object, 1);
                header.strong.fetch_add(1, Ordering::Relaxed);
                Ok(0)
            })
            .unwrap_or_else(|| header.strong.fetch_add(1, Ordering::Relaxed) as u64);
        Self { header: self.header, site }
    }

    #[track_caller]
    pub fn downgrade(&self) -> Faint {
        self.header().ask("downgrade", &ADD, WEAK);
        self.header().weak.fetch_add(1, Ordering::Relaxed);
        Faint { header: self.header, site: Location::caller() }
    }

    /// Whether no other reference, strong or weak, exists.
    #[track_caller]
    pub fn is_unique(&self, verb: &'static str) -> bool {
        let header = self.header();
        header.ask(verb, &IS_UNIQUE, u64::MAX) == 1
            && header.weak.load(Ordering::Acquire) == 1
            && header.strong.load(Ordering::Acquire) == 1
    }

    /// Gives this reference up if it is the only strong one, and lets `take` move the data out.
    #[track_caller]
    pub fn unwrap<R>(self, take: impl FnOnce() -> R) -> Result<R, Self> {
        let header = self.header();
        let close = || header.strong.compare_exchange(1, 0, Ordering::Acquire, Ordering::Relaxed);
        if header.ask("try_unwrap", &UNWRAP, 0) == 0 || close().is_err() {
            return Err(self);
        }
        runtime::try_call(|context| context.owe(&header.object, -1));
        let (value, this) = (take(), std::mem::ManuallyDrop::new(self));
        // SAFETY: that was the last strong reference.
        unsafe { Header::release(this.header) };
        Ok(value)
    }

    /// Gives this reference up, and if it was the last, lets `take` move the data out or drop it.
    pub fn finish<R>(self, take: impl FnOnce(&Header) -> R) -> Option<R> {
        std::mem::ManuallyDrop::new(self).give_up(take)
    }

    fn give_up<R>(&self, take: impl FnOnce(&Header) -> R) -> Option<R> {
        let (header, mut is_last) = (self.header(), 0usize);
        // Other threads' references must leave no trace on this one's stack.
        let mut count_down =
            || is_last = (header.strong.fetch_sub(1, Ordering::AcqRel) == 1).into();
        let stepped = header.object.clean_up(|context| {
            if header.is_tracked == 1 {
                context.step(
                    &header.object,
                    Kind::Rule(RuleRef(&RELINQUISH), 0),
                    DROP,
                    self.site,
                )?;
            }
            context.owe(&header.object, -1);
            count_down();
            Ok(0)
        });
        if stepped.is_none() {
            count_down();
        }
        (is_last == 1).then(|| {
            let value = take(header);
            // SAFETY: that was the last strong reference.
            unsafe { Header::release(self.header) };
            value
        })
    }
}

impl Drop for Strong {
    fn drop(&mut self) {
        // SAFETY: the destructor goes with the pointer, and only the last reference runs it.
        self.give_up(|header| unsafe { (header.destructor)(&header.data) });
    }
}

impl Header {
    /// Takes a step that depends on the counts, and gives its answer.
    #[track_caller]
    pub fn ask(&self, verb: &'static str, rule: &'static Rule, argument: u64) -> u32 {
        self.count_everything();
        self.object.follow(verb, rule, argument)
    }

    /// Makes every clone and drop a step, as they must be once a count matters.
    pub fn count_everything(&self) {
        runtime::try_call(|context| {
            // The first format of schedules left the other `Arc`s alone if this one was tracked.
            if self.is_tracked == 0 || !context.mode().contains(Mode::FIRST_FORMAT) {
                context.need(Mode::COUNTED);
            }
        });
    }

    /// Gives up one claim on the allocation.
    ///
    /// # Safety
    /// The caller has one, and does not use the allocation afterwards.
    unsafe fn release(header: NonNull<Header>) {
        // SAFETY: the claim keeps the allocation, and the last one frees it as it was made.
        unsafe {
            if header.as_ref().weak.fetch_sub(1, Ordering::AcqRel) == 1 {
                let (whole, offset) = allocation(header.as_ref().layout);
                runtime::deallocate(header.add(1).cast::<u8>().sub(offset), whole);
            }
        }
    }
}

impl Faint {
    pub fn header(&self) -> &Header {
        // SAFETY: any reference keeps the allocation.
        unsafe { self.header.as_ref() }
    }

    #[track_caller]
    pub fn another(&self) -> Self {
        self.header().ask("clone", &ADD, WEAK);
        self.header().weak.fetch_add(1, Ordering::Relaxed);
        Self { header: self.header, site: Location::caller() }
    }

    #[track_caller]
    pub fn upgrade(&self) -> Option<Strong> {
        let header = self.header();
        let one_more = |count: usize| (count > 0).then_some(count + 1);
        if header.ask("upgrade", &UPGRADE, 0) == 0 {
            return None;
        }
        header.strong.fetch_update(Ordering::Acquire, Ordering::Relaxed, one_more).ok()?;
        runtime::try_call(|context| context.owe(&header.object, 1));
        Some(Strong { header: self.header, site: Location::caller() })
    }
}

impl Drop for Faint {
    fn drop(&mut self) {
        let object = &self.header().object;
        let kind = || Kind::Rule(RuleRef(&ADD), WEAK.wrapping_neg());
        object.clean_up(|context| context.step(object, kind(), DROP, self.site).map(|_| 0));
        // SAFETY: this reference is a claim, and it is going.
        unsafe { Header::release(self.header) };
    }
}
