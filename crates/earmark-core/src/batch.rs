//! Work on all cores, whose results one thread receives.
//!
//! ```
//! let mut lengths = Vec::new();
//! earmark_core::batch::in_order(&["a.wav", "bc.wav"], |name| name.len(), |_name, length| {
//!     lengths.push(length);
//!     Ok::<(), std::io::Error>(())
//! })?;
//! assert_eq!(lengths, [5, 6]);
//! # Ok::<(), std::io::Error>(())
//! ```

use std::collections::{BTreeMap, VecDeque};
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

/// The most work that an interruption loses. Each commit costs a few syncs.
const GROUP_INTERVAL: Duration = Duration::from_secs(1);
/// Seconds of audio in one group, which bounds the memory of a commit.
pub(crate) const MAX_GROUP_SECONDS: f64 = 24.0 * 3600.0;
/// How long a result waits for earlier items before it goes ahead of them.
const MAX_WAIT: Duration = Duration::from_secs(5);
/// Seconds of audio that may wait for earlier items: about 50 MB of the default fingerprints.
const MAX_WAITING_SECONDS: f64 = 7.0 * MAX_GROUP_SECONDS;
/// A result with no audio takes about as much memory as a fingerprint of this many seconds.
const MIN_RESULT_SECONDS: f64 = 10.0;
/// How many results may wait for a commit or a merge to end, before the workers wait too.
const CHANNEL_CAPACITY: usize = 1024;

/// Does `work` on every item, on as many threads as the current rayon pool has. `receive` runs on
/// this thread, and gets each result with the number of its item, in any order. If it returns
/// early, no more items are started.
pub fn with_workers<T, R: Send, U>(
    items: impl Iterator<Item = T> + Send,
    work: impl Fn(T) -> R + Sync,
    receive: impl FnOnce(Receiver<(usize, R)>) -> U,
) -> U {
    let threads = rayon::current_num_threads().min(items.size_hint().1.unwrap_or(usize::MAX));
    let items = &Mutex::new(items.enumerate());
    let work = &work;
    let token = &crate::cancel::CancellationToken::current();
    std::thread::scope(|scope| {
        let (sender, results) = mpsc::sync_channel(CHANNEL_CAPACITY);
        for sender in vec![sender; threads] {
            scope.spawn(move || {
                token.set_for_this_thread();
                let next = || items.lock().ok()?.next();
                while let Some((number, item)) = next() {
                    if sender.send((number, work(item))).is_err() {
                        break;
                    }
                }
            });
        }
        receive(results)
    })
}

/// Does `work` on every item, and reports each result as soon as all before it are reported.
///
/// Results that are early wait in memory, so a slow item stops no worker.
///
/// # Errors
/// The first error from `report`. It ends the batch once the items in progress are done.
pub fn in_order<T: Sync, R: Send, E>(
    items: &[T],
    work: impl Fn(&T) -> R + Sync,
    mut report: impl FnMut(&T, R) -> Result<(), E>,
) -> Result<(), E> {
    // Even asking for the number of threads starts the pool.
    if let [only] = items {
        return report(only, work(only));
    }
    with_workers(items.iter(), work, |results| {
        let mut early = BTreeMap::new();
        let mut next = 0;
        for (number, result) in results {
            early.insert(number, result);
            while let Some(result) = early.remove(&next) {
                report(&items[next], result)?;
                next += 1;
            }
        }
        Ok(())
    })
}

/// What [`run`] reports. Items are numbered from 0.
#[derive(Debug)]
pub(crate) enum BatchStep<R> {
    /// The work on an item has ended, and read this many seconds of audio.
    Finished(usize, f64),
    /// Results to be stored together. There may be none.
    Group {
        /// Each with the number of its item.
        results: Vec<(usize, R)>,
        /// Whether every item is either done or stalled.
        is_idle: bool,
    },
}

/// Does `work` on every item, and reports the results in groups that are to be stored together.
/// `work` gives a result and the seconds of audio in it.
///
/// Groups follow the order of the items, so that track ids do not depend on which thread was
/// quicker, except that a stalled item is overtaken. An error from `report` ends the batch once
/// the items in progress are done.
///
/// # Errors
/// The first error that `report` returns.
pub(crate) fn run<T: Sync, R: Send, E>(
    items: &[T],
    work: impl Fn(&T) -> (R, f64) + Sync,
    mut report: impl FnMut(BatchStep<R>) -> Result<(), E>,
) -> Result<(), E> {
    let started = AtomicUsize::new(0);
    let counted = items.iter().inspect(|_| _ = started.fetch_add(1, Ordering::Relaxed));
    with_workers(counted, work, |results| {
        let mut queue = ReorderQueue::new();
        let mut last_result = Instant::now();
        let mut due = last_result + GROUP_INTERVAL;
        loop {
            let received = results.recv_timeout(due.saturating_duration_since(Instant::now()));
            let has_ended = matches!(received, Err(RecvTimeoutError::Disconnected));
            if let Ok((number, (result, seconds))) = received {
                last_result = Instant::now();
                report(BatchStep::Finished(number, seconds))?;
                queue.push(number, result, seconds, last_result);
            }
            let now = Instant::now();
            if !has_ended && now < due && queue.ready_seconds < MAX_GROUP_SECONDS {
                continue;
            }
            queue.overtake_stalled(now);
            let is_stalled =
                started.load(Ordering::Relaxed) >= items.len() && now >= last_result + MAX_WAIT;
            loop {
                let results = queue.take_group();
                let is_last = queue.ready.is_empty();
                report(BatchStep::Group {
                    results,
                    is_idle: is_last && (has_ended || is_stalled),
                })?;
                if is_last {
                    break;
                }
            }
            if has_ended {
                return Ok(());
            }
            // Time spent on the group is not time that an item has stalled.
            let pause = now.elapsed();
            queue.postpone(pause);
            last_result += pause;
            due = Instant::now() + GROUP_INTERVAL;
        }
    })
}

/// Puts results back in the order of their items, within limits of time and memory.
struct ReorderQueue<R> {
    /// Every item before this one is ready or has been overtaken.
    next: usize,
    waiting: BTreeMap<usize, (R, f64)>,
    waiting_seconds: f64,
    /// When the waiting results arrived, oldest first.
    arrivals: VecDeque<(usize, Instant)>,
    ready: VecDeque<(usize, R, f64)>,
    ready_seconds: f64,
}

impl<R> ReorderQueue<R> {
    fn new() -> Self {
        Self {
            next: 0,
            waiting: BTreeMap::new(),
            waiting_seconds: 0.0,
            arrivals: VecDeque::new(),
            ready: VecDeque::new(),
            ready_seconds: 0.0,
        }
    }

    fn push(&mut self, number: usize, result: R, seconds: f64, now: Instant) {
        let seconds = seconds.max(MIN_RESULT_SECONDS);
        self.waiting.insert(number, (result, seconds));
        self.waiting_seconds += seconds;
        self.arrivals.push_back((number, now));
        self.release(self.next);
        while self.waiting_seconds > MAX_WAITING_SECONDS
            && let Some(&first) = self.waiting.keys().next()
        {
            self.release(first);
        }
    }

    fn overtake_stalled(&mut self, now: Instant) {
        while let Some(&(number, arrived)) = self.arrivals.front()
            && (number < self.next || now >= arrived + MAX_WAIT)
        {
            self.arrivals.pop_front();
            self.release(number);
        }
    }

    fn postpone(&mut self, pause: Duration) {
        self.arrivals.iter_mut().for_each(|(_, arrived)| *arrived += pause);
    }

    /// Makes ready the results up to `last`, and those that follow it without a gap.
    fn release(&mut self, last: usize) {
        while let Some(first) = self.waiting.first_entry()
            && *first.key() <= last.max(self.next)
        {
            let (number, (result, seconds)) = first.remove_entry();
            self.next = self.next.max(number + 1);
            self.waiting_seconds -= seconds;
            self.ready_seconds += seconds;
            self.ready.push_back((number, result, seconds));
        }
    }

    fn take_group(&mut self) -> Vec<(usize, R)> {
        let mut group = Vec::new();
        let mut total = 0.0;
        while total < MAX_GROUP_SECONDS
            && let Some((number, result, seconds)) = self.ready.pop_front()
        {
            total += seconds;
            group.push((number, result));
        }
        self.ready_seconds -= total;
        group
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn numbers(queue: &mut ReorderQueue<()>) -> Vec<usize> {
        queue.take_group().into_iter().map(|(number, ())| number).collect()
    }

    #[test]
    fn a_slow_item_stalls_no_worker_and_keeps_its_place() {
        let items: Vec<usize> = (0..1000).collect();
        let (last_is_done, wait) = mpsc::channel();
        let wait = Mutex::new(wait);
        let work = |&item: &usize| match item {
            0 => wait.lock().unwrap().recv_timeout(Duration::from_secs(60)).unwrap(),
            999 => last_is_done.send(()).unwrap(),
            _ => {}
        };
        let mut reported = Vec::new();
        let report = |&item: &usize, ()| {
            reported.push(item);
            Ok::<_, ()>(())
        };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap();
        pool.install(|| in_order(&items, work, report)).unwrap();
        assert_eq!(reported, items);
    }

    #[test]
    fn results_keep_their_order_until_an_item_stalls() {
        let mut queue = ReorderQueue::new();
        let start = Instant::now();
        for number in [1, 0, 4, 3] {
            queue.push(number, (), 60.0, start);
        }
        queue.push(6, (), 60.0, start + MAX_WAIT / 2);
        queue.overtake_stalled(start + MAX_WAIT / 2);
        assert_eq!(numbers(&mut queue), [0, 1]);
        queue.overtake_stalled(start + MAX_WAIT);
        assert_eq!(numbers(&mut queue), [3, 4]);
        queue.push(2, (), 60.0, start + MAX_WAIT);
        queue.push(5, (), 60.0, start + MAX_WAIT);
        assert_eq!(numbers(&mut queue), [2, 5, 6]);
    }

    #[test]
    fn what_waits_for_a_stalled_item_is_bounded_and_comes_in_bounded_groups() {
        let mut queue = ReorderQueue::new();
        let now = Instant::now();
        for number in 1..=200 {
            queue.push(number, (), 3600.0, now);
            assert!(queue.waiting.len() <= 7 * 24);
        }
        assert_eq!(numbers(&mut queue), (1..=24).collect::<Vec<_>>());
    }
}
