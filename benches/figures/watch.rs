//! From a notification to its repair, and memory under many notifications.

use std::time::{Duration, Instant};

use crate::measure::memory;
use crate::support::{TEAM, World, notify, start_watching, until};

/// The calendar that is watched, among 10,000 entries of 10 lines.
fn entries() -> Vec<String> {
    let mut entries = vec![format!("team: {{id: {TEAM}, acl: {{public: none}}}}")];
    for number in 0..10_000 {
        let mut entry =
            format!("c{number}:\n    id: c_{number}@group.calendar.google.com\n    acl:");
        for line in 0..7 {
            entry += &format!("\n      u{}@example.com: reader", number + line);
        }
        entries.push(entry);
    }
    entries
}

pub fn run() {
    let world = World::new();
    world.calendar(TEAM, "");
    world.calendars(&entries());
    let (running, address) = start_watching(&world, "--apply --only team");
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
