//! Cuts a sweep, measures it with the same tip, and joins each condition with what came of it.

use nanomill_models::maths::statistics::median;
use nanomill_models::metrology::trace::Section;
use nanomill_proto::v1::{SweepResponse, SweepRow};

use super::course::{Course, Kept};
use super::dose_test::{Row, Sweep};
use super::{Alone, LEAST_ERRORS, PLACES};
use crate::calibration::sweep_table;
use crate::service::{Caller, Result, Service, ServiceError};
use crate::store::{Page, cuts};

/// Slower than a calibration's, because a sweep leaves the profile's range, and a tip that climbs hard widens the rim.
const SPEED_SHARES: [f64; 2] = [0.06, 0.03];

impl Service {
    /// It answers when all is done, and tells `say` of each step. One that was stopped goes on where it was.
    pub fn sweep(&self, asked: &Sweep, caller: &Caller, say: &dyn Fn(&str)) -> Result<SweepResponse> {
        let test = asked.laid_out(self.rig())?;
        let _on_the_way_out = Alone::at(self)?;
        let kept = Kept::of(self, ("sweep", &test.drafts()), &asked.base, asked.from_start)?;
        let mut course = Course { service: self, caller, say, kept, from_start: asked.from_start };
        let rows_done = course.kept.swept.last().map_or(0, |last| last.row as usize);
        for (step, row) in test.rows.iter().enumerate().skip(rows_done) {
            say(&format!("Row {} of {}.", step + 1, test.rows.len()));
            let own = self.outcomes(course.cut(step, &row.draft, &asked.base)?, row, caller)?;
            course.kept.swept.extend(own.into_iter().map(|own| SweepRow { row: step as u32 + 1, ..own }));
            course.save()?;
        }
        say("Cutting the numbers of the rows and columns.");
        course.cut(test.rows.len(), &test.numbers, &asked.base)?;
        // A full disk must not cost the table.
        _ = course.end();

        let rows = course.kept.swept;
        let missed = rows.iter().filter(|row| row.depth_nm.is_none()).count();
        let note = match self.rig().probe() {
            Err(cause) => Some(format!(
                "no depth or width was measured, because {cause}. Image the grid, and use `nanomill measure image`"
            )),
            Ok(_) => (missed > 0)
                .then(|| format!("the tip could not measure {missed} of the {} trenches", rows.len())),
        };
        Ok(SweepResponse {
            csv: sweep_table::csv(&rows),
            plot_svg: sweep_table::svg(&rows, self.simulated())
                .map_err(|error| ServiceError::WrongState(error.to_string()))?,
            notes: Vec::from_iter(note),
            simulated: self.simulated(),
            rows,
        })
    }

    fn outcomes(&self, job_id: i64, row: &Row, caller: &Caller) -> Result<Vec<SweepRow>> {
        let plan = self.jobs.stored_plan(job_id)?;
        let made = self.read(|db| cuts::list(db, job_id, Page { after: None, size: u32::MAX }))?;
        // The planner orders the cuts, so each feature's are found by their condition.
        let passes = |condition| {
            let own = || {
                (0..plan.cuts.len()).filter(|index| plan.operation(&plan.cuts[*index]).condition == condition)
            };
            own().next().zip(own().next_back())
        };
        let spans: Vec<(usize, usize)> =
            row.draft.features.iter().filter_map(|(_, condition)| passes(*condition)).collect();
        let sections = match self.rig().probe() {
            Ok(_) => self.scans.sections_at(
                SPEED_SHARES,
                job_id,
                &Vec::from_iter(spans.iter().map(|(_, last)| *last)),
                PLACES,
                caller,
            )?,
            Err(_) => Vec::new(),
        };
        let outcome = |(&(first, last), &column): (&(usize, usize), &usize)| {
            let record = |index: usize| made.iter().rfind(|(_, cut)| cut.index as usize == index);
            let (operation, forces) = (
                plan.operation(&plan.cuts[first]),
                record(first).map(|(_, cut)| cut).filter(|cut| cut.turns > 0),
            );
            let felt = || sections.iter().filter(|(index, _)| *index == last).map(|(_, section)| section);
            let has_walls = |section: &&Section| section.depth_nm > LEAST_ERRORS * section.error_nm;
            let predicted = |nm: f64| Some(nm).filter(|_| !operation.is_control());
            Ok(SweepRow {
                row: 0,
                column: column as u32,
                job_id,
                setpoint_nn: operation.condition.setpoint_nn,
                amplitude_mv: operation.condition.amplitude_mv,
                feed_um_s: operation.condition.feed_um_s,
                frequency_hz: row.draft.frequency_hz.unwrap_or(0.0),
                passes: row.draft.passes,
                lateral_peak_v: forces.map(|cut| cut.lateral_peak_v),
                normal_peak_v: forces.map(|cut| cut.normal_peak_v),
                depth_nm: median(felt().map(|section| section.depth_nm)),
                depth_error_nm: median(felt().map(|section| section.error_nm)),
                width_nm: median(felt().filter(has_walls).filter_map(|section| section.width_nm)),
                predicted_depth_nm: predicted(operation.trench.depth_nm),
                predicted_width_nm: predicted(operation.trench.width_nm),
                tip_id: record(last).map_or(0, |(_, cut)| cut.tip_id),
                tip_cut_um: self.read(|db| cuts::tip_um_until(db, record(last).map_or(0, |(id, _)| *id)))?,
                life_used_percent: 100.0 * plan.life_share(first..last + 1),
            })
        };
        spans.iter().zip(&row.columns).map(outcome).collect()
    }
}
