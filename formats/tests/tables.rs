//! The published tables, as spreadsheets and people save them.

use std::io::{Cursor, Write};

use nanomill_formats::table::{MAX_ROWS, TableFile, calibration};
use nanomill_formats::text::number::{Decimal, Number};
use nanomill_models::calibration::dimensions::Run;

const TRIALS: &str = include_str!("../../config/calibration/depth-width-trials.csv");
const HEADER: &str = "Setpoint force (nN),XY amplitude (mV),Feed rate (µm/s),Depth (nm),Width (nm)";

fn read(bytes: impl Into<Vec<u8>>) -> Result<Vec<Run>, String> {
    calibration::runs(&TableFile::new("t.csv", bytes))
        .map(|table| table.rows)
        .map_err(|error| error.to_string())
}

fn under(header: &str) -> String {
    format!("{header}\n{}", TRIALS.split_once('\n').unwrap().1)
}

fn workbook(sheets: &[&str]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let mut part = |name: &str, xml: String| {
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(xml.as_bytes()).unwrap();
    };
    let each = |item: fn(usize) -> String| (0..sheets.len()).map(item).collect::<String>();
    let kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let root = format!(r#"<Relationship Id="w" Type="{kinds}/officeDocument" Target="xl/workbook.xml"/>"#);
    part("_rels/.rels", format!("<Relationships>{root}</Relationships>"));
    let names = each(|at| format!(r#"<sheet name="S{at}" sheetId="{at}" r:id="r{at}"/>"#));
    part("xl/workbook.xml", format!(r#"<workbook xmlns:r="{kinds}"><sheets>{names}</sheets></workbook>"#));
    let links =
        each(|at| format!(r#"<Relationship Id="r{at}" Type="@/worksheet" Target="worksheets/{at}.xml"/>"#));
    part(
        "xl/_rels/workbook.xml.rels",
        format!("<Relationships>{}</Relationships>", links.replace('@', kinds)),
    );
    for (at, csv) in sheets.iter().enumerate() {
        let cell = |text: &str| match text.parse::<f64>() {
            Ok(_) => format!("<c><v>{text}</v></c>"),
            Err(_) => format!(r#"<c t="inlineStr"><is><t>{text}</t></is></c>"#),
        };
        let rows: String = csv
            .lines()
            .map(|line| format!("<row>{}</row>", line.split(',').map(cell).collect::<String>()))
            .collect();
        part(
            &format!("xl/worksheets/{at}.xml"),
            format!("<worksheet><sheetData>{rows}</sheetData></worksheet>"),
        );
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn every_way_of_saving_gives_the_same_runs() {
    let expected = read(TRIALS).unwrap();
    assert_eq!(
        (expected.len(), expected[9].condition.feed_um_s, expected[15].width_nm),
        (16, 0.25, Some(56.8))
    );
    let plain = under(HEADER);
    let german = plain.replace(',', ";").replace('.', ",");
    let reversed = |line: &str| line.rsplit(',').collect::<Vec<_>>().join("\t") + "\r";
    let scaled = expected.iter().map(|Run { condition: at, depth_nm, width_nm }| {
        let width_um = width_nm.unwrap() / 1e3;
        format!(
            "{},{},{},{},{width_um},1\n",
            at.setpoint_nn / 1e3,
            at.amplitude_mv / 1e3,
            at.feed_um_s * 60.0,
            depth_nm * 10.0
        )
    });
    let variants: [Vec<u8>; 11] = [
        format!("\u{feff}{german}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        plain.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        encoding_rs::WINDOWS_1252.encode(&german).0.into(),
        format!("sep=;\r\n{}", german.replace('\n', "\r\n")).into(),
        format!("Depth, by Zoë; tip 7\n\n,,,\n{plain},,,,\n400,55,6,,\nMean,,,19,53\n").into(),
        plain.to_uppercase().lines().map(reversed).collect::<String>().into(),
        under("Load,Amplitude,Speed,Depth,Width\n[nN],[mV],[um/s],[nm],[nm]").into(),
        format!(
            "setpoint_uN,Amplitude [V],feed in µm/min,Depth / Å,Width (μm),Depth SD (nm)\n{}",
            scaled.collect::<String>()
        )
        .into(),
        TRIALS.replace(',', "   ").into(),
        plain.replace('(', "（").replace('1', "１").into(),
        workbook(&["Notes", &format!("Tip 7\n{plain}")]),
    ];
    for (index, variant) in variants.into_iter().enumerate() {
        assert_eq!(read(variant).as_ref(), Ok(&expected), "variant {index}");
    }
}

#[test]
fn a_thousands_separator_is_told_by_the_other_numbers() {
    let header = HEADER.replace(',', ";");
    for row in ["1.500;45;1;5,3", "1,500;45;1;5.3", "1 500;45;1;5,3", "1'500;45;1;5.3", "1.5 µN;45;1;5.3 nm"]
    {
        let run = read(format!("{header}\n{row}")).unwrap()[0];
        assert_eq!((run.condition.setpoint_nn, run.depth_nm), (1500.0, 5.3), "{row}");
    }
    assert_eq!(Number::read("−0,125"), Some(Number::Marked(-0.125, Decimal::Comma)));
    assert!(
        ["", ".", "1,2,3", "1 2", "1e", "1e999", "inf", "5-6"]
            .into_iter()
            .all(|text| Number::read(text).is_none())
    );
}

#[test]
fn what_is_unclear_is_refused_with_its_place() {
    let plain = under(HEADER);
    for (text, says) in [
        (
            format!("{}\n\n1,500;45;1;5", HEADER.replace(',', ";")),
            "t.csv, row 3, column A (Setpoint force (nN)): \"1,500\" may have",
        ),
        (plain.replace("4.9,40.3", "4,9,40,3"), "row 2, column F: the row has more numbers"),
        (plain.replace("µm/s", "?m/s"), "column C (Feed rate (?m/s)): its unit is unknown"),
        (plain.replace("Width", "Depth"), "column D also gives the depth"),
        (plain.replace("Feed rate", "Time"), "rename one as \"Feed rate (µm/s)\""),
        (plain.replace("8.3", "-8.3"), "row 3, column D (Depth (nm)): -8.3 is outside"),
        (plain.replace("8.3", "8.3?"), "is not a number"),
        (plain.replace("150,50", ",50"), "row 3, column A (Setpoint force (nN)): has no value"),
        (plain.replace("49.7", "49.7,\"odd"), "row 3: a quote is never closed"),
        (format!("{plain}{}", plain.replace("(nm)", "(um)")), "row 18: a second header"),
        (format!("{HEADER}\n{}", "1,1,1,1\n".repeat(MAX_ROWS)), "more than 50000 rows"),
        ("\u{1}\0\0\0\0\0\0\u{2}".into(), "is not text"),
        ("PK\u{3}\u{4}".into(), "is not a whole xlsx"),
    ] {
        let error = read(text).unwrap_err();
        assert!(error.contains(says), "{error}");
    }
}

#[test]
fn a_workbook_with_two_tables_needs_its_sheet_named() {
    let bytes = workbook(&[TRIALS, &format!("{HEADER}\n1.125,45,1,5")]);
    assert!(read(bytes.clone()).unwrap_err().contains("S0 and S1"));
    let second = TableFile { sheet: Some("s1".into()), ..TableFile::new("t.xlsx", bytes) };
    assert_eq!(calibration::runs(&second).unwrap().rows[0].condition.setpoint_nn, 1.125);
}
