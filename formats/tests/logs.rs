//! Logs built byte by byte.

use std::io::Cursor;
use std::ops::ControlFlow;

use nanomill_formats::log::{Chunk, Log, LogError};

fn open(bytes: impl Into<Vec<u8>>) -> Result<Log, LogError> {
    Log::open(Cursor::new(bytes.into()))
}

/// Every channel's values, and the gaps.
fn read(log: &Log) -> Result<(Vec<Vec<f64>>, Vec<u64>), LogError> {
    let all: Vec<usize> = (0..log.channels().len()).collect();
    let (mut values, mut gaps) = (vec![Vec::new(); all.len()], Vec::new());
    log.stream(&all, |chunk| {
        match chunk {
            Chunk::Samples(block) => values.iter_mut().zip(block).for_each(|(all, new)| all.extend(new)),
            Chunk::Gap { missing } => gaps.push(missing),
        }
        ControlFlow::Continue(())
    })?;
    Ok((values, gaps))
}

type Object<'a> = (&'a str, u64, &'a [(&'a str, &'a str)]);

/// A big-endian segment of i16 channels.
fn segment(flags: u8, objects: &[Object], data: &[i16]) -> Vec<u8> {
    let word = |value: usize| (value as u32).to_be_bytes().to_vec();
    let text = |text: &str| [word(text.len()), text.into()].concat();
    let mut metadata = if objects.is_empty() { Vec::new() } else { word(objects.len()) };
    for (path, count, properties) in objects {
        let index = [word(20), word(2), word(1), count.to_be_bytes().into()].concat();
        metadata.extend(
            [text(path), if *count == 0 { vec![0xff; 4] } else { index }, word(properties.len())].concat(),
        );
        metadata.extend(
            properties.iter().flat_map(|(name, value)| [text(name), word(0x20), text(value)].concat()),
        );
    }
    let sizes = [metadata.len() + 2 * data.len(), metadata.len()].map(|size| (size as u64).to_be_bytes());
    let data = data.iter().flat_map(|value| value.to_be_bytes()).collect();
    [b"TDSm".into(), vec![flags | 0x48, 0, 0, 0], word(4713), sizes.concat(), metadata, data].concat()
}

fn two_channels() -> Vec<u8> {
    let scale = [
        ("NI_Scale[0]_Scale_Type", "Linear"),
        ("NI_Scale[0]_Linear_Slope", "2"),
        ("NI_Scale[0]_Linear_Y_Intercept", "1"),
    ];
    [
        segment(
            0x06,
            &[("/'g'", 0, &[("z", "1")]), ("/'g'/'a'", 2, &[]), ("/'g'/'b'", 2, &scale)],
            &[1, 2, 10, 20],
        ),
        segment(0x20, &[], &[3, 30, 4, 40]),
        segment(0x06, &[("/'g'", 0, &[("y", "2")]), ("/'g'/'b'", 1, &[])], &[50]),
        segment(0x06, &[("/'g'/'a'", 1, &[])], &[5]),
    ]
    .concat()
}

#[test]
fn channels_stay_in_step_across_layouts() {
    let log = open(two_channels()).unwrap();
    assert_eq!(read(&log).unwrap().0, [[1.0, 2.0, 3.0, 4.0, 5.0], [21.0, 41.0, 61.0, 81.0, 101.0]]);
    assert_eq!(log.text_properties("g"), [("z".into(), "1".into()), ("y".into(), "2".into())]);
}

#[test]
fn a_cut_file_is_read_to_its_last_whole_segment() {
    let bytes = two_channels();
    let log = open(&bytes[..bytes.len() - 1]).unwrap();
    assert_eq!(read(&log).unwrap().0[0], [1.0, 2.0, 3.0, 4.0]);
    assert!(log.notes()[0].contains("unfinished"));
    assert!(open(&bytes[..60]).is_err());
}

#[test]
fn huge_claims_and_unknown_scales_are_refused() {
    assert!(open(segment(0x06, &[("/'g'/'a'", u64::MAX, &[])], &[1])).is_err());
    let log = open(segment(0x06, &[("/'g'/'a'", 1, &[("NI_Scale[0]_Scale_Type", "RTD")])], &[1])).unwrap();
    assert!(read(&log).unwrap_err().to_string().contains("RTD"));
}

#[test]
fn a_damaged_byte_never_yields_more_values_than_the_file_has_bytes() {
    let lvm = "LabVIEW Measurement\nX_Columns\tOne\nDelta_X\t0.5\nX_Value\ta\n0\t1\n0.5\t2\n";
    for whole in [two_channels(), lvm.into(), "t,a\n0,1\n1,2\n2,3\n".into()] {
        for (at, byte) in
            (0..whole.len()).flat_map(|at| [0, 1, b'\n', b'"', b',', 0x7f, 0xff].map(|byte| (at, byte)))
        {
            let mut bytes = whole.clone();
            bytes[at] = byte;
            let values = open(bytes).and_then(|log| read(&log)).unwrap_or_default().0;
            assert!(values.concat().len() < whole.len());
        }
    }
}

#[test]
fn rounded_stamps_give_the_true_rate_and_only_true_gaps() {
    for (rate_hz, decimals) in [(51_200.0, 6), (51_200.0, 5), (50_000.0, 3), (70_000.0, 5), (44_100.0, 4)] {
        let rows =
            (0..5000).chain(6000..9000).map(|at| format!("{:.decimals$},1\n", f64::from(at) / rate_hz));
        let log = open(format!("time_s,a_b_V\n{}", rows.collect::<String>())).unwrap();
        assert_eq!(log.channels()[0].rate_hz, Some(rate_hz));
        let gaps = read(&log).unwrap().1;
        assert!(gaps.len() == 1 && gaps[0].abs_diff(1000) < 50, "{rate_hz}: {gaps:?}");
    }
}

#[test]
fn lvm_segments_join_and_a_rounded_step_is_restored() {
    let part = "Channels\t1\nDelta_X\t0.000039\n***End_of_Header***\nX_Value\ta\tComment\n\t1\thello\n\t2\n";
    let log =
        open(format!("LabVIEW Measurement\nX_Columns\tNo\n***End_of_Header***\n{part}\n{part}")).unwrap();
    assert_eq!(log.channels()[0].rate_hz, Some(25_600.0));
    assert_eq!(read(&log).unwrap().0, [[1.0, 2.0, 1.0, 2.0]]);
}

#[test]
fn a_table_scale_maps_pre_scaled_to_scaled() {
    let scale = [
        ("NI_Scale[0]_Scale_Type", "Table"),
        ("NI_Scale[0]_Table_Pre_Scaled_Values_Size", "2"),
        ("NI_Scale[0]_Table_Pre_Scaled_Values[0]", "0"),
        ("NI_Scale[0]_Table_Pre_Scaled_Values[1]", "4"),
        ("NI_Scale[0]_Table_Scaled_Values_Size", "2"),
        ("NI_Scale[0]_Table_Scaled_Values[0]", "10"),
        ("NI_Scale[0]_Table_Scaled_Values[1]", "30"),
    ];
    let log = open(segment(0x06, &[("/'g'/'a'", 2, &scale)], &[1, 9])).unwrap();
    assert_eq!(read(&log).unwrap().0, [[15.0, 30.0]]);
}

#[test]
fn an_empty_stamp_does_not_cost_the_rate() {
    let log = open("time_s,a\n0,1\n,2\n1,3\n1.5,4\n2,5\n").unwrap();
    assert_eq!(log.channels()[0].rate_hz, Some(2.0));
    assert_eq!(read(&log).unwrap(), (vec![vec![1.0, 2.0, 3.0, 4.0, 5.0]], vec![]));
}

#[test]
fn a_short_chunk_is_shared_by_its_writer_and_a_cut_one_loses_its_last_channels() {
    let objects: [Object; 2] = [("/'g'/'a'", 4, &[]), ("/'g'/'b'", 4, &[])];
    let whole = [1, 2, 3, 4, 11, 12, 13, 14];
    let lengths = |log: &Log| {
        log.summaries()
            .unwrap()
            .iter()
            .map(|summary| (summary.samples, summary.range.unwrap().1))
            .collect::<Vec<_>>()
    };
    let short =
        [segment(0x06, &objects, &[&whole[..], &[5, 6, 15, 16]].concat()), segment(0, &[], &whole)].concat();
    assert_eq!(
        read(&open(short).unwrap()).unwrap().0[1],
        [11.0, 12.0, 13.0, 14.0, 15.0, 16.0, 11.0, 12.0, 13.0, 14.0]
    );
    let cut = segment(0x06, &objects, &whole);
    assert_eq!(lengths(&open(&cut[..cut.len() - 5]).unwrap()), [(4, 4.0), (1, 11.0)]);
}

#[test]
fn a_channel_that_cannot_be_scaled_costs_only_itself() {
    let objects: [Object; 2] =
        [("/'g'/'hot'", 1, &[("NI_Scale[0]_Scale_Type", "RTD")]), ("/'g'/'a'", 1, &[])];
    let log = open(segment(0x06, &objects, &[7, 8])).unwrap();
    assert!(read(&log).unwrap().0 == [[8.0]] && log.notes()[0].contains("hot"));
}

#[test]
fn the_headers_of_oscilloscopes_and_scripts_give_the_same_signals() {
    let rows = |row: fn(f64, f64) -> String| {
        (0..30).map(|at| row(f64::from(at), 0.25 + f64::from(at)) + "\n").collect::<String>()
    };
    let timed = rows(|at, a| format!("{:.6},{a},-{a}", at * 1e-5));
    let (counted, bare) = (rows(|at, a| format!("{at},{a},-{a},")), rows(|_, a| format!("{a},-{a}")));
    for text in [
        format!("# made by a script\n# t a b\n{}", timed.replace(',', " ")),
        format!("% time (s)  a (V)  b (V)\n{}", timed.replace(',', "  ")),
        format!("#t,a,b\n{timed}"),
        format!("x-axis,a,b\nsecond,Volt,Volt\n{timed}"),
        format!("Second,a,b\n{timed}"),
        format!(",a,b\n(s),(V),(V)\n{timed}"),
        format!(
            "Model,X\nRecord Length,30,30\nProbe Attenuation,10,10\nVertical Units,V,V\nTIME,a,b\n{timed}"
        ),
        format!("X,a,b,Start,Increment,\nSequence,Volt,Volt,-1.0e-03,1.000000e-05,\n{counted}"),
        format!("X,a,b,Start,Increment,\n,Volt,Volt,-1.0e-03,1.000000e-05,\n{counted}"),
        format!("a,b,t0 = -1.0e-3, tInc = 1.000e-05,\n{bare}"),
        format!("Sample Interval,1.000e-05\nRecord Length,30\na,b\n{bare}"),
        format!("# Sample rate: 100 kHz\na,b\n{bare}"),
    ] {
        let log = open(text.clone()).unwrap_or_else(|error| panic!("{error} in {text}"));
        let channels: Vec<_> =
            log.channels().iter().map(|channel| (channel.name.as_str(), channel.rate_hz)).collect();
        assert_eq!(channels, [("a", Some(1e5)), ("b", Some(1e5))], "{text}");
        assert_eq!(
            read(&log).unwrap().0.iter().map(|values| (values.len(), values[29])).collect::<Vec<_>>(),
            [(30, 29.25), (30, -29.25)]
        );
    }
    for text in [
        format!("time a signal b\n{}", timed.replace(',', " ")),
        format!("row,t,a,b\n{timed}"),
        format!("a,b\n{timed}"),
    ] {
        assert!(open(text.clone()).is_err(), "{text}");
    }
}

#[test]
fn a_scopes_settings_may_stand_among_its_columns() {
    for text in [
        "X,CH1,Start,Increment,,Remarks\nSequence,Volt,-1e-3,5e-6,,ok\n0,0.5,,,,ok\n1,0.25,,,,ok\n2,0.75,,,,ok\n",
        ",Increment,Start,CH1,X\n,5e-6,-1e-3,Volt,Sequence\n,,,0.5,0\n,,,0.25,1\n,,,0.75,2\n",
    ] {
        let log = open(text).unwrap();
        assert_eq!(log.channels().iter().map(|channel| channel.name.as_str()).collect::<Vec<_>>(), ["CH1"]);
        assert_eq!(log.channels()[0].rate_hz.map(f64::round), Some(2e5));
        assert_eq!(read(&log).unwrap().0, [[0.5, 0.25, 0.75]]);
    }
}
