//! One HTTP exchange, and the ways in which it can go wrong.

mod answer;
mod body;
mod client;
mod lanes;
mod no_answer;
mod secure;

pub use answer::{Answer, Refusal};
pub use client::Http;
pub use no_answer::NoAnswer;
pub use secure::secure_url;
