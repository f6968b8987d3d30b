//! `cell::Cell`, and the pointers that `UnsafeCell` lends.

use std::rc::Rc;

use crate::failing::{RACE, assert_fails};
use loom::cell::{Cell, ConstPtr, MutPtr, UnsafeCell};
use loom::thread;

// The methods are those of `std`'s `Cell`.
#[test]
fn a_cell_moves_values() {
    loom::model(|| {
        let (left, right) = (Cell::new(1), Cell::new(2));
        left.swap(&right);
        right.set(left.replace(5) + right.get());
        assert_eq!((left.take(), left.get(), right.into_inner()), (5, 0, 3));
    });
}

// Nothing orders the `set` and the `get`.
#[test]
fn a_cell_in_two_threads_is_a_race() {
    assert_fails(RACE, || {
        let ours = Rc::new(Cell::new(0));
        let theirs = ours.clone();
        let writer = thread::spawn(move || theirs.set(1));
        ours.get();
        writer.join().unwrap();
    });
}

// A write ends when its pointer is dropped, and then two reads may overlap.
#[test]
fn lent_pointers_read_and_write() {
    loom::model(|| {
        let cell = UnsafeCell::new(6);
        let writing: MutPtr<u32> = cell.get_mut();
        unsafe { *writing.deref() += 1 };
        writing.with(|value| unsafe { *value *= 2 });
        drop(writing);
        let (first, second): (ConstPtr<u32>, _) = (cell.get(), cell.get());
        assert_eq!(unsafe { *first.deref() + second.with(|value| *value) }, 28);
    });
}

// A read lasts as long as its pointer, so the write overlaps it.
#[test]
#[should_panic]
fn writing_while_a_pointer_is_lent_fails() {
    loom::model(|| {
        let cell = UnsafeCell::new(0);
        let _reading = cell.get();
        cell.with_mut(|value| unsafe { *value = 1 });
    });
}
