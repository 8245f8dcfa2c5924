//! Compressed drawings, within a limit on what they unpack to.

use std::borrow::Cow;
use std::io::Read;

use flate2::read::MultiGzDecoder;

use super::DrawingError;

/// As much as a job may attach unpacked.
const MAX_BYTES: usize = 128 << 20;

/// `earlier_bytes` of the same file have been unpacked already.
pub(super) fn unpack(packed: impl Read, earlier_bytes: usize) -> Result<Vec<u8>, DrawingError> {
    let (mut bytes, room) = (Vec::new(), MAX_BYTES - earlier_bytes);
    packed.take(room as u64 + 1).read_to_end(&mut bytes).map_err(|error| {
        DrawingError::damaged(format!("the compressed data is damaged or incomplete ({error})"))
    })?;
    if bytes.len() > room {
        return Err(DrawingError::new(
            "the file unpacks to more than 128 MiB",
            "Export only the part to cut.",
        ));
    }
    Ok(bytes)
}

pub(super) fn without_gzip(bytes: &[u8]) -> Result<Cow<'_, [u8]>, DrawingError> {
    Ok(if bytes.starts_with(&[0x1f, 0x8b]) {
        unpack(MultiGzDecoder::new(bytes), 0)?.into()
    } else {
        bytes.into()
    })
}
