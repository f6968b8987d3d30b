//! `sync::mpsc`.

use std::collections::BTreeSet;
use std::sync::Mutex;

use loom::sync::mpsc;
use loom::thread;

use crate::failing;

// One sender's 1 and 2 keep their order, and the other's 9 takes any of the three places.
#[test]
fn two_senders_interleave() {
    static SEEN: Mutex<BTreeSet<[u8; 3]>> = Mutex::new(BTreeSet::new());
    loom::model(|| {
        let (sender, receiver) = mpsc::channel();
        let senders = [vec![1, 2], vec![9]].map(|items| {
            let sender = sender.clone();
            thread::spawn(move || items.into_iter().for_each(|item| sender.send(item).unwrap()))
        });
        let order = [(); 3].map(|()| receiver.recv().unwrap());
        senders.into_iter().for_each(|sender| sender.join().unwrap());
        SEEN.lock().unwrap().insert(order);
    });
    assert_eq!(*SEEN.lock().unwrap(), [[1, 2, 9], [1, 9, 2], [9, 1, 2]].into());
}

// The only sender is alive, and belongs to the thread that waits.
#[test]
fn receiving_from_oneself_is_a_deadlock() {
    failing::assert_fails(&["deadlock"], || {
        let (sender, receiver) = mpsc::channel::<u8>();
        let _ = receiver.recv();
        drop(sender);
    });
}
