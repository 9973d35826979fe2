//! From a notification to its repair, and memory under many notifications.

use std::time::{Duration, Instant};

use crate::measure::memory;
use crate::support::{TEAM, World, notify, start_watching, until};

pub fn run() {
    let world = World::new();
    world.calendar(TEAM, "");
    world.team("acl: {public: none}");
    let (running, address) = start_watching(&world, "--apply");
    let repair = |round: u64| {
        std::thread::sleep(Duration::from_millis(200 + 7 * round));
        world.edit(|tenant| tenant.set(TEAM, "default=reader"));
        let began = Instant::now();
        notify(&world, &address, TEAM, None);
        until(|| world.acl(TEAM).is_empty());
        began.elapsed()
    };
    let mut times: Vec<_> = (0..21).map(repair).collect();
    times.sort();
    println!(
        "  notification to repair: median {:.0?}, worst {:.0?} of 21",
        times[10], times[20]
    );

    for sent in 1..=10_000 {
        assert_eq!(notify(&world, &address, TEAM, None), "200");
        // Spread out, so that they set off a hundred passes and not a few.
        std::thread::sleep(Duration::from_millis(1));
        if [1_000, 5_000, 10_000].contains(&sent) {
            println!(
                "  memory after {sent} notifications: {:.1} MB",
                memory(running.0.id(), "VmRSS").unwrap()
            );
        }
    }
}
