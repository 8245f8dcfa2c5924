//! Levels an image that one wide cut fills. Alone, a gentle relief cannot be told from the scanner's bow.
//!
//! The plan is found in the image by the ground along its rim. It is then taken out, what is left is levelled, and it is
//! put back.

use super::level::Levelling;
use super::lines::swapped;
use super::planned::Planned;
use super::registration::{Registration, register};
use crate::maths::fit;
use crate::planning::plan::Plan;
use crate::planning::surface::HeightMap;

/// The share of each side that is taken to be uncut.
const RIM: f64 = 0.04;

pub(super) fn levelled(image: &HeightMap, plan: &Plan) -> Option<(Levelling, Registration)> {
    let place = |at: usize| {
        [(at % image.columns) as f64 / image.columns as f64, (at / image.columns) as f64 / image.rows as f64]
    };
    let terms = |at: usize| [1.0, place(at)[0], place(at)[1]];
    let sample = || (0..image.heights_nm.len()).step_by((image.heights_nm.len() >> 16) | 1);
    let on_rim = sample().filter(|at| place(*at).iter().any(|share| !(RIM..1.0 - RIM).contains(share)));
    let plane = fit::linear(on_rim.map(|at| (terms(at), image.heights_nm[at]))).coefficients;
    let plane_nm = |at: usize| terms(at).iter().zip(&plane).map(|(term, size)| term * size).sum::<f64>();
    let mut left = HeightMap {
        heights_nm: (0..image.heights_nm.len()).map(|at| image.heights_nm[at] - plane_nm(at)).collect(),
        ..*image
    };

    let found = register(&left, plan).filter(|found| found.explained.is_finite())?;
    let planned = Planned::new(plan, image, |point| found.pose.to_image(point)).surface;
    let ratio =
        fit::linear(sample().map(|at| ([1.0, planned.heights_nm[at]], left.heights_nm[at]))).coefficients[1];
    left.heights_nm
        .iter_mut()
        .zip(&planned.heights_nm)
        .for_each(|(nm, planned_nm)| *nm -= ratio * planned_nm);
    let mut levelling = Levelling::new(&left);
    let in_lines = if levelling.repairs.lines_run_down { swapped } else { std::convert::identity };
    let map = &mut levelling.map;
    for at in 0..map.heights_nm.len() {
        map.heights_nm[at] += ratio * planned.at_nm(in_lines(map.centre(at % map.columns, at / map.columns)));
    }
    Some((levelling, found))
}
