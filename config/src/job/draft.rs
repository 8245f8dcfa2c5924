//! A job that nanomill makes itself, as a value, and the one writer that turns it into a file.

use nanomill_models::planning::pattern::Point;
use nanomill_models::process::Condition;

use crate::profile::quoted;
use crate::section::FORMAT;

#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Draft {
    pub name: String,
    /// A shipped profile's name, or a file's path from the job's folder.
    pub profile: String,
    /// Why the job is as it is, for whoever opens its file.
    pub remark: &'static str,
    /// Whether it is a commissioning trial.
    pub trial: bool,
    pub wear_out: bool,
    /// `None` for the rig's own.
    pub frequency_hz: Option<f64>,
    pub passes: u32,
    /// In the order of cutting. The first one's condition is the job's own.
    pub features: Vec<(Figure, Condition)>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Figure {
    Line { from: Point, to: Point },
    Trenches { corner: Point, count: u32, length_um: f64, pitch_um: f64 },
    Number { corner: Point, height_um: f64, number: usize },
}

fn keys(Condition { setpoint_nn, amplitude_mv, feed_um_s }: Condition) -> String {
    format!("setpoint_nn = {setpoint_nn}\namplitude_mv = {amplitude_mv}\nfeed_um_s = {feed_um_s}\n")
}

impl Draft {
    pub fn new(name: &str, profile: &str, features: Vec<(Figure, Condition)>) -> Self {
        Self {
            name: name.into(),
            profile: profile.into(),
            remark: "",
            trial: false,
            wear_out: false,
            frequency_hz: None,
            passes: 1,
            features,
        }
    }

    pub fn to_toml(&self) -> String {
        let mut text: String = self.remark.lines().map(|line| format!("# {line}\n")).collect();
        text += &format!(
            "format = {FORMAT}\nname = {}\nprofile = {}\n",
            quoted(&self.name),
            quoted(&self.profile)
        );
        let Some((_, own)) = self.features.first() else { return text };
        text += &format!("\n[process]\n{}", keys(*own));
        let flags =
            [("trial", self.trial), ("wear_out", self.wear_out)].into_iter().filter(|(_, is_set)| *is_set);
        text.extend(flags.map(|(key, _)| format!("{key} = true\n")));
        text.extend(self.frequency_hz.map(|hz| format!("frequency_hz = {hz}\n")));
        text.extend((self.passes > 1).then(|| format!("passes = {}\n", self.passes)));
        for (number, (figure, condition)) in (1..).zip(&self.features) {
            text += &format!("\n# Run {number}\n[[pattern]]\n");
            text += &match figure {
                Figure::Line { from, to } => format!(
                    "kind = \"line\"\nfrom_um = [{:.4}, {:.4}]\nto_um = [{:.4}, {:.4}]\n",
                    from.x_um, from.y_um, to.x_um, to.y_um
                ),
                Figure::Trenches { corner: Point { x_um, y_um }, count, length_um, pitch_um } => format!(
                    "kind = \"trenches\"\ncount = {count}\nlength_um = {length_um}\npitch_um = {pitch_um}\nx_um = {x_um}\ny_um = {y_um}\n"
                ),
                Figure::Number { corner: Point { x_um, y_um }, height_um, number } => format!(
                    "kind = \"text\"\ntext = \"{number}\"\nheight_um = {height_um:.4}\nx_um = {x_um:.4}\ny_um = {y_um:.4}\n"
                ),
            };
            if self.features.iter().any(|(_, other)| other != own) {
                text += &keys(*condition);
            }
        }
        text
    }
}
