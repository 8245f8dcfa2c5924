//! The cards that the stand-in can be, from NI's specifications.

use crate::bench::setting;

pub struct Model {
    pub product: &'static str,
    pub is_x_series: bool,
    /// Whether each input has a converter of its own.
    pub simultaneous: bool,
    pub inputs: usize,
    pub outputs: usize,
    pub input_ranges_v: &'static [f64],
    pub output_ranges_v: &'static [f64],
    /// Shared by the inputs of a task, unless they are simultaneous.
    pub conversions_hz: f64,
    pub updates_hz: f64,
}

const USB_6259: Model = Model {
    product: "USB-6259 (stand-in)",
    is_x_series: false,
    simultaneous: false,
    inputs: 32,
    outputs: 4,
    input_ranges_v: &[0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0],
    output_ranges_v: &[5.0, 10.0],
    conversions_hz: 1e6,
    updates_hz: 2.86e6,
};

const PCIE_6321: Model = Model {
    product: "PCIe-6321 (stand-in)",
    is_x_series: true,
    simultaneous: false,
    inputs: 16,
    outputs: 2,
    input_ranges_v: &[0.2, 1.0, 5.0, 10.0],
    output_ranges_v: &[10.0],
    conversions_hz: 250e3,
    updates_hz: 900e3,
};

const PXIE_6356: Model = Model {
    product: "PXIe-6356 (stand-in)",
    simultaneous: true,
    inputs: 8,
    input_ranges_v: &[1.0, 2.0, 5.0, 10.0],
    output_ranges_v: &[5.0, 10.0],
    conversions_hz: 1.25e6,
    updates_hz: 3.33e6,
    ..PCIE_6321
};

pub fn model() -> &'static Model {
    match setting("MODEL") {
        Some(6321) => &PCIE_6321,
        Some(6356) => &PXIE_6356,
        _ => &USB_6259,
    }
}
