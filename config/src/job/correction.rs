//! The job that cuts what an image shows to be left of another.

use nanomill_models::metrology::remainder::Remainder;
use nanomill_models::planning::pattern::{Greyscale, Point};
use nanomill_models::planning::solve::Contour;

use super::Design;
use super::cutting::NOTHING_TO_CUT;
use crate::ConfigError;
use crate::profile::quoted;
use crate::section::FORMAT;

#[derive(Debug, Clone)]
pub struct Correction<'a> {
    of: &'a Design,
    left: Remainder,
    picture_name: String,
    profile: String,
    /// Of the orbit that cuts the relief.
    width_nm: f64,
}

impl<'a> Correction<'a> {
    /// The names are those of files beside the new job. With no `profile_name`, the profile is a shipped one.
    pub fn new(
        of: &'a Design,
        mut left: Remainder,
        picture_name: &str,
        profile_name: Option<String>,
    ) -> Self {
        let (plan, width_nm) = (&of.job.plan, (of.job.plan.widest_um() * 1e5).floor() / 100.0);
        let contour = |depth_nm, width_nm| {
            Contour::new(&plan.profile, plan.passes[0].operation.frequency_hz, depth_nm, width_nm).err()
        };
        let width_nm =
            contour(1.0, width_nm).filter(|out| out.key == "width_nm").map_or(width_nm, |out| out.nearest_nm);
        if let Some((greys, _, deepest_nm)) = &mut left.relief {
            // Black must be a depth that the job's own orbit can cut.
            let black_nm =
                contour(*deepest_nm, width_nm).map_or(*deepest_nm, |out| out.nearest_nm.max(*deepest_nm));
            greys
                .levels
                .iter_mut()
                .for_each(|grey| *grey = 1.0 - (1.0 - *grey) * (*deepest_nm / black_nm) as f32);
            *deepest_nm = black_nm;
        }
        for (_, depth_nm, half_depth_um) in &mut left.lines {
            // A line has no room for a second layer.
            let out =
                contour(*depth_nm, line_width_nm(of, *half_depth_um)).filter(|out| out.key == "depth_nm");
            *depth_nm = out.map_or(*depth_nm, |out| depth_nm.min(out.nearest_nm - 0.01));
        }
        Self {
            of,
            left,
            picture_name: picture_name.into(),
            profile: profile_name.unwrap_or_else(|| plan.profile.name.clone()),
            width_nm,
        }
    }

    pub fn picture(&self) -> Option<&Greyscale> {
        self.left.relief.as_ref().map(|(greys, ..)| greys)
    }

    /// Gives up the picture if `refusal` says that it holds only specks. Returns whether it did.
    pub fn leave_specks(&mut self, refusal: &ConfigError) -> bool {
        self.left.relief.take_if(|_| refusal.cause.starts_with(NOTHING_TO_CUT)).is_some()
    }

    pub fn is_empty(&self) -> bool {
        self.left.relief.is_none() && self.left.lines.is_empty()
    }

    pub fn to_toml(&self) -> String {
        let Self { of: Design { job, film, .. }, left, width_nm, .. } = self;
        let mut text = format!(
            "# What an image showed to be left. The rig had cut {:.0} % of the planned depth, and these depths allow for that.\n\
             format = {FORMAT}\nname = {}\nprofile = {}\novercut = true\n\n[target]\nwidth_nm = {width_nm}\nmultipass = true\n",
            100.0 * left.depth_ratio,
            quoted(&format!("{}, corrected", job.name.chars().take(150).collect::<String>())),
            quoted(&self.profile),
        );
        if let Some(film) = film.as_ref().filter(|film| film.through) {
            text += &format!(
                "through = true\n\n[film]\nthickness_nm = {}\nsubstrate = {}\n",
                film.thickness_nm,
                quoted(&film.substrate)
            );
        }
        if let Some((_, extent, depth_nm)) = &left.relief {
            text += &format!(
                "\n[[pattern]]\nkind = \"relief\"\nfile = {}\nsize_x_um = {:.5}\nx_um = {:.5}\ny_um = {:.5}\ndepth_nm = {:.2}\n",
                quoted(&self.picture_name),
                extent.width_um(),
                extent.min.x_um,
                extent.min.y_um,
                (100.0 * depth_nm).ceil() / 100.0
            );
        }
        for (points, depth_nm, half_depth_um) in &left.lines {
            let points: Vec<String> =
                points.iter().map(|Point { x_um, y_um }| format!("[{x_um:.5}, {y_um:.5}]")).collect();
            text += &format!(
                "\n[[pattern]]\nkind = \"polyline\"\npoints_um = [{}]\ndepth_nm = {depth_nm:.2}\nwidth_nm = {:.3}\n",
                points.join(", "),
                line_width_nm(self.of, *half_depth_um)
            );
        }
        text
    }
}

/// At the top, from that at half depth.
fn line_width_nm(of: &Design, half_depth_um: f64) -> f64 {
    let trench = of.job.plan.passes[0].operation.trench;
    1000.0 * half_depth_um + trench.width_nm - trench.half_depth_width_nm()
}
