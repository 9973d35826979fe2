//! Reads an answer's body, within a limit on its size and on the memory of all that are in flight.

use reqwest::Response;
use tokio::sync::Semaphore;

/// After decompression.
pub const MAX_MEBIBYTES: usize = 32;
/// Few real answers are larger. Those that are take turns, or a hundred could each fill the limit.
const ORDINARY_SIZE: usize = 512 << 10;
static LARGE_BODIES: Semaphore = Semaphore::const_new(2);

/// `None` if it is over the limit.
pub async fn read(mut response: Response) -> reqwest::Result<Option<Vec<u8>>> {
    let mut body = Vec::new();
    let mut turn = None;
    while let Some(chunk) = response.chunk().await? {
        let size = body.len() + chunk.len();
        if size > MAX_MEBIBYTES << 20 {
            return Ok(None);
        }
        if size > ORDINARY_SIZE && turn.is_none() {
            turn = LARGE_BODIES.acquire().await.ok();
        }
        body.extend_from_slice(&chunk);
    }
    Ok(Some(body))
}
