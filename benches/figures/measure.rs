//! Time, CPU and memory of one run.

use std::fs;
use std::time::{Duration, Instant};

use crate::support::World;

pub struct Cost {
    pub seconds: f64,
    pub cpu_seconds: f64,
    pub megabytes: f64,
}

/// A line of a process's status, such as `VmHWM`, in megabytes.
pub fn memory(process: u32, key: &str) -> Option<f64> {
    let status = fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let line = status.lines().find(|line| line.starts_with(key))?;
    Some(line.split_whitespace().nth(1)?.parse::<f64>().ok()? * 1024.0 / 1e6)
}

/// User and system time of the children that have been waited for, which Linux counts in 10 ms.
fn children_cpu_seconds() -> f64 {
    let stat = fs::read_to_string("/proc/self/stat").unwrap();
    let fields = stat.rsplit(") ").next().unwrap().split(' ');
    fields
        .skip(13)
        .take(2)
        .map(|ticks| ticks.parse::<f64>().unwrap() / 100.0)
        .sum()
}

/// Runs the program once, and checks that it ended as it should have.
pub fn once(world: &World, code: i32, arguments: &str, says: &str) -> Cost {
    let (began, cpu_before) = (Instant::now(), children_cpu_seconds());
    let (mut running, mut megabytes) = (world.start(arguments), 0.0);
    while running.0.try_wait().unwrap().is_none() {
        megabytes = memory(running.0.id(), "VmHWM").unwrap_or(megabytes);
        std::thread::sleep(Duration::from_millis(2));
    }
    let cost = Cost {
        seconds: began.elapsed().as_secs_f64(),
        cpu_seconds: children_cpu_seconds() - cpu_before,
        megabytes,
    };
    let said = world.read("out.log") + &world.read("err.log");
    assert!(
        running.exit_code() == Some(code) && said.contains(says),
        "{arguments}: {said:.2000}"
    );
    cost
}

/// The run of median time among `runs`.
pub fn median(runs: usize, run: impl FnMut() -> Cost) -> Cost {
    let mut costs: Vec<_> = std::iter::repeat_with(run).take(runs).collect();
    costs.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
    costs.swap_remove(runs / 2)
}

/// Prints the [`median`].
pub fn report(what: &str, runs: usize, run: impl FnMut() -> Cost) -> Cost {
    let cost = median(runs, run);
    println!(
        "  {what:<48}{:7.2} s{:7.2} s CPU{:6.0} MB",
        cost.seconds, cost.cpu_seconds, cost.megabytes
    );
    cost
}
