//! A value that one side replaces and any number of others read. The lock is held only to copy it.

use std::sync::{Arc, Mutex};

use super::lock;

#[derive(Clone)]
pub struct Publisher<T>(Arc<Mutex<T>>);

#[derive(Clone)]
pub struct Subscriber<T>(Arc<Mutex<T>>);

pub fn watch<T>(initial: T) -> (Publisher<T>, Subscriber<T>) {
    let value = Arc::new(Mutex::new(initial));
    (Publisher(value.clone()), Subscriber(value))
}

impl<T: Clone> Publisher<T> {
    pub fn set(&self, value: T) {
        *lock(&self.0) = value;
    }

    /// The same, unless a reader holds the lock. For a value that will soon be set again.
    pub fn offer(&self, value: &T) {
        if let Ok(mut published) = self.0.try_lock() {
            published.clone_from(value);
        }
    }
}

impl<T: Clone> Subscriber<T> {
    pub fn get(&self) -> T {
        lock(&self.0).clone()
    }
}
