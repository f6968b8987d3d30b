//! Tests as a user of loom would write them.

#![allow(unsafe_code)]

extern crate polaris_loom as loom;

mod alloc;
mod arcs;
mod atomics;
mod builder;
mod cells;
mod channels;
mod failing;
mod futures;
mod hidden;
mod litmus;
mod not_send;
mod notify;
mod outcomes;
mod protocols;
mod statics;
mod threads;
