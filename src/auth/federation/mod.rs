//! Workload and workforce identity federation, as Google's AIP-4117 specifies it.
//!
//! A source gives a *subject token*, which proves an identity outside Google. Google's Security
//! Token Service (STS) trades it for an access token.

mod aws;
mod executable;
mod fetch;
mod format;
mod sigv4;
mod source;
mod sts;
mod workload;

pub use source::JobToken;
pub use sts::Federation;
