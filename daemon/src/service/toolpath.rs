//! A plan's cuts as a message that can be stored, and back again as grooves.

use nanomill_models::planning::pattern::{Cut, Extent, Point};
use nanomill_models::planning::plan::Plan;
use nanomill_models::planning::sample_map::Groove;
use nanomill_models::process::{Flank, Trench};
use nanomill_proto::v1::{self, Stroke, Toolpath};

pub fn extent(Extent { min, max }: Extent) -> v1::Extent {
    v1::Extent { min_x_um: min.x_um, min_y_um: min.y_um, max_x_um: max.x_um, max_y_um: max.y_um }
}

pub fn extent_from(extent: v1::Extent) -> Extent {
    Extent {
        min: Point::new(extent.min_x_um, extent.min_y_um),
        max: Point::new(extent.max_x_um, extent.max_y_um),
    }
}

pub fn of(plan: &Plan) -> Toolpath {
    let stroke = |cut: &Cut| {
        let (trench, legs) =
            (plan.operation(cut).trench, if cut.setpoint_nn(0).is_some() { cut.legs().count() } else { 1 });
        Stroke {
            points_um: cut.points().iter().flat_map(|point| [point.x_um, point.y_um]).collect(),
            depths_nm: (0..legs).map(|leg| plan.groove(cut, leg).trench.depth_nm).collect(),
            width_nm: trench.width_nm,
            floor_nm: trench.floor_nm,
            straight_walls: trench.flank == Flank::Straight,
            layer: plan.groove(cut, 0).layer,
        }
    };
    Toolpath { strokes: plan.cuts.iter().filter(|_| plan.external.is_none()).map(stroke).collect() }
}

/// The legs of a stroke, as far as `until_um` along it.
pub fn grooves(job: i64, stroke: &Stroke, mut until_um: f64) -> impl Iterator<Item = Groove> {
    let legs = stroke.points_um.as_chunks().0.array_windows().zip(stroke.depths_nm.iter().cycle());
    legs.map_while(move |(ends, depth_nm): (&[[f64; 2]; 2], _)| {
        let [from, to] = ends.map(|[x_um, y_um]| Point::new(x_um, y_um));
        let share = (until_um / from.distance_um(to)).min(1.0);
        until_um -= from.distance_um(to);
        let flank = if stroke.straight_walls { Flank::Straight } else { Flank::Elliptic };
        let trench =
            Trench { depth_nm: *depth_nm, width_nm: stroke.width_nm, floor_nm: stroke.floor_nm, flank };
        (share > 0.0).then(|| Groove {
            job,
            layer: stroke.layer,
            ends: [from, from.towards(to, share)],
            trench,
        })
    })
}
