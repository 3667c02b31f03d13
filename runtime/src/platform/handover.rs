//! Moves a large run of bytes elsewhere without holding it twice.

use super::release;

/// A shorter run keeps its memory, which the allocator soon uses again without page faults.
const MIN_RELEASED_BYTES: usize = 16 << 20;
/// How much of a longer one is held twice at a time.
const PIECE_BYTES: usize = 4 << 20;

/// Passes the bytes to `receive`. A long run goes piece by piece, and the memory of each whole piece goes back to the
/// system once it has been passed. What `bytes` holds afterwards is arbitrary.
#[inline]
pub fn hand_over(bytes: &mut [u8], mut receive: impl FnMut(&[u8])) {
    if bytes.len() < MIN_RELEASED_BYTES {
        return receive(bytes);
    }
    for piece in bytes.chunks_mut(PIECE_BYTES) {
        receive(piece);
        if piece.len() == PIECE_BYTES {
            let addresses = piece.as_mut_ptr_range();
            // SAFETY: the bytes are borrowed alone, and their contents are dead.
            unsafe { release(addresses.start.addr()..addresses.end.addr()) };
        }
    }
}
