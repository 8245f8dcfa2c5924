//! The job history, for a spreadsheet.

use nanomill_formats::table::text_cell;
use nanomill_proto::Named;
use nanomill_proto::v1::Job;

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
