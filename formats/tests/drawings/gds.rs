use nanomill_formats::drawing::read;

use super::*;

const SAMPLE: &[u8] = include_bytes!("files/gdstk.gds");

fn whole() -> Selection {
    selection(DrawingFormat::Gds, None)
}

fn cell(name: &str) -> Selection {
    Selection { cell: Some(name.to_owned()), ..whole() }
}

fn record(kind: u8, data: &[u8]) -> Vec<u8> {
    [&(data.len() as u16 + 4).to_be_bytes()[..], &[kind, 0], data].concat()
}

fn points(values: &[i32]) -> Vec<u8> {
    record(0x10, &Vec::from_iter(values.iter().flat_map(|value| value.to_be_bytes())))
}

/// The sample with further cells, each of one element.
fn with_cells(cells: &[(&str, Vec<u8>)]) -> Vec<u8> {
    let (body, end) = SAMPLE.split_at(SAMPLE.len() - 4);
    let cells = cells.iter().flat_map(|(name, element)| {
        [record(5, &[0; 24]), record(6, name.as_bytes()), element.clone(), record(0x11, &[]), record(7, &[])]
            .concat()
    });
    [body, &Vec::from_iter(cells), end].concat()
}

fn huge_array(of: &str) -> Vec<u8> {
    [record(0x0b, &[]), record(0x12, of.as_bytes()), record(0x13, &[0x7f; 4]), points(&[0, 0, 9, 0, 0, 9])]
        .concat()
}

#[test]
fn references_reflect_then_scale_then_turn() {
    let drawing = read(SAMPLE, &whole()).unwrap();
    assert_eq!(spelled(&drawing), ["0,0 3,0", "NonZero 10,0 10,4 12,0", "NonZero 10,5 10,9 12,5"]);
    assert_noted(&drawing, "text");
    assert_noted(&drawing, "width");
}

#[test]
fn layers_cells_fill_and_unit_are_chosen() {
    for layer in ["2", "2/5"] {
        assert_eq!(spelled(&read(SAMPLE, &on_layer(layer, whole())).unwrap()), ["0,0 3,0"]);
    }
    assert_refused(read(SAMPLE, &on_layer("2/0", whole())), "\"1/0\", \"2/5\", \"3/0\"");
    assert_refused(read(SAMPLE, &cell("X")), "\"TOP\", \"UNIT\"");
    let halved = Selection { unit_um: Some(0.5), ..filled(false, cell("UNIT")) };
    assert_eq!(spelled(&read(SAMPLE, &halved).unwrap()), ["0,0 1,0 0,0.5 0,0"]);
}

#[test]
fn a_second_top_cell_must_be_named_and_its_box_is_an_area() {
    let element =
        [record(0x2d, &[]), record(0x0d, &[0, 1]), points(&[0, 0, 5, 0, 5, 5, 0, 5, 0, 0])].concat();
    let file = with_cells(&[("BX", element)]);
    assert_refused(read(&file, &whole()), "\"BX\", \"TOP\"");
    assert_eq!(spelled(&read(&file, &cell("BX")).unwrap()), ["NonZero 0,0 0.005,0 0.005,0.005 0,0.005"]);
}

#[test]
fn huge_arrays_and_cycles_are_refused() {
    let file = with_cells(&[("AA", huge_array("UNIT")), ("BB", huge_array("AA")), ("CC", huge_array("CC"))]);
    assert_refused(read(&file, &cell("BB")), "cell \"BB\" expands to");
    assert_refused(read(&file, &on_layer("2", cell("BB"))), "nothing to cut");
    assert_refused(read(&file, &cell("CC")), "cell \"CC\" contains itself");
}

#[test]
fn damage_gives_an_error_or_finite_points() {
    for index in 4..SAMPLE.len() {
        assert_refused(read(&SAMPLE[..index], &whole()), "ends early");
        for byte in [0, 0x7f, 0xff] {
            let mut bytes = SAMPLE.to_vec();
            bytes[index] = byte;
            if let Ok(drawing) = read(&bytes, &Selection { max_points: 1000, ..whole() }) {
                assert!(spelled(&drawing).iter().all(|text| !text.contains("NaN") && !text.contains("inf")));
            }
        }
    }
}

#[test]
fn a_path_keeps_its_width_and_its_ends() {
    for (ending, reach_um) in [(0, 0.0), (1, 0.1), (2, 0.1), (4, 0.03)] {
        let sizes = [(0x0f, 200), (0x30, 30), (0x31, 30)]
            .map(|(kind, nm)| record(kind, &i32::to_be_bytes(nm)))
            .concat();
        let element = [
            record(0x09, &[]),
            record(0x0d, &[0, 1]),
            record(0x21, &[0, ending]),
            sizes,
            points(&[0, 0, 1000, 0, 1000, 2000]),
        ];
        let file = with_cells(&[("WIRE", element.concat())]);
        let shown = |is_line| {
            nanomill_formats::drawing::read_as_shown(&file, &cell("WIRE"), &|_| is_line).unwrap().shapes
        };
        let [Shape::Area { rings, .. }] = &shown(false)[..] else { panic!("{:?}", shown(false)) };
        let extent = nanomill_models::planning::pattern::Extent::around(rings.concat());
        let corners = [
            extent.min.distance_um(Point::new(-reach_um, -0.1)),
            extent.max.distance_um(Point::new(1.1, 2.0 + reach_um)),
        ];
        assert!(corners.iter().all(|um| *um < TOLERANCE_UM), "ending {ending}: {extent:?}");
        assert!(matches!(shown(true)[..], [Shape::Path(_)]));
    }
}
