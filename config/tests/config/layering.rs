//! The planner's choice of layers, against a search of every set of planes on a grid.

use nanomill_config::{profile, shipped};
use nanomill_models::planning::machining::{Level, Means, Tool};
use nanomill_models::planning::solve::Goal;
use rand::{RngExt, SeedableRng};

#[test]
fn the_chosen_layers_cost_what_the_best_of_all_sets_of_planes_does() {
    let profile = profile::parse(&shipped::find(shipped::PROFILES, "pmma-medium").unwrap()).unwrap();
    let mut worst = 0f64;
    for seed in 0..12 {
        let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(seed);
        let (mut means, mut tool) = (Means::new(&profile, 2000.0, 10.0), Tool::new(60.0));
        (means.goal, tool.multipass) = (if seed % 2 == 0 { Goal::Time } else { Goal::Cost }, true);
        if seed % 3 == 0 {
            (means.varies_load, means.per_pass_s) = (false, 60.0);
        }
        // Depths are in steps of 4 nm, so that the search can try every one of them as a plane.
        let (mut steps, mut area_um2) = (1, 4.0);
        let level = |_| {
            (steps, area_um2) = (steps + rng.random_range(1..=4), area_um2 * rng.random_range(0.2..0.9));
            Level::new(4.0 * f64::from(steps), area_um2, 4.0 * f64::sqrt(area_um2))
        };
        let levels: Vec<Level> = (0..1 + seed % 3 + u64::from(seed % 3 == 0)).map(level).collect();
        let price = |above: u32, below: u32| {
            means
                .layer(&tool, &levels, 4.0 * f64::from(above), 4.0 * f64::from(below))
                .map_or(f64::INFINITY, |layer| layer.price)
        };
        let prices: Vec<Vec<f64>> =
            (0..=steps).map(|below| (0..below).map(|above| price(above, below)).collect()).collect();
        let whole = |set: u32| {
            let planes: Vec<usize> = (0..=steps)
                .filter(|plane| (2 * set + 1 + (1 << steps)) >> plane & 1 == 1)
                .map(|plane| plane as usize)
                .collect();
            planes.windows(2).map(|pair| prices[pair[1]][pair[0]]).sum::<f64>()
        };
        let least = (0..1 << (steps - 1)).map(whole).fold(f64::INFINITY, f64::min);
        let chosen: f64 = means.layers(&tool, &levels, 1).iter().map(|layer| layer.price).sum();
        worst = worst.max(chosen / least);
        assert!(least < 1e4 && chosen <= 1.01 * least, "seed {seed}: {chosen} for {least}, {levels:?}");
    }
    println!("The chosen layers cost at most {worst:.4} times the search's");
}
