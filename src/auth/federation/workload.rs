//! Who is signing in, and to what.

use crate::model::Address;

/// What a source needs to know in order to give a subject token that STS will accept.
pub struct Workload {
    /// The resource name of the identity pool's provider.
    pub audience: String,
    pub subject_token_type: String,
    /// The service account that the federated identity goes on to act as.
    pub impersonated_account: Option<Address>,
}
