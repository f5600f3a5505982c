//! A bounded channel whose sender never waits.

use crossbeam_channel::{Receiver, Sender, TrySendError, bounded};

/// What a full channel does with its oldest message.
pub trait Policy: Sized {
    /// Keeps whatever must not be lost from `older`, which is being dropped. By default, nothing.
    fn absorb(&mut self, _older: Self) {}
}

/// The sending end. Messages that absorb others keep their order only with one sender and room for one.
pub struct Outbox<T> {
    sender: Sender<T>,
    oldest: Receiver<T>,
}

/// A channel with room for `capacity` messages.
pub fn mailbox<T>(capacity: usize) -> (Outbox<T>, Receiver<T>) {
    let (sender, receiver) = bounded(capacity);
    (Outbox { sender, oldest: receiver.clone() }, receiver)
}

impl<T: Policy> Outbox<T> {
    pub fn post(&self, mut message: T) {
        while let Err(TrySendError::Full(refused)) = self.sender.try_send(message) {
            message = refused;
            if let Ok(older) = self.oldest.try_recv() {
                message.absorb(older);
            }
        }
    }
}

impl<T> Clone for Outbox<T> {
    fn clone(&self) -> Self {
        Self { sender: self.sender.clone(), oldest: self.oldest.clone() }
    }
}

/// Puts `older` in front of `newer`.
pub fn prepend<T>(newer: &mut Vec<T>, mut older: Vec<T>) {
    older.append(newer);
    *newer = older;
}

#[cfg(test)]
mod tests {
    use super::*;

    impl Policy for u32 {}

    impl Policy for Vec<u32> {
        fn absorb(&mut self, older: Self) {
            prepend(self, older);
        }
    }

    #[test]
    fn a_full_channel_keeps_the_newest() {
        let (outbox, inbox) = mailbox(2);
        (0..10_u32).for_each(|number| outbox.post(number));
        assert_eq!(inbox.try_iter().collect::<Vec<_>>(), [8, 9]);
    }

    #[test]
    fn merged_messages_all_arrive_in_order_across_threads() {
        let (outbox, inbox) = mailbox(1);
        std::thread::spawn(move || (0..20_000).for_each(|number| outbox.post(vec![number])));
        assert!(inbox.iter().flatten().eq(0..20_000));
    }
}
