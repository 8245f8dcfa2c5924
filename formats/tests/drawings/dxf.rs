use nanomill_formats::drawing::read;

use super::*;

fn in_um() -> Selection {
    selection(DrawingFormat::Dxf, Some(1.0))
}

/// Each word is a line of the file.
fn dxf(sections: &str, entities: &str, selection: &Selection) -> Result<Drawing, DrawingError> {
    let words = format!("{sections} 0 SECTION 2 ENTITIES {entities} 0 ENDSEC 0 EOF");
    read(Vec::from_iter(words.split_whitespace()).join("\r\n").as_bytes(), selection)
}

fn blocks(body: &str) -> String {
    format!("0 SECTION 2 BLOCKS {body} 0 ENDSEC")
}

fn square(x: i32, y: i32, side: i32) -> String {
    let (right, top) = (x + side, y + side);
    format!("0 LWPOLYLINE 70 1 10 {x} 20 {y} 10 {right} 20 {y} 10 {right} 20 {top} 10 {x} 20 {top} ")
}

const LINE: &str = "0 LINE 10 0 20 0 11 1 21 0";

#[test]
fn the_unit_is_given_and_never_guessed() {
    let header = |code| format!("0 SECTION 2 HEADER 9 $INSUNITS 70 {code} 0 ENDSEC");
    let own = selection(DrawingFormat::Dxf, None);
    assert_eq!(spelled(&dxf(&header(12), LINE, &own).unwrap()), ["0,0 0.001,0"]);
    assert_eq!(spelled(&dxf(&header(4), LINE, &in_um()).unwrap()), ["0,0 1,0"]);
    assert_refused(dxf(&header(0), LINE, &own), "`unit_um`");
}

#[test]
fn lines_that_meet_on_a_layer_are_joined() {
    let lines = format!(
        "{LINE} 0 LINE 10 1 20 1 11 1.0001 21 0 0 LINE 10 -1 20 0 11 0 21 0 0 LINE 8 B 10 1 20 1 11 2 21 2"
    );
    assert_eq!(spelled(&dxf("", &lines, &in_um()).unwrap()), ["-1,0 0,0 1,0 1,1", "1,1 2,2"]);
    let half_disc = dxf("", &format!("{LINE} 0 ARC 10 0.5 20 0 40 0.5 50 0 51 180"), &filled(true, in_um()));
    assert!(matches!(half_disc.unwrap().shapes[..], [Shape::Area { .. }]));
}

#[test]
fn curves_turn_the_right_way() {
    // Each is a quarter of the circle of radius 5 about (-2, 0), from its top to its left.
    for entity in [
        "0 ARC 10 -2 20 0 40 5 50 90 51 180",
        "0 LWPOLYLINE 10 -2 20 5 42 0.414213562373 10 -7 20 0",
        "0 LWPOLYLINE 10 2 20 5 42 -0.414213562373 10 7 20 0 230 -1",
        "0 ELLIPSE 10 -2 20 0 11 5 21 0 40 1 41 1.570796326795 42 3.14159265359",
        "0 SPLINE 71 2 40 0 40 0 40 0 40 1 40 1 40 1 41 1 41 0.707106781187 41 1 10 -2 20 5 10 -7 20 5 10 -7 20 0",
    ] {
        let drawing = dxf("", entity, &in_um()).unwrap();
        assert_on_circle(only_path(&drawing), Point::new(-2.0, 0.0), 5.0);
        assert!(only_path(&drawing).iter().all(|point| point.x_um < -1.999 && point.y_um > -0.001));
        let text = &spelled(&drawing)[0];
        assert!(text.starts_with("-2,5 ") && text.ends_with(" -7,0"), "{entity}");
    }
}

#[test]
fn nested_outlines_are_holes_and_overlapping_ones_are_not() {
    let entities = square(2, 2, 1) + &square(0, 0, 9) + &square(0, 1, 4) + &square(8, 8, 2);
    assert_eq!(
        spelled(&dxf("", &entities, &filled(true, in_um())).unwrap()),
        [
            "EvenOdd 0,0 9,0 9,9 0,9 | 0,1 4,1 4,5 0,5",
            "EvenOdd 8,8 10,8 10,10 8,10",
            "EvenOdd 2,2 3,2 3,3 2,3"
        ]
    );
}

#[test]
fn blocks_inherit_layer_0_and_hidden_layers_are_not_cut() {
    let tables = "0 SECTION 2 TABLES 0 LAYER 2 Off 62 -7 0 LAYER 2 Ice 70 1 0 ENDSEC";
    let sections = format!(
        "{tables} {}",
        blocks(&format!("0 BLOCK 2 b {LINE} 0 LINE 8 Own 10 0 20 0 11 0 21 1 0 ENDBLK"))
    );
    let inserts = "0 INSERT 2 B 8 Cut 10 1 0 INSERT 2 B 8 OFF 10 3 0 INSERT 2 B 8 ice 10 5";
    let all = dxf(&sections, inserts, &in_um()).unwrap();
    assert_eq!(spelled(&all), ["1,0 1,1", "3,0 3,1", "1,0 2,0"]);
    assert_noted(&all, "\"Ice\" is off or frozen");
    assert_eq!(spelled(&dxf(&sections, inserts, &on_layer("cUT", in_um())).unwrap()), ["1,0 2,0"]);
    assert_refused(dxf(&sections, inserts, &on_layer("x", in_um())), "\"Own\", \"Cut\"");
}

#[test]
fn files_from_ezdxf_are_read() {
    let binary = include_bytes!("files/ezdxf-binary.dxf");
    let layer = |name| read(binary, &on_layer(name, selection(DrawingFormat::Dxf, None)));
    assert_eq!(spelled(&layer("ticks").unwrap()), ["10,0 10,2", "10,5 10,7"]);
    assert_on_circle(only_path(&layer("disc").unwrap()), Point::new(3.0, 4.0), 2.0);
    assert_eq!(spelled(&layer("0").unwrap()), ["EvenOdd 0,0 1,0 1,1"]);
    assert_refused(read(&binary[..5000], &in_um()), "ends early");

    let text = include_bytes!("files/ezdxf-r12.dxf");
    let half_disc = read(text, &in_um()).unwrap();
    let (_, arc) = only_path(&half_disc).split_last().unwrap();
    assert_on_circle(arc, Point::new(1.0, 0.0), 1.0);
    assert!(arc[1].y_um < 0.0);
    assert!((0..text.trim_ascii_end().len()).all(|length| read(&text[..length], &in_um()).is_err()));
}

#[test]
fn a_hatch_is_an_area_whatever_bounds_it() {
    let ring = |x: i32, side: i32| {
        let far = x + side;
        format!("92 2 72 0 73 1 93 4 10 {x} 20 {x} 10 {far} 20 {x} 10 {far} 20 {far} 10 {x} 20 {far} 97 0 ")
    };
    let holed =
        dxf("", &format!("0 HATCH 10 0 20 0 2 SOLID 70 1 91 2 {}{} 75 0", ring(0, 3), ring(1, 1)), &in_um());
    assert_eq!(spelled(&holed.unwrap()), ["EvenOdd 0,0 3,0 3,3 0,3 | 1,1 2,1 2,2 1,2"]);
    let disc = dxf("", "0 HATCH 91 1 92 1 93 1 72 2 10 3 20 4 40 2 50 0 51 360 73 1 97 0", &in_um()).unwrap();
    let [Shape::Area { rings, .. }] = &disc.shapes[..] else { panic!("{disc:?}") };
    assert_on_circle(&rings[0], Point::new(3.0, 4.0), 2.0);
}

#[test]
fn a_spline_passes_through_its_fit_points_and_a_weight_of_minus_one_is_none() {
    let fitted = dxf("", "0 SPLINE 71 3 74 4 11 0 21 0 11 1 21 1 11 2 21 0 11 3 21 1", &in_um()).unwrap();
    let curve = only_path(&fitted);
    for fit in [[0.0, 0.0], [1.0, 1.0], [2.0, 0.0], [3.0, 1.0]].map(|[x, y]| Point::new(x, y)) {
        assert!(curve.iter().any(|point| point.distance_um(fit) < 1e-6), "{fit:?}");
    }
    let cut = nanomill_models::planning::pattern::Cut::through(curve.into()).unwrap();
    assert!(cut.bends_deg().all(|deg| deg < 15.0));

    let cubic = |weight: &str| {
        let points =
            ["0 20 0", "1 20 2", "2 20 -2", "3 20 0"].map(|at| format!("10 {at} {weight} ")).concat();
        spelled(
            &dxf("", &format!("0 SPLINE 71 3 {}{} {points}", "40 0 ".repeat(4), "40 1 ".repeat(4)), &in_um())
                .unwrap(),
        )
    };
    assert_eq!(cubic("41 -1"), cubic(""));
}

#[test]
fn faults_are_refused_by_place() {
    for (entity, words) in [
        ("0 LINE 10 nan 20 0 11 1 21 0", "the LINE at line 6"),
        ("0 LINE 10 1e300 20 0 11 1 21 0", "kilometre"),
        ("0 CIRCLE 10 0 20 0 40 1 210 1", "tilted"),
        ("0 SPLINE 71 3 10 0 20 0 40 0", "do not agree"),
        ("0 INSERT 2 GONE", "\"GONE\""),
    ] {
        assert_refused(dxf("", entity, &in_um()), words);
    }
}

#[test]
fn small_files_that_expand_hugely_are_refused() {
    let nest = |levels: u32, leaf: &str, array: &str| {
        let level = |n| format!("0 BLOCK 2 {} 0 INSERT 2 {n} {array} 0 ENDBLK ", n + 1);
        let sections =
            blocks(&format!("0 BLOCK 2 0 {leaf} 0 ENDBLK {}", String::from_iter((0..levels).map(level))));
        dxf(&sections, &format!("0 INSERT 2 {levels}"), &in_um())
    };
    assert_refused(nest(3, LINE, "70 1000 71 1000"), "expands to about 2.0e18 points");
    assert_refused(nest(3, "0 CIRCLE 10 0 20 0 40 1", "41 1e6"), "expands to");
    assert_refused(nest(3, "", "70 30000 71 30000"), "nothing to cut");
    assert_refused(nest(3, "0 INSERT 2 2", ""), "contains itself");
    assert_refused(nest(5000, LINE, ""), "levels deep");
}
