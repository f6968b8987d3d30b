//! Channels, parking, barriers, statics, weak references and poisoning, each as `std` defines it.

use std::cell::Cell;
use std::time::Duration;

use polaris_harness::FailureKind::{Deadlock, Panic, Unknown};
use polaris_harness::sync::atomic::{AtomicU8, Ordering::SeqCst};
use polaris_harness::sync::mpsc::{RecvTimeoutError, TrySendError, channel, sync_channel};
use polaris_harness::sync::{Arc, Barrier, Global, Mutex, Once, OnceLock, RwLock};
use polaris_harness::{Builder, explore, random, thread};

use crate::{OnDrop, fails, returns_exactly, spawn_with};

#[test]
fn a_channel_keeps_each_senders_order_and_ends_with_them() {
    let outcome = explore(|| {
        let (sender, receiver) = channel();
        for (sender, words) in [(sender.clone(), &["a", "b"][..]), (sender, &["x"])] {
            thread::spawn(move || {
                words.iter().for_each(|word| sender.send(word.to_string()).unwrap())
            });
        }
        receiver.iter().collect::<String>()
    });
    returns_exactly(outcome, &["abx", "axb", "xab"].map(String::from));
}

#[test]
fn a_message_carries_its_draw() {
    let outcome = explore(|| {
        let (sender, receiver) = channel();
        thread::spawn(move || sender.send(Box::new(random::range(1..=5))));
        *receiver.recv().unwrap()
    });
    outcome.expected(|roll| *roll).assert_equals(3);
}

#[test]
fn a_bounded_channel_holds_its_sender_up() {
    for bound in 0..3 {
        let outcome = explore(move || {
            let ((sender, receiver), sent) = (sync_channel(bound), Arc::new(AtomicU8::new(0)));
            spawn_with(&sent, move |sent| {
                while sender.send(()).is_ok() {
                    sent.fetch_add(1, SeqCst);
                }
            });
            let ahead = sent.load(SeqCst);
            receiver.recv().unwrap();
            usize::from(ahead)
        });
        returns_exactly(outcome, &Vec::from_iter(0..=bound));
    }
    let outcome = explore(|| {
        let (sender, receiver) = sync_channel(0);
        thread::spawn(move || receiver.recv());
        sender.try_send(7)
    });
    returns_exactly(outcome, &[Ok(()), Err(TrySendError::Full(7))]);
}

#[test]
fn a_receive_may_time_out_and_an_unread_message_is_dropped() {
    let outcome = explore(|| {
        let (sender, receiver) = channel();
        thread::spawn(move || random::flip(1, 2).then(|| sender.send(1)));
        receiver.recv_timeout(Duration::MAX)
    });
    returns_exactly(
        outcome,
        &[Ok(1), Err(RecvTimeoutError::Timeout), Err(RecvTimeoutError::Disconnected)],
    );
    explore(|| {
        let ((sender, receiver), shared) = (channel(), Arc::new(()));
        sender.send(shared.clone()).unwrap();
        drop(receiver);
        assert!(Arc::strong_count(&shared) == 1 && sender.send(shared).is_err());
    });
}

#[test]
fn parking_needs_its_loop() {
    let parked = |looped: bool| {
        let (flag, main) = (Arc::new(AtomicU8::new(0)), thread::current());
        spawn_with(&flag, move |flag| (flag.store(1, SeqCst), main.unpark()));
        thread::park();
        while looped && flag.load(SeqCst) == 0 {
            thread::park();
        }
        flag.load(SeqCst)
    };
    returns_exactly(explore(move || parked(true)), &[1]);
    returns_exactly(explore(move || parked(false)), &[0, 1]);
    returns_exactly(Builder::new().spurious(0).explore(move || parked(false)), &[1]);
    fails(Deadlock, thread::park);
    explore(|| (thread::park_timeout(Duration::MAX), thread::sleep(Duration::MAX)));
}

#[test]
fn a_barrier_separates_rounds_and_has_one_leader() {
    let outcome = explore(|| {
        let (barrier, arrived) = (Barrier::new(3), AtomicU8::new(0));
        let rounds = || {
            let leads = |round: u8| {
                arrived.fetch_add(1, SeqCst);
                let is_leader = barrier.wait().is_leader();
                assert!(arrived.load(SeqCst) >= 3 * round);
                u8::from(is_leader)
            };
            leads(1) + leads(2)
        };
        thread::scope(|scope| {
            [(); 3].map(|()| scope.spawn(rounds)).map(|t| t.join().unwrap()).iter().sum::<u8>()
        })
    });
    returns_exactly(outcome, &[2]);
    fails(Deadlock, || Barrier::new(2).wait().is_leader());
}

#[test]
fn work_that_is_done_once_is_seen_by_all() {
    let outcome = explore(|| {
        let (once, runs, cell) = (Once::new(), AtomicU8::new(0), OnceLock::new());
        let work = |bonus: u8| {
            once.call_once(|| _ = runs.fetch_add(1, SeqCst));
            assert!(once.is_completed() && runs.load(SeqCst) == 1);
            *cell.get_or_init(|| bonus + random::range(0..3))
        };
        let (ours, theirs) = thread::scope(|scope| {
            let other = scope.spawn(|| work(10));
            (work(0), other.join().unwrap())
        });
        assert!(ours == theirs && cell.set(0).is_err());
        cell.into_inner().unwrap()
    });
    assert_eq!(outcome.expected(|value| *value).to_string(), "[1, 11]");
}

#[test]
fn statics_and_thread_locals_start_afresh() {
    static LOG: Global<Mutex<Vec<u8>>> = Global::new(Mutex::default);
    struct Farewell(Cell<u8>);
    impl Drop for Farewell {
        fn drop(&mut self) {
            LOG.lock().unwrap().push(self.0.get());
        }
    }
    polaris_harness::thread_local!(static OWN: Farewell = Farewell(Cell::new(1)));
    let outcome = explore(|| {
        let add = |more| thread::spawn(move || OWN.with(|own| own.0.set(own.0.get() + more)));
        [add(1), add(2)].into_iter().for_each(|thread| thread.join().unwrap());
        LOG.lock().unwrap().clone()
    });
    returns_exactly(outcome, &[vec![2, 3], vec![3, 2]]);
}

#[test]
fn a_weak_reference_races_with_the_last_strong_one() {
    let outcome = explore(|| {
        let strong: Arc<[u8]> = Box::<[u8]>::from([4, 5]).into();
        let weak = Arc::downgrade(&strong);
        assert_eq!((Arc::weak_count(&strong), weak.strong_count()), (1, 1));
        thread::spawn(move || drop(strong));
        weak.upgrade().map(|value| value[1])
    });
    returns_exactly(outcome, &[None, Some(5)]);
}

#[test]
fn a_thread_has_a_name_and_may_have_finished() {
    let outcome = explore(|| {
        let named = thread::Builder::new().name("worker".into()).stack_size(5 << 20);
        let handle = named.spawn(thread::current).unwrap();
        let (id, was_finished) = (handle.thread().id(), handle.is_finished());
        let inside = handle.join().unwrap();
        assert!(
            (inside.name(), inside.id()) == (Some("worker"), id) && id != thread::current().id()
        );
        was_finished
    });
    returns_exactly(outcome, &[false, true]);
}

#[test]
fn a_caught_panic_poisons_its_lock() {
    let lenient = Builder::new().catch_panics(true).confirming_steps(100);
    let outcome = lenient.explore(|| {
        let locks = Arc::new((Mutex::new(0), RwLock::new(0)));
        let other = spawn_with(&locks, |(mutex, shared)| {
            let _guards = (mutex.lock(), shared.read());
            panic!("on purpose");
        });
        let was_poisoned = locks.0.lock().is_err();
        assert!(!thread::panicking() && other.join().is_err());
        assert!(locks.0.is_poisoned() && !locks.1.is_poisoned());
        locks.0.clear_poison();
        assert!(locks.0.lock().is_ok());
        was_poisoned
    });
    returns_exactly(outcome, &[false, true]);
    let unheard =
        lenient.try_explore(|| drop(thread::spawn(|| drop(OnDrop(|| panic!("unheard"))))));
    assert_eq!(unheard.unwrap_err().kind(), Panic);
}

/// Each is caught only if threads that look alike are told apart once that matters.
#[test]
fn equal_threads_are_merged_only_while_nothing_names_them() {
    let early_look = explore(|| {
        let done = Arc::new(AtomicU8::new(0));
        let [first, second] =
            [(); 2].map(|()| spawn_with(&done, |done| _ = done.fetch_add(1, SeqCst)));
        first.join().unwrap();
        let seen = done.load(SeqCst);
        second.join().unwrap();
        seen
    });
    returns_exactly(early_look, &[1, 2]);
    let ids = explore(|| {
        let log = Mutex::new([None; 2]);
        let sign = || {
            *log.lock().unwrap().iter_mut().find(|slot| slot.is_none()).unwrap() =
                Some(thread::current().id())
        };
        thread::scope(|scope| [(); 2].map(|()| _ = scope.spawn(sign)));
        let [first, second] = log.into_inner().unwrap();
        first != second
    });
    returns_exactly(ids, &[true]);
}

#[test]
#[allow(unsafe_code)]
fn a_pointer_to_an_atomic_reads_it_and_leads_back_to_it() {
    let outcome = explore(|| {
        let atomic = AtomicU8::new(3);
        let pointer = atomic.as_ptr();
        // SAFETY: the atomic stays, and there is one thread.
        unsafe { (AtomicU8::from_ptr(pointer).fetch_add(4, SeqCst), *pointer, atomic.load(SeqCst)) }
    });
    returns_exactly(outcome, &[(3, 7, 7)]);
    fails(Unknown, || {
        let atomic = AtomicU8::new(3);
        // SAFETY: as above.
        unsafe { *atomic.as_ptr() = 5 };
        atomic.load(SeqCst)
    });
    // SAFETY: the byte outlives its use.
    fails(Unknown, || unsafe { AtomicU8::from_ptr(&mut 0).load(SeqCst) });
}
