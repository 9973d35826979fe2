//! Runs many jobs at once, without letting one user's quota hold up everyone else's.

use std::collections::{HashMap, HashSet, VecDeque};
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;

use super::reader::Reader;
use super::writer::Writer;
use crate::core::model::Actor;
use crate::support::events::Event;

/// One user's minute of quota, and six connections.
const READS_IN_FLIGHT: usize = 600;
/// Fewer, because none can be called back after Ctrl-C or when Google's sharing limit is met.
const WRITES_IN_FLIGHT: usize = 100;

/// Jobs that wait for their user's quota give up their place, but only so many times over.
const MAX_OVERBOOKING: usize = 3;
const RECHECK: Duration = Duration::from_millis(100);

struct Job<J> {
    /// Its place among the results.
    index: usize,
    actor: Actor,
    input: J,
}

/// Jobs that have not started, in their order, with those of stalled users set aside.
struct Queue<J> {
    waiting: std::iter::Enumerate<std::vec::IntoIter<(Actor, J)>>,
    set_aside: HashMap<Actor, VecDeque<Job<J>>>,
}

impl<J> Queue<J> {
    /// The next job whose user is not `stalled`. Those that were set aside go first.
    fn next(&mut self, stalled: &HashSet<Actor>) -> Option<Job<J>> {
        self.set_aside.retain(|_, jobs| !jobs.is_empty());
        for (actor, jobs) in &mut self.set_aside {
            if !stalled.contains(actor) {
                return jobs.pop_front();
            }
        }
        for (index, (actor, input)) in self.waiting.by_ref() {
            let job = Job {
                index,
                actor,
                input,
            };
            if !stalled.contains(&job.actor) {
                return Some(job);
            }
            self.set_aside
                .entry(job.actor.clone())
                .or_default()
                .push_back(job);
        }
        None
    }
}

/// Without HTTP/2 a call keeps a socket open to Calendar, and one for its token.
fn room_for_calls() -> usize {
    #[cfg(unix)]
    if let Ok(files) = rlimit::Resource::NOFILE.get_soft() {
        return usize::try_from(files / 3).unwrap_or(usize::MAX).max(1);
    }
    usize::MAX
}

impl Writer {
    pub fn writes_in_flight(&self) -> usize {
        let asked = self.reader().tuning().concurrency;
        asked.unwrap_or(WRITES_IN_FLIGHT)
    }

    /// As [`Reader::each`], for jobs that write.
    pub async fn each<J, T, E, F: Future<Output = Result<T, E>>>(
        &self,
        stage: &str,
        jobs: Vec<(Actor, J)>,
        work: impl Fn(J) -> F,
    ) -> Result<Vec<T>, E> {
        self.reader()
            .run(self.writes_in_flight(), stage, jobs, work)
            .await
    }
}

impl Reader {
    /// The Calendar requests that one user may make in a minute.
    pub fn user_quota(&self) -> u32 {
        self.transport.calendar_limiter.user_quota
    }

    /// Does `work` on every job, `--concurrency` at a time, and gives the results in the jobs'
    /// order. The first error drops the rest.
    pub async fn each<J, T, E, F: Future<Output = Result<T, E>>>(
        &self,
        stage: &str,
        jobs: Vec<(Actor, J)>,
        work: impl Fn(J) -> F,
    ) -> Result<Vec<T>, E> {
        // The sandbox answers at once, and each call to it keeps two of this process's files open.
        let usual = if self.is_sandbox() {
            WRITES_IN_FLIGHT
        } else {
            READS_IN_FLIGHT.min(room_for_calls())
        };
        let limit = self.tuning().concurrency.unwrap_or(usual);
        self.run(limit, stage, jobs, work).await
    }

    async fn run<J, T, E, F: Future<Output = Result<T, E>>>(
        &self,
        limit: usize,
        stage: &str,
        jobs: Vec<(Actor, J)>,
        work: impl Fn(J) -> F,
    ) -> Result<Vec<T>, E> {
        let transport = &self.transport;
        let total = jobs.len();
        transport.emit(Event::Began { stage, total });
        let mut queue = Queue {
            waiting: jobs.into_iter().enumerate(),
            set_aside: HashMap::new(),
        };
        let mut results: Vec<Option<T>> = std::iter::repeat_with(|| None).take(total).collect();
        let mut running = FuturesUnordered::new();
        let mut running_for: HashMap<Actor, usize> = HashMap::new();
        let mut finished = 0;
        let mut failure = None;
        while finished < total && failure.is_none() {
            let stalled = transport.calendar_limiter.stalled();
            let idle: usize = stalled
                .iter()
                .filter_map(|actor| running_for.get(actor))
                .sum();
            let capacity = (limit + idle).min(limit * MAX_OVERBOOKING);
            while running.len() < capacity
                && let Some(Job {
                    index,
                    actor,
                    input,
                }) = queue.next(&stalled)
            {
                *running_for.entry(actor.clone()).or_default() += 1;
                let future = Box::pin(work(input));
                running.push(async move { (index, actor, future.await) });
            }
            tokio::select! {
                Some((index, actor, result)) = running.next() => {
                    running_for.entry(actor).and_modify(|count| *count -= 1);
                    finished += 1;
                    transport.emit(Event::Stepped);
                    match result {
                        Ok(value) => results[index] = Some(value),
                        Err(error) => failure = Some(error),
                    }
                }
                () = tokio::time::sleep(RECHECK) => {}
            }
        }
        transport.emit(Event::Ended);
        match failure {
            Some(error) => Err(error),
            None => Ok(results.into_iter().flatten().collect()),
        }
    }
}
