//! NI's chain of scales, from stored numbers to physical ones.

use std::collections::HashMap;

use super::value::Value;

const RAW_INPUT: f64 = u32::MAX as f64;
const MAX_STEPS: usize = 32;

#[derive(Default)]
pub struct Properties(pub HashMap<String, Value>);

impl Properties {
    pub fn number(&self, name: &str) -> Option<f64> {
        match self.0.get(name)? {
            Value::Number(number) => Some(*number),
            Value::Text(text) => text.trim().parse().ok(),
        }
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        if let Value::Text(text) = self.0.get(name)? { Some(text) } else { None }
    }

    pub fn last_scale(&self) -> Option<u32> {
        if self.text("NI_Scaling_Status") == Some("scaled") {
            return None;
        }
        let number =
            |name: &String| name.strip_prefix("NI_Scale[")?.strip_suffix("]_Scale_Type")?.parse().ok();
        match self.number("NI_Number_Of_Scales") {
            Some(count) => (count as u32).checked_sub(1),
            None => self.0.keys().filter_map(number).max(),
        }
    }

    fn needed(&self, name: &str) -> Result<f64, String> {
        self.number(name).ok_or_else(|| format!("its scaling lacks {name}"))
    }

    fn list(&self, name: &str) -> Result<Vec<f64>, String> {
        let size = self.needed(&format!("{name}_Size"))? as usize;
        (0..size.max(1)).map(|at| self.needed(&format!("{name}[{at}]"))).collect()
    }
}

enum Step {
    Linear { slope: f64, intercept: f64 },
    Polynomial(Vec<f64>),
    Table(Vec<(f64, f64)>),
}

#[derive(Default)]
pub struct Scaling {
    /// The DAQmx scaler that the chain starts from.
    pub scaler: Option<u32>,
    last_first: Vec<Step>,
}

impl Scaling {
    /// `scalers` are those of a DAQmx channel.
    pub fn new(properties: Option<&Properties>, scalers: &[u32]) -> Result<Self, String> {
        let mut scaling = Self::default();
        let mut next = properties.and_then(|properties| Some((properties, properties.last_scale()?)));
        for _ in 0..MAX_STEPS {
            let Some((properties, number)) = next else {
                scaling.scaler = scalers.first().copied();
                let clear = scalers.len() < 2;
                return clear
                    .then_some(scaling)
                    .ok_or("it has several raw parts and no scale for them".into());
            };
            let Some(kind) = properties.text(&format!("NI_Scale[{number}]_Scale_Type")) else {
                scaling.scaler = Some(number);
                return scalers
                    .contains(&number)
                    .then_some(scaling)
                    .ok_or(format!("its scale {number} is missing"));
            };
            let key = |name: &str| format!("NI_Scale[{number}]_{kind}_{name}");
            scaling.last_first.extend(match kind {
                "Linear" => Some(Step::Linear {
                    slope: properties.needed(&key("Slope"))?,
                    intercept: properties.needed(&key("Y_Intercept"))?,
                }),
                "Polynomial" => Some(Step::Polynomial(properties.list(&key("Coefficients"))?)),
                "Table" => Some(table(
                    properties.list(&key("Pre_Scaled_Values"))?,
                    properties.list(&key("Scaled_Values"))?,
                )?),
                "AdvancedAPI" => None,
                _ => return Err(format!("its scale of the type {kind:?} is not supported")),
            });
            let input =
                properties.number(&key("Input_Source")).filter(|input| (0.0..RAW_INPUT).contains(input));
            next = input.map(|input| (properties, input as u32));
        }
        Err("its scales refer to each other without end".into())
    }

    pub fn apply(&self, values: &mut [f64]) {
        for step in self.last_first.iter().rev() {
            let values = values.iter_mut();
            match step {
                Step::Linear { slope, intercept } => values.for_each(|x| *x = *x * slope + intercept),
                Step::Polynomial(terms) => {
                    values.for_each(|x| *x = terms.iter().rev().fold(0.0, |sum, term| sum * *x + term));
                }
                Step::Table(points) => values.filter(|x| !x.is_nan()).for_each(|x| *x = look_up(points, *x)),
            }
        }
    }
}

fn table(inputs: Vec<f64>, outputs: Vec<f64>) -> Result<Step, String> {
    let ordered = inputs.is_sorted_by(|a, b| a < b) || inputs.is_sorted_by(|a, b| a > b);
    if !ordered || inputs.len() != outputs.len() {
        return Err("its scaling table is out of order or incomplete".into());
    }
    let mut points: Vec<_> = inputs.into_iter().zip(outputs).collect();
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    Ok(Step::Table(points))
}

fn look_up(points: &[(f64, f64)], x: f64) -> f64 {
    let above = points.partition_point(|point| point.0 <= x);
    let ((x0, y0), (x1, y1)) = (points[above.saturating_sub(1)], points[above.min(points.len() - 1)]);
    if x0 == x1 { y0 } else { y0 + (y1 - y0) * (x - x0) / (x1 - x0) }
}
