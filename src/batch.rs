//! Work on all cores whose results come out in the order that it went in.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc;

use anyhow::Result;

/// Does `work` on every item, and reports each result as soon as all before it are reported.
///
/// Results that are early wait in memory, so a slow item holds up no worker. An error from
/// `report` ends the batch once the items in hand are done.
pub fn in_order<T: Sync, R: Send>(
    items: &[T],
    work: impl Fn(&T) -> R + Sync,
    mut report: impl FnMut(&T, R) -> Result<()>,
) -> Result<()> {
    // Even asking for the number of threads starts the pool.
    match items {
        [] => Ok(()),
        [only] => report(only, work(only)),
        _ => on_threads(rayon::current_num_threads(), items, work, report),
    }
}

fn on_threads<T: Sync, R: Send>(
    threads: usize,
    items: &[T],
    work: impl Fn(&T) -> R + Sync,
    mut report: impl FnMut(&T, R) -> Result<()>,
) -> Result<()> {
    let (taken, work) = (&AtomicUsize::new(0), &work);
    std::thread::scope(|scope| {
        let (sender, results) = mpsc::channel();
        for sender in vec![sender; threads.min(items.len())] {
            scope.spawn(move || {
                loop {
                    let number = taken.fetch_add(1, Ordering::Relaxed);
                    let Some(item) = items.get(number) else { break };
                    if sender.send((number, work(item))).is_err() {
                        break;
                    }
                }
            });
        }
        let (mut early, mut next) = (BTreeMap::new(), 0);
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

#[cfg(test)]
mod tests {
    use std::sync::Mutex;
    use std::time::Duration;

    use super::*;

    #[test]
    fn a_slow_item_stalls_no_worker_and_keeps_its_place() {
        let items: Vec<usize> = (0..1000).collect();
        let (last_is_done, wait) = mpsc::channel();
        let wait = Mutex::new(wait);
        let work = |&item: &usize| {
            match item {
                0 => wait.lock().unwrap().recv_timeout(Duration::from_secs(60)).unwrap(),
                999 => last_is_done.send(()).unwrap(),
                _ => {}
            }
            item
        };
        let mut reported = Vec::new();
        on_threads(2, &items, work, |_, result| {
            reported.push(result);
            Ok(())
        })
        .unwrap();
        assert_eq!(reported, items);
    }
}
