//! The job history and a job's cuts, for a spreadsheet.

use nanomill_formats::table::text_cell;
use nanomill_proto::Named;
use nanomill_proto::v1::{Cut, Job};

const HEADER: &str = "id,name,state,end_reason,simulated,submitted_by,submitted,ended,profile,\
    setpoint_nN,amplitude_mV,feed_um_s,depth_nm,width_nm,cuts_done,cuts,cut_um,cutting_s\n";

pub fn jobs(jobs: &[Job]) -> String {
    let row = |job: &Job| {
        let plan = job.plan.clone().unwrap_or_default();
        let [submitted, ended] =
            [job.submit_time, job.end_time].map(|time| time.map(|time| time.to_string()).unwrap_or_default());
        let words = [
            &job.name,
            &job.state().name(),
            &job.end_reason,
            &job.simulated.to_string(),
            &job.submitted_by,
            &submitted,
            &ended,
            &plan.profile,
        ];
        let numbers = [
            plan.setpoint_nn,
            plan.amplitude_mv,
            plan.feed_um_s,
            plan.depth_nm,
            plan.width_nm,
            job.cuts_done.into(),
            plan.cuts.into(),
            job.cut_um,
            job.cutting_s,
        ];
        format!(
            "{},{},{}\n",
            job.id,
            words.map(|text| text_cell(text)).join(","),
            numbers.map(|number| number.to_string()).join(",")
        )
    };
    // Without the mark, Excel reads a name in its own code page.
    format!("\u{feff}{HEADER}{}", jobs.iter().map(row).collect::<String>())
}

const CUT_HEADER: &str = "cut,tip,start_x_um,start_y_um,end_x_um,end_y_um,from_um,cut_um,complete,setpoint_nN,amplitude_mV,\
    feed_um_s,lateral_peak_V,predicted_lateral_V,planned_depth_nm,expected_depth_nm,measured_depth_nm,simulated\n";

/// Cuts count from 1, as they do in a recording. What is not known is left empty.
pub fn cuts(cuts: &[Cut], simulated: bool) -> String {
    let row = |cut: &Cut| {
        let numbers = [
            Some(f64::from(cut.index + 1)),
            Some(cut.tip_id as f64),
            cut.start_x_um,
            cut.start_y_um,
            cut.end_x_um,
            cut.end_y_um,
            Some(cut.from_um),
            Some(cut.cut_um),
            Some(cut.complete.into()),
            Some(cut.setpoint_nn),
            Some(cut.amplitude_mv),
            Some(cut.feed_um_s),
            (cut.turns > 0).then_some(cut.lateral_peak_v),
            Some(cut.predicted_lateral_v),
            cut.planned_depth_nm,
            cut.expected_depth_nm,
            cut.measured_depth_nm,
        ];
        let cell = |number: Option<f64>| {
            number.map(|number| ((number * 1e6).round() / 1e6).to_string()).unwrap_or_default()
        };
        format!("{},{simulated}\n", numbers.map(cell).join(","))
    };
    format!("\u{feff}{CUT_HEADER}{}", cuts.iter().map(row).collect::<String>())
}
