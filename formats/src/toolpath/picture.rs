//! A simulated fly-cut surface, beside a close-up of its pyramids.

use std::io;

use nanomill_models::lathe::Span;
use nanomill_models::lathe::flycut::Simulated;

use crate::picture::{FRAME_PX, Frame, sheet};

const PANEL_PX: f64 = FRAME_PX + 200.0;

pub fn pyramids(simulated: &Simulated) -> io::Result<String> {
    let panels = [
        (&simulated.surface, "Simulated surface"),
        (&simulated.close_up, "Simulated centre, less the primary surface"),
    ];
    let mut body = String::new();
    for (left_px, (map, title)) in [70.0, 70.0 + PANEL_PX].into_iter().zip(panels) {
        let frame = Frame { extent: map.extent, corner_px: (left_px, 36.0) };
        let range_nm = Span::of(map.heights_nm.iter().copied());
        body += &(frame.heights(map, range_nm.min, range_nm.max)? + &frame.axes(title));
    }
    Ok(sheet(2.0 * PANEL_PX, FRAME_PX + 90.0, &body))
}
