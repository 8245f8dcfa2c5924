//! Reaches a depth or a width that one pass cannot, with lanes side by side and layers one under another.
//!
//! The tool's flanks slope, and it would ride on the walls that the layer above has left. So each layer is narrower
//! than the one above it by those two walls.

use super::solve::Contour;
use crate::process::profile::Profile;

const MAX_LAYERS: u32 = 16;
/// The tool's width is tried in this many steps, from the widest down.
const WIDTH_STEPS: u32 = 40;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Multipass {
    pub layers: u32,
    /// Of each pass.
    pub depth_nm: f64,
    pub width_nm: f64,
    /// The trench's own width at the surface, and what each layer takes off it.
    whole_nm: f64,
    walls_nm: f64,
}

impl Multipass {
    /// With the fewest layers, and then the widest tool. A fill has room for any walls, unlike a trench.
    pub fn new(
        profile: &Profile,
        frequency_hz: f64,
        depth_nm: f64,
        width_nm: f64,
        is_fill: bool,
    ) -> Option<Self> {
        (1..=MAX_LAYERS).find_map(|layers| {
            let depth_nm = depth_nm / f64::from(layers);
            let amplitudes = profile.range.amplitude_mv;
            let [narrowest, widest] =
                [amplitudes.min, amplitudes.max].map(|mv| profile.process.trench(depth_nm, mv));
            let walls_nm = widest.width_nm - widest.floor_nm;
            let room_nm = width_nm - if is_fill { 0.0 } else { f64::from(layers - 1) * walls_nm };
            let (least_nm, most_nm) = (narrowest.width_nm, widest.width_nm.min(room_nm));
            let widths_nm = (0..=WIDTH_STEPS)
                .map(|step| most_nm - (most_nm - least_nm) * f64::from(step) / f64::from(WIDTH_STEPS));
            let tool_nm = widths_nm
                .filter(|_| most_nm >= least_nm)
                .find(|nm| Contour::new(profile, frequency_hz, depth_nm, *nm).is_ok())?;
            Some(Self { layers, depth_nm, width_nm: tool_nm, whole_nm: width_nm, walls_nm })
        })
    }

    /// How wide a trench is cut in `layer`.
    pub fn layer_width_nm(&self, layer: u32) -> f64 {
        self.whole_nm - f64::from(layer) * self.walls_nm
    }
}
