//! The options that describe the lathe: what its control calls the axes, and how fast it can go.

use clap::Args;
use nanomill_formats::toolpath::Dialect;
use nanomill_models::lathe::Pace;
use serde_json::{Value, json};

use crate::cli::failure::{Failure, Result};
use crate::cli::values::within;
use crate::text::quantity;

const LETTERS: &str = "XYZABCUVW";

#[derive(Debug, Args)]
#[command(next_help_heading = "The lathe")]
pub struct LatheArgs {
    /// The program's letters for the axes, in the default's order [default: XYZC to fly-cut, and XZUWC to turn]
    #[arg(long, value_name = "LETTERS")]
    axes: Option<String>,
    /// Keep the spindle's angle from 0 to 360° in the program
    #[arg(long)]
    wrap_c: bool,
    /// The highest speed of a slide
    #[arg(long, value_name = "MM_S", default_value_t = Pace::ASSUMED.speed_mm_s, value_parser = within(1e-3..=1e4))]
    max_speed_mm_s: f64,
    /// The highest acceleration of a slide
    #[arg(long, value_name = "M_S2", default_value_t = Pace::ASSUMED.acceleration_m_s2, value_parser = within(1e-4..=1e5))]
    max_acceleration_m_s2: f64,
    /// The most lines of a program that the control reads in a second
    #[arg(long, value_name = "N", default_value_t = Pace::ASSUMED.blocks_per_s, value_parser = within(1.0..=1e8))]
    max_blocks_per_s: f64,
}

impl LatheArgs {
    /// `usual` are the linear axes. One of them is Z.
    pub fn dialect<const AXES: usize>(&self, usual: [char; AXES]) -> Result<Dialect<AXES>> {
        let default = String::from_iter(usual) + "C";
        let typed = self.axes.as_deref().unwrap_or(&default).to_uppercase();
        let given = Vec::from_iter(typed.chars().filter(|letter| !matches!(letter, ',' | ' ')));
        let is_new =
            |(at, letter): (usize, &char)| LETTERS.contains(*letter) && !given[..at].contains(letter);
        if given.len() != AXES + 1 || !given.iter().enumerate().all(is_new) {
            return Err(Failure::bad_input(format!(
                "--axes: {typed:?} cannot stand for {default}. Give {} different letters from {LETTERS}, in that order",
                AXES + 1
            )));
        }
        let lift = given[usual.iter().position(|letter| *letter == 'Z').unwrap_or_default()];
        Ok(Dialect {
            letters: std::array::from_fn(|axis| given[axis]),
            lift,
            spindle: given[AXES],
            wrapped: self.wrap_c,
        })
    }

    pub fn wrapping(&self) -> &'static str {
        if self.wrap_c { "wrapped at 360 degrees" } else { "never wrapped" }
    }

    pub fn warning(&self, needs: Pace, rpm: f64) -> Option<String> {
        let limits = Pace {
            speed_mm_s: self.max_speed_mm_s,
            acceleration_m_s2: self.max_acceleration_m_s2,
            blocks_per_s: self.max_blocks_per_s,
        };
        let over = [
            ("a speed", needs.speed_mm_s, limits.speed_mm_s, "mm/s", "--max-speed-mm-s"),
            (
                "an acceleration",
                needs.acceleration_m_s2,
                limits.acceleration_m_s2,
                "m/s²",
                "--max-acceleration-m-s2",
            ),
            ("a block rate", needs.blocks_per_s, limits.blocks_per_s, "a second", "--max-blocks-per-s"),
        ];
        let over = over.into_iter().filter(|(_, need, limit, ..)| *need > limit * (1.0 + 1e-6));
        let over = Vec::from_iter(over.map(|(what, need, limit, unit, option)| {
            format!("{what} of {} ({option} is {limit})", quantity(need, unit))
        }));
        let rpm = (100.0 * rpm * needs.share_within(limits)).floor() / 100.0;
        (!over.is_empty()).then(|| {
            format!(
                "The slides need {}. Lower --rpm to {rpm}, or give your lathe's own limits",
                over.join(", and ")
            )
        })
    }
}

pub fn pace_json(pace: Pace) -> Value {
    json!({ "speed_mm_s": pace.speed_mm_s, "acceleration_m_s2": pace.acceleration_m_s2, "blocks_per_s": pace.blocks_per_s })
}

pub fn pace_text(Pace { speed_mm_s, acceleration_m_s2, blocks_per_s }: Pace) -> String {
    format!(
        "up to {speed_mm_s:.3} mm/s and {acceleration_m_s2:.3} m/s², with {blocks_per_s:.0} blocks a second"
    )
}
