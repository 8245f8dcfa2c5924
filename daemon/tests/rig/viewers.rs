//! What a viewer asks for never holds up the rig. `benches/crowded.rs` has the times.

use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use nanomill::machine::{Machine, SimOptions};
use nanomill::service::{Options, Service, Submission};
use nanomill::store::{self, Page, Store, depths};
use nanomill_config::job::JobFiles;
use nanomill_config::{Source, rig};

use crate::bench::job_text;
use crate::years::add_years;

const ALL: Page = Page { after: None, size: 1000 };
const PATIENCE: Duration = Duration::from_secs(60);

/// With a named sample, and one job cut on it.
fn started(folder: &std::path::Path) -> (Arc<Service>, JobFiles) {
    let machine = Machine::new(rig::load(None).unwrap(), &SimOptions { fast: true, ..Default::default() });
    let service = Service::start(machine.unwrap(), Store::open(folder).unwrap(), Options::default()).unwrap();
    service.samples.mount("film", true, "", "test").unwrap();
    let files = JobFiles::alone(Source::new("job", format!("place = 'next_free'\n{}", job_text(0, 2, 0.3))));
    cut(&service, &files);
    (service, files)
}

fn cut(service: &Service, files: &JobFiles) {
    let job =
        service.submit(&Submission { files: files.clone(), idempotency_key: None, learn: false }, "test");
    assert!(service.wait_stopped(PATIENCE));
    assert_eq!(service.job(job.unwrap().id).unwrap().end_reason, "completed");
}

/// Whether `work` ends while the caller is still within `around`.
fn ends_within(around: impl FnOnce(&dyn Fn()), work: impl Fn() + Sync) -> bool {
    let (ended, (done, is_done)) = (std::cell::Cell::new(false), mpsc::channel());
    std::thread::scope(|scope| {
        around(&|| {
            scope.spawn(|| {
                work();
                done.send(())
            });
            ended.set(is_done.recv_timeout(PATIENCE).is_ok());
        });
    });
    ended.get()
}

#[test]
fn a_job_is_cut_during_one_long_read_and_plans_and_lists_need_no_lock_of_the_runners() {
    let folder = tempfile::tempdir().unwrap();
    let (service, files) = started(folder.path());
    let reading =
        |during: &dyn Fn()| service.read(|db| store::jobs::list(db, ALL).map(|_| during())).unwrap();
    assert!(ends_within(reading, || cut(&service, &files)));

    let writing =
        |during: &dyn Fn()| service.write(|db| store::jobs::list(db, ALL).map(|_| during())).unwrap();
    assert!(ends_within(writing, || {
        service.jobs.plan(&files).unwrap();
        assert_eq!(service.jobs.list(ALL).unwrap().len(), 2);
        assert_eq!(service.tips.list(ALL).unwrap().len(), 1);
        assert_eq!(service.samples.get("", true).unwrap().unwrap().jobs.len(), 2);
    }));
    service.shut_down();
}

#[test]
fn an_old_tips_depths_take_no_more_steps_of_the_store_than_a_new_ones() {
    let folder = tempfile::tempdir().unwrap();
    let (service, _) = started(folder.path());
    service.write(|db| Ok(add_years(db, 50, 400)?)).unwrap();
    service.shut_down();
    let steps = |tip_id: i64| {
        let (mut db, count) = (store::open_read_only(folder.path()).unwrap(), Arc::new(AtomicU32::new(0)));
        let (setup, counter) = (depths::last_setup(&db, tip_id).unwrap().unwrap().0, Arc::clone(&count));
        db.progress_handler(1, Some(move || counter.fetch_add(1, Ordering::Relaxed) == u32::MAX)).unwrap();
        let readings = depths::readings(&db, &setup, tip_id, |_| 15.0).unwrap();
        assert!(readings.len() == 300 && readings.iter().all(|reading| reading.moment.tip_id == tip_id));
        count.load(Ordering::Relaxed)
    };
    let (newest, oldest) = (steps(51), steps(2));
    assert!(oldest < 2 * newest, "{oldest} against {newest}");
}
