use std::io::Write;

use flate2::Compression;
use flate2::write::{DeflateEncoder, GzEncoder};
use nanomill_formats::drawing::read;

use super::*;

const TWIN: &[u8] = include_bytes!("files/klayout.gds");
const FILES: [&[u8]; 2] = [include_bytes!("files/klayout.oas"), include_bytes!("files/gdstk.oas")];

fn gds() -> Selection {
    selection(DrawingFormat::Gds, None)
}

/// Each shape as its edges, since a writer may begin an outline at any corner and go either way round.
fn edges(bytes: &[u8], selection: &Selection) -> Vec<(bool, Vec<[[i64; 2]; 2]>)> {
    let mut shapes = Vec::new();
    for shape in read(bytes, selection).unwrap().shapes {
        let (is_area, points) = match shape {
            Shape::Path(points) => (false, points),
            Shape::Area { rings, .. } => (true, [&rings[0][..], &rings[0][..1]].concat()),
        };
        let corners =
            Vec::from_iter(points.iter().map(|at| [at.x_um, at.y_um].map(|um| (um * 1e5).round() as i64)));
        let mut edges = Vec::from_iter(corners.array_windows().map(|&[a, b]| [a.min(b), a.max(b)]));
        edges.sort_unstable();
        shapes.push((is_area, edges));
    }
    shapes.sort_unstable();
    shapes
}

#[test]
fn two_programs_files_hold_what_their_gdsii_twin_does() {
    assert!(edges(TWIN, &gds()).len() > 100);
    for (number, file) in FILES.into_iter().enumerate() {
        let part = Selection { cell: Some("PART".into()), unit_um: Some(2.0), ..gds() };
        for selection in [gds(), on_layer("2/5", gds()), part] {
            let (ours, twins) = (edges(file, &selection), edges(TWIN, &selection));
            assert_eq!(
                Vec::from_iter(twins.iter().filter(|shape| !ours.contains(shape))),
                Vec::<&_>::new(),
                "{number}"
            );
            assert_eq!(ours.len(), twins.len());
        }
        assert_eq!(read(file, &gds()).unwrap().notes, read(TWIN, &gds()).unwrap().notes);
    }
}

#[test]
fn a_circle_is_round() {
    let file = include_bytes!("files/gdstk-circle.oas");
    assert!(file.len() < 400, "it was written as a polygon");
    assert_on_circle(only_path(&read(file, &filled(false, gds())).unwrap()), Point::new(3.0, 4.0), 2.0);
}

#[test]
fn a_gzipped_file_is_read_as_the_plain_one_within_a_limit() {
    let gzipped = |bytes: &[u8]| {
        let mut packer = GzEncoder::new(Vec::new(), Compression::fast());
        packer.write_all(bytes).unwrap();
        packer.finish().unwrap()
    };
    let packed = gzipped(TWIN);
    assert_eq!(read(&packed, &gds()), read(TWIN, &gds()));
    assert_refused(read(&packed[..packed.len() - 9], &gds()), "damaged or incomplete");
    assert_refused(read(&gzipped(&[0; 1 << 20]).repeat(129), &gds()), "more than 128 MiB");
}

#[test]
fn a_few_bytes_cannot_ask_for_endless_points() {
    // One cell, in nanometres.
    let file =
        |records: &[u8]| [b"%SEMI-OASIS\r\n\x01\x031.0\x00\xe8\x07\x01\x0e\x01A", records, b"\x02"].concat();
    let square = [20, 0xc7, 1, 0, 5];
    assert_eq!(read(&file(&[&square[..], &[1, 0, 1, 9, 9]].concat()), &gds()).unwrap().shapes.len(), 6);
    assert_refused(
        read(&file(&[&square[..], &[1, 0xff, 0xff, 0x7f, 0xff, 0x7f, 9, 9]].concat()), &gds()),
        "expands to",
    );

    // A polygon of 10,000 points, and then the same again and again.
    let records =
        [&[21, 0x23, 1, 0, 2, 0x90, 0x4e][..], &[4, 5].repeat(5000), &[21, 0].repeat(1000)].concat();
    let mut packer = DeflateEncoder::new(Vec::new(), Compression::best());
    packer.write_all(&records).unwrap();
    let packed = packer.finish().unwrap();
    let sizes = [records.len(), packed.len()].map(|size| [size as u8 | 0x80, (size >> 7) as u8]).concat();
    assert_refused(
        read(&file(&[&[34, 0], &sizes[..], &packed].concat()), &gds()),
        "more than 2000000 points",
    );
}

#[test]
fn a_file_that_is_cut_short_is_refused_and_no_damage_panics() {
    let (file, few) = (FILES[1], Selection { max_points: 10_000, ..gds() });
    // The last record is 256 bytes of padding.
    for length in (14..file.len() - 256).step_by(7) {
        assert_refused(read(&file[..length], &few), "ends early");
        for byte in [0, 0x1a, 0x7f, 0xff] {
            _ = read(&[&file[..length], &[byte], &file[length + 1..]].concat(), &few);
        }
    }
}
