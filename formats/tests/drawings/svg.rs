use nanomill_formats::drawing::read;

use super::*;

fn in_um() -> Selection {
    selection(DrawingFormat::Svg, Some(1.0))
}

fn page(body: &str) -> String {
    format!(
        "<svg xmlns='http://www.w3.org/2000/svg' xmlns:xlink='http://www.w3.org/1999/xlink' \
         xmlns:i='http://www.inkscape.org/namespaces/inkscape' width='5mm' height='5mm' viewBox='0 0 10 10' \
         style='background-color:white'>\n{body}</svg>"
    )
}

fn svg(body: &str, selection: &Selection) -> Result<Drawing, DrawingError> {
    read(page(body).as_bytes(), selection)
}

const LINE: &str = "<line x2='1' stroke='red'/>";

#[test]
fn nested_clones_and_transforms_land_with_y_up() {
    let body = "<defs><path id='a' d='M0 0H1'/><use id='b' href='#a' transform='rotate(90)'/></defs>\
                <g transform='translate(2 3) scale(2)'><use xlink:href='#b' x='1'/></g>";
    assert_eq!(spelled(&svg(body, &selection(DrawingFormat::Svg, Some(0.5))).unwrap()), ["2,3.5 2,2.5"]);
}

#[test]
fn the_origin_is_the_bottom_left_of_the_page() {
    for (root, expected) in
        [("viewBox='-2 -3 10 20'", "2,17 3,17"), ("height='1in'", "0,96 1,96"), ("", "0,0 1,0")]
    {
        assert_eq!(
            spelled(&read(format!("<svg {root}>{LINE}</svg>").as_bytes(), &in_um()).unwrap()),
            [expected]
        );
    }
}

#[test]
fn paint_decides_between_area_and_path_unless_fill_is_set() {
    let ring = "<path fill-rule='evenodd' d='M0 0H4V4Z M2 1H3V2Z'/>";
    let outline = "<style>polygon{fill:none;stroke:red}</style><polygon points='0,0 4,0 4,4'/>";
    let spell = |body, selection| spelled(&svg(body, &selection).unwrap());
    assert_eq!(spell(ring, in_um()), ["EvenOdd 0,10 4,10 4,6 | 2,9 3,9 3,8"]);
    assert_eq!(spell(ring, filled(false, in_um())), ["0,10 4,10 4,6 0,10", "2,9 3,9 3,8 2,9"]);
    assert_eq!(spell(outline, in_um()), ["0,10 4,10 4,6 0,10"]);
    assert_eq!(spell(outline, filled(true, in_um())), ["EvenOdd 0,10 4,10 4,6"]);
}

#[test]
fn the_default_fill_does_not_swallow_lines() {
    let draw = |data| svg(&format!("<path stroke='red' d='{data}'/>"), &in_um()).unwrap();
    assert_eq!(spelled(&draw("M.1 .2L.2 .4L.7 1.4M0 0H1")), ["0.1,9.8 0.2,9.6 0.7,8.6", "0,10 1,10"]);
    assert_eq!(spelled(&draw("M0 0H1V1V0H0")), ["0,10 1,10 1,9 1,10 0,10"]);
    assert_eq!(spelled(&draw("M0 0L1 1V0L0 1Z")), ["NonZero 0,10 1,9 1,10 0,9"]);
    assert_noted(&draw("M0 0H1V1"), "open paths");
}

#[test]
fn curves_keep_the_tolerance_after_scaling() {
    for shape in ["<circle r='1'/>", "<path d='M1 0A1 1 0 1 1 0 -1a1 1 0 0 1 1 1'/>"] {
        let drawing =
            svg(&format!("<g transform='scale(40)' fill='none' stroke='red'>{shape}</g>"), &in_um()).unwrap();
        let points = only_path(&drawing);
        assert_on_circle(points, Point::new(0.0, 10.0), 40.0);
        assert!(points.len() < 500 && points.first() == points.last());
    }
    let parabola = svg("<path fill='none' stroke='red' d='M0 10Q1 10 2 6'/>", &in_um()).unwrap();
    for [from, to] in only_path(&parabola).array_windows() {
        let middle = from.towards(*to, 0.5);
        assert!((middle.y_um - middle.x_um.powi(2)).abs() <= TOLERANCE_UM * 1.001);
    }
}

#[test]
fn layers_go_by_label_or_id() {
    let body = format!(
        "<g i:label='Cut me'>{LINE}</g><g id='b' transform='translate(0 1)'>{LINE}<text>x</text></g>"
    );
    let first = svg(&body, &on_layer("Cut me", in_um())).unwrap();
    assert_eq!((spelled(&first), first.notes), (vec!["0,10 1,10".to_owned()], vec![]));
    assert_eq!(spelled(&svg(&body, &on_layer("b", in_um())).unwrap()), ["0,9 1,9"]);
    assert_refused(svg(&body, &on_layer("c", in_um())), "\"Cut me\", \"b\"");
}

#[test]
fn what_is_not_cut_is_noted() {
    for (body, words) in [
        ("<text>x</text>", "text"),
        ("<image href='picture.png'/>", "images"),
        ("<rect width='1' height='1' style='display: none'/>", "display"),
        ("<rect width='1' height='1' visibility='hidden'/>", "hidden"),
        ("<rect width='1' height='1' opacity='0'/>", "hidden"),
    ] {
        assert_refused(svg(body, &in_um()), words);
        let drawing = svg(&format!("{body}{LINE}"), &in_um()).unwrap();
        assert_eq!(spelled(&drawing), ["0,10 1,10"]);
        assert_noted(&drawing, words);
    }
}

#[test]
fn effects_are_noted_and_their_shapes_kept() {
    for (tag, property) in [
        ("clipPath", "clip-path"),
        ("mask", "mask"),
        ("marker", "marker"),
        ("filter", "filter"),
        ("pattern", "fill"),
    ] {
        let body = format!("<{tag} id='e'>{LINE}</{tag}><path d='M0 0H1V1Z' style='{property}:url(#e)'/>");
        let drawing = svg(&body, &in_um()).unwrap();
        assert_eq!(spelled(&drawing), ["NonZero 0,10 1,10 1,9"], "{tag}");
        assert_noted(&drawing, &tag[..4]);
    }
    assert_noted(&svg("<path d='M1000000 0h1'/>", &in_um()).unwrap(), "rounded");
}

#[test]
fn marked_and_declared_encodings_are_read() {
    let text = page(&format!("<g id='µ'>{LINE}</g>"));
    let utf16: Vec<_> = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect();
    let latin = |text: &str| Vec::from_iter(text.chars().map(|character| character as u8));
    for bytes in [utf16, latin(&format!("<?xml version='1.0' encoding='ISO-8859-1'?>{text}"))] {
        assert_eq!(spelled(&read(&bytes, &on_layer("µ", in_um())).unwrap()), ["0,10 1,10"]);
    }
    assert_refused(read(&latin(&text), &in_um()), "line 2 is not valid UTF-8");
}

#[test]
fn faults_are_refused_by_place() {
    assert_refused(svg(LINE, &selection(DrawingFormat::Svg, None)), "`unit_um`");
    assert_refused(read(&page(LINE).as_bytes()[..230], &in_um()), "incomplete");
    for body in [
        "<path d='M0 0L1 1L2 oops'/>",
        "<path d='M0 0A1e300 1e300 0 1 1 1 0'/>",
        "<circle r='1e38'/>",
        "<polyline points='0 0 1 NaN'/>",
        "<g transform='scale(1e99)'/>",
        "<use href='other.svg#a'/>",
        "<g id='a'><use href='#a'/></g>",
    ] {
        assert_refused(svg(body, &in_um()), "at line 2");
    }
}

#[test]
fn small_files_that_expand_hugely_are_refused() {
    let level = |n: u32| format!("<g id='n{}'>{}</g>", n + 1, format!("<use href='#n{n}'/>").repeat(10));
    let clones = format!("<path id='n0' d='M0 0H1'/>{}", String::from_iter((0..10).map(level)));
    assert_refused(svg(&clones, &in_um()), "expands to");
    assert_refused(svg("<circle r='1e9' transform='scale(1e9)'/>", &in_um()), "expands to");
    assert_refused(svg(&("<g>".repeat(20_000) + &"</g>".repeat(20_000)), &in_um()), "levels deep");
    assert_refused(read(b"<!DOCTYPE svg [<!ENTITY a 'x'><!ENTITY b '&a;&a;'>]><svg/>", &in_um()), "entities");
    let deepest = format!("{}{LINE}{}", "<g>".repeat(63), "</g>".repeat(63));
    assert_eq!(spelled(&svg(&deepest, &in_um()).unwrap()), ["0,10 1,10"]);
    let style = format!("<style>x {}line {{ fill: red }}</style>", "g ".repeat(20));
    assert_refused(svg(&(style + &deepest), &in_um()), "selector");
}

#[test]
fn a_layer_is_found_by_the_name_that_illustrator_gives_it() {
    let text = "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 10 10' fill='none' stroke='black'>\
                <g id='Deep_cuts' data-name='Deep cuts'><path d='M1 9H3'/></g><g id='Other'><path d='M1 5H9'/></g></svg>";
    let chosen = on_layer("Deep cuts", selection(DrawingFormat::Svg, Some(1.0)));
    assert_eq!(spelled(&nanomill_formats::drawing::read(text.as_bytes(), &chosen).unwrap()), ["1,1 3,1"]);
}

#[test]
fn what_lies_off_the_page_is_left_out() {
    let shown = |path: &str| {
        let file =
            format!("<svg xmlns='http://www.w3.org/2000/svg' viewBox='50 50 100 100'><path {path}/></svg>");
        let selection = selection(DrawingFormat::Svg, Some(1.0));
        nanomill_formats::drawing::read_as_shown(file.as_bytes(), &selection, &|_| false).unwrap()
    };
    let (area, line) =
        (shown("d='M40 60H90V110Z'"), shown("d='M60 60H200V70H60' fill='none' stroke='black'"));
    assert_noted(&area, "off the page");
    let corners = |points: &[[f64; 2]]| Vec::from_iter(points.iter().map(|[x, y]| Point::new(*x, *y)));
    let ring = corners(&[[0.0, 90.0], [40.0, 90.0], [40.0, 40.0], [0.0, 80.0]]);
    assert_eq!(
        area.shapes,
        [Shape::Area { rings: vec![ring], rule: nanomill_models::planning::drawing::FillRule::NonZero }]
    );
    assert_eq!(
        line.shapes,
        [[[10.0, 90.0], [100.0, 90.0]], [[100.0, 80.0], [10.0, 80.0]]]
            .map(|ends| Shape::Path(corners(&ends)))
    );
    assert_eq!(shown("d='M50 50H150V150Z'").notes, [""; 0]);
}
