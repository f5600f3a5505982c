//! The newest events of a job, in bounded memory.

use std::collections::VecDeque;

use crate::Event;

const KEPT: usize = 10_000;

#[derive(Default)]
pub struct EventLog {
    newest: VecDeque<Event>,
    dropped: usize,
}

impl EventLog {
    pub fn push(&mut self, event: Event) {
        if self.newest.len() == KEPT {
            self.newest.pop_front();
            self.dropped += 1;
        }
        self.newest.push_back(event);
    }

    /// How many there have been.
    pub fn count(&self) -> usize {
        self.dropped + self.newest.len()
    }

    /// All but the first `skip`. One warning stands for those of them that are no longer kept.
    pub fn after(&self, skip: usize) -> Vec<Event> {
        let notice = self.newest.front().filter(|_| skip < self.dropped).map(|first| Event {
            time: first.time,
            is_warning: true,
            text: format!("{} earlier events are left out: a job keeps its last {KEPT}", self.dropped - skip),
        });
        notice
            .into_iter()
            .chain(self.newest.iter().skip(skip.saturating_sub(self.dropped)).cloned())
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_log_goes_on_and_says_what_it_left_out() {
        let mut log = EventLog::default();
        for number in 0..KEPT + 5 {
            log.push(Event { time: 0.0, is_warning: false, text: number.to_string() });
            assert_eq!(log.after(number)[0].text, number.to_string());
        }
        let all = log.after(0);
        assert!(all[0].is_warning && all[0].text.starts_with("5 earlier events"));
        assert_eq!((all.len(), all[1].text.as_str(), log.count()), (KEPT + 1, "5", KEPT + 5));
    }
}
