//! Runs many jobs at once, without letting one user's quota hold up everyone else's.

use std::collections::{HashMap, HashSet, VecDeque};
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;

use super::Reader;
use crate::model::Actor;
use crate::support::events::Event;

/// Jobs that wait for their user's quota give up their place, but only so many times over.
const MAX_OVERBOOKING: usize = 3;
const RECHECK: Duration = Duration::from_millis(100);

/// Jobs that have not started, in their order, with those of stalled users set aside.
struct Queue<J> {
    waiting: std::iter::Enumerate<std::vec::IntoIter<(Actor, J)>>,
    set_aside: HashMap<Actor, VecDeque<(usize, J)>>,
}

impl<J> Queue<J> {
    fn next(&mut self, stalled: &HashSet<Actor>) -> Option<(usize, Actor, J)> {
        self.set_aside.retain(|_, jobs| !jobs.is_empty());
        if let Some((actor, jobs)) = self
            .set_aside
            .iter_mut()
            .find(|(actor, _)| !stalled.contains(actor))
        {
            return jobs
                .pop_front()
                .map(|(index, job)| (index, actor.clone(), job));
        }
        for (index, (actor, job)) in self.waiting.by_ref() {
            if !stalled.contains(&actor) {
                return Some((index, actor, job));
            }
            self.set_aside
                .entry(actor)
                .or_default()
                .push_back((index, job));
        }
        None
    }
}

impl Reader {
    /// Does `work` on every job, `--concurrency` at a time, and gives the results in the jobs'
    /// order. The first error drops the rest.
    pub async fn each<J, T, E, F: Future<Output = Result<T, E>>>(
        &self,
        stage: &str,
        jobs: Vec<(Actor, J)>,
        work: impl Fn(J) -> F,
    ) -> Result<Vec<T>, E> {
        let (transport, total, limit) = (&self.transport, jobs.len(), self.tuning().concurrency);
        transport.tell(Event::Began { stage, total });
        let mut queue = Queue {
            waiting: jobs.into_iter().enumerate(),
            set_aside: HashMap::new(),
        };
        let mut results: Vec<Option<T>> = std::iter::repeat_with(|| None).take(total).collect();
        let mut running = FuturesUnordered::new();
        let mut running_for: HashMap<Actor, usize> = HashMap::new();
        let (mut finished, mut failure) = (0, None);
        while finished < total && failure.is_none() {
            let stalled = transport.calendar_pace.stalled();
            let idle: usize = stalled
                .iter()
                .filter_map(|actor| running_for.get(actor))
                .sum();
            while running.len() < (limit + idle).min(limit * MAX_OVERBOOKING)
                && let Some((index, actor, job)) = queue.next(&stalled)
            {
                *running_for.entry(actor.clone()).or_default() += 1;
                let future = Box::pin(work(job));
                running.push(async move { (index, actor, future.await) });
            }
            tokio::select! {
                Some((index, actor, result)) = running.next() => {
                    running_for.entry(actor).and_modify(|count| *count -= 1);
                    finished += 1;
                    transport.tell(Event::Stepped);
                    match result {
                        Ok(value) => results[index] = Some(value),
                        Err(error) => failure = Some(error),
                    }
                }
                () = tokio::time::sleep(RECHECK) => {}
            }
        }
        transport.tell(Event::Ended);
        failure.map_or_else(|| Ok(results.into_iter().flatten().collect()), Err)
    }
}
