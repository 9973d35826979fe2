//! The real program, over real HTTP, against a fake Google on loopback.

mod adoption;
mod applying;
mod architecture;
mod causes;
mod contract;
mod credentials;
mod docs;
mod exports;
mod faults;
mod federation;
mod files;
mod fleet;
mod formats;
mod language;
mod library;
mod mistakes;
mod outages;
mod oversight;
mod properties;
mod review;
mod saved;
mod simulation;
mod support;
mod tenants;
mod watching;
