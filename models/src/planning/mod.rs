//! From a wanted pattern, depth and width to cuts, with all that can be predicted of them.

pub mod adaptive;
pub mod course;
pub mod depth_hold;
pub mod drawing;
pub mod economy;
pub mod film;
pub mod frames;
pub mod gait;
mod guarded;
pub mod heading;
pub mod machining;
pub mod multipass;
pub mod pace;
pub mod pattern;
pub mod plan;
pub mod probing;
pub mod sample_map;
pub mod seat;
pub mod solve;
pub mod surface;
pub mod target;
pub mod trade_off;
