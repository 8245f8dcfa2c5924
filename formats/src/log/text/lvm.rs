//! The headers of a LabVIEW measurement file.

use std::collections::HashMap;

use super::clock::rounding;
use super::lines::{Lines, cells, number, unknown};
use super::{Column, Table};
use crate::log::Result;
use crate::text::number::Decimal;

const KEYS: [&str; 6] =
    ["decimal_separator", "x_columns", "y_unit_label", "x_dimension", "delta_x", "samples"];

pub fn starts(line: &str, word: &str) -> bool {
    line.trim_start_matches(['"', ' '])
        .get(..word.len())
        .is_some_and(|start| start.eq_ignore_ascii_case(word))
}

pub(super) fn table(mut lines: Lines) -> Result<Table> {
    let (mut keys, mut separator, mut ends) = (HashMap::<&str, String>::new(), None, 0);
    loop {
        if !lines.advance()? {
            return Err(unknown(lines.number, "the LVM file ends inside its header"));
        }
        let line = &lines.line;
        if starts(line, "X_Value") || (ends == 2 && !starts(line, "***")) {
            break;
        }
        if starts(line, "Separator") || starts(line, "Writer_Version") {
            separator = line.chars().find(|letter| "\t,;".contains(*letter)).or(separator);
        }
        ends += usize::from(starts(line, "***End_of_Header"));
        keys.extend(KEYS.iter().find(|key| starts(line, key)).map(|key| (*key, line.clone())));
    }
    let separator = separator.unwrap_or('\t');
    let keys: HashMap<_, Vec<_>> =
        keys.iter().map(|(key, line)| (*key, cells(line, separator).collect())).collect();
    let value = |key, at: usize| keys.get(key).and_then(|row| row.get(at)).copied().unwrap_or_default();
    // Old files do not name their decimal mark.
    let marked = [value("decimal_separator", 1), value("delta_x", 1)].iter().any(|text| text.contains(','));
    let decimal = if marked { Decimal::Comma } else { Decimal::Point };
    let header: Vec<String> = cells(&lines.line, separator).map(String::from).collect();
    if !starts(&lines.line, "X_Value") {
        return Err(unknown(lines.number, "the LVM headings do not start with X_Value"));
    }
    let stamped = !value("x_columns", 1).eq_ignore_ascii_case("No");
    let (mut columns, mut time_at) = (Vec::new(), 0);
    for (at, name) in header.iter().enumerate() {
        let is_comment = name == "Comment" || (at + 1 == header.len() && starts(name, "Comment"));
        if starts(name, "X_Value") {
            time_at = at;
        } else if !name.is_empty() && !is_comment {
            // With a time column for each channel, keys stand above the channel or above its times.
            let own = |key| {
                [at, time_at]
                    .into_iter()
                    .filter(|at| *at > 0)
                    .map(|at| value(key, at))
                    .find(|text| !text.is_empty())
                    .unwrap_or_default()
            };
            let timed = own("x_dimension").is_empty() || starts(own("x_dimension"), "Time");
            // An empty channel's step is a placeholder.
            let stated = timed && own("samples") != "0";
            let step_s = number(own("delta_x"), decimal).filter(|step| stated && *step > 0.0);
            columns.push(Column {
                at,
                name: name.clone(),
                unit: own("y_unit_label").into(),
                time_at: (stamped && timed).then_some(time_at),
                step_and_doubt_s: step_s.map(|step_s| (step_s, rounding(own("delta_x")))),
            });
        }
    }
    Ok(Table {
        separator,
        decimal,
        first_line: lines.number + 1,
        header,
        columns,
        lvm: true,
        time_unit_s: 1.0,
    })
}
