//! Surfaces, as formulas and as maps.

use std::f64::consts::{E, PI};

use nanomill_models::lathe::{Expression, Primary};
use nanomill_models::planning::pattern::{Extent, Point};
use nanomill_models::planning::surface::HeightMap;
use proptest::prelude::*;

#[test]
fn formulas_mean_what_people_mean() {
    for (text, expected) in [
        ("1/2", 0.5),
        ("-x^2", -9.0),
        ("-X**2 + Y", -5.0),
        ("(-x)^2", 9.0),
        ("exp(-r^2/25)", 1.0 / E),
        ("12/-x^2*3", -4.0),
        ("2^-x*y", 0.5),
        ("x--y", 7.0),
        ("--x", 3.0),
        ("x-2-1+y/2/4*3", 1.5),
        ("8e-3*r + 1E2 + .5", 100.54),
        ("COS(2*Pi*x)\t+ π", 1.0 + PI),
        ("-sqrt(y)^3", -8.0),
        ("sin(x-y+1)^2 + abs(x-y-1)", 2.0),
        ("1+max(x, min(y-2, r)+2)*2", 9.0),
        ("min(max(-x,-y),0)", -3.0),
        ("mod(-x, 5) + pow(x, 2)", 11.0),
        ("atan2(y, x) - theta + log10(100)", 2.0),
    ] {
        let z_um = Expression::parse(text).unwrap_or_else(|error| panic!("{text}: {error}")).z_um(3.0, 4.0);
        assert!((z_um - expected).abs() < 1e-12, "{text} gave {z_um}");
    }
}

#[test]
fn doubtful_and_outsize_formulas_are_refused() {
    let nested = |depth| format!("{}x{}", "sin(".repeat(depth), ")".repeat(depth));
    let long = "x+".repeat(1000) + "x";
    for text in [
        "",
        "2x",
        "2^3^2",
        "x y",
        "sin x",
        "foo(x)",
        "q",
        "(x",
        "x)",
        "max(x)",
        "1,5",
        "1.2.3",
        &nested(33),
        &long,
    ] {
        assert!(Expression::parse(text).is_err(), "{text}");
    }
    assert!(Expression::parse(&nested(32)).is_ok());
    assert_eq!(Expression::parse(&long[2..]).unwrap().z_um(1.0, 0.0), 1000.0);
    assert_eq!(Expression::parse(&("-".repeat(1999) + "x")).unwrap().z_um(1.0, 0.0), -1.0);
}

proptest! {
    #![proptest_config(super::seeded(3000))]

    #[test]
    fn no_formula_panics(text in r"(x|r|e|pi|2|\.|1e|sin\(|max\(|max|min1|[-+*/^(),~{ µ]){0,10}") {
        _ = Expression::parse(&text).map(|expression| expression.z_um(1.0, 2.0));
    }
}

#[test]
fn a_map_is_centred_and_smooth_between_pixels() {
    let z_um = |x: f64, y: f64| 0.01 * x * x - 0.02 * x * y + 0.1 * y;
    let heights_nm =
        (0..200).map(|at| 1000.0 * z_um(f64::from(at % 20) - 9.5, f64::from(at / 20) * 2.0 - 9.0)).collect();
    let extent = Extent { min: Point::new(5.0, 5.0), max: Point::new(25.0, 25.0) };
    let map = HeightMap { columns: 20, rows: 10, extent, heights_nm };
    assert!(Primary::map(map.clone(), 21.0, 20.0).is_err());
    assert!((Primary::map(map, 20.0, 20.0).unwrap().z_um(3.2, -4.3) - z_um(3.2, -4.3)).abs() < 1e-12);
}
