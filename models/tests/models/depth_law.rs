//! The estimate of a tip's depth, against readings of a known law.

use nanomill_models::process::depth_law::{DepthLaw, Moment, Reading};

fn moment(tip_id: i64, modelled_loss: f64) -> Moment {
    Moment { tip_id, job_id: 1, modelled_loss }
}

fn readings(depths_nm: &[f64]) -> Vec<Reading> {
    depths_nm
        .iter()
        .map(|nm| Reading { moment: moment(1, 0.0), model_nm: 15.0, depth_nm: *nm, error_nm: 0.3 })
        .collect()
}

#[test]
fn one_wild_reading_changes_nothing_and_two_that_agree_are_believed() {
    let law = |depths_nm: &[f64]| DepthLaw::at(moment(1, 0.0), &readings(depths_nm));
    for wild_nm in [0.0, 6.0, 30.0] {
        let doubting = law(&[12.0, 12.2, 11.8, wild_nm]);
        assert!(doubting.is_in_doubt() && (doubting.depth_nm(15.0) - 12.0).abs() < 0.05);
        assert!(!law(&[12.0, 12.2, 11.8, wild_nm, 12.0]).is_in_doubt());
    }
    assert!((law(&[12.0, 12.2, 11.8, 8.0, 8.1]).depth_nm(15.0) - 8.05).abs() < 0.1);
    assert!((law(&[6.0, 12.0, 12.2]).depth_nm(15.0) - 12.1).abs() < 0.2, "the wild one came first");
}

#[test]
fn it_learns_a_faster_wear_and_a_new_tip_starts_where_the_last_one_did() {
    let true_nm = |loss: f64| 12.0 * (1.0 - loss).powi(2);
    let reading = |step: i32| {
        let loss = 0.02 * f64::from(step);
        Reading { moment: moment(1, loss), model_nm: 15.0, depth_nm: true_nm(loss), error_nm: 0.1 }
    };
    let readings: Vec<_> = (0..10).map(reading).collect();
    let (ahead, new) = (DepthLaw::at(moment(1, 0.22), &readings), DepthLaw::at(moment(2, 0.0), &readings));
    assert!(
        (ahead.depth_nm(15.0) / true_nm(0.22) - 1.0).abs() < 0.01 && (ahead.wear_rate() - 2.0).abs() < 0.2
    );
    assert!(
        (new.depth_nm(15.0) - 12.0).abs() < 0.2 && new.of_tip == 0 && new.spread(15.0) > ahead.spread(15.0)
    );
}
