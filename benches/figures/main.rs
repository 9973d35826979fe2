//! The figures in `docs/performance.md`, from the real program. Linux only: it reads `/proc`.
//!
//! `cargo bench` runs every group; `cargo bench -- fleet` runs one.

mod editing;
mod fleet;
mod growth;
mod measure;
mod policy;
#[path = "../../tests/it/support/mod.rs"]
#[allow(dead_code, unused_imports, reason = "the tests use the rest")]
mod support;
mod watch;

fn main() {
    let groups: [(&str, fn()); 8] = [
        ("policy", policy::sizes),
        ("limits", policy::limits),
        ("editing", editing::run),
        ("fleet", fleet::speed),
        ("scale", fleet::scale),
        ("growth", growth::run),
        ("people", growth::guardrail_on_people),
        ("watch", watch::run),
    ];
    let wanted: Vec<_> = std::env::args()
        .skip(1)
        .filter(|argument| !argument.starts_with('-'))
        .collect();
    for (name, run) in groups {
        if wanted.is_empty() || wanted.iter().any(|wanted| wanted == name) {
            println!("\n{name}");
            run();
        }
    }
}
