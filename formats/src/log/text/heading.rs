//! Names and units in a column's heading.

const UNITS: &str = "V mV µV uV kV volt volts millivolts A mA µA nA pA N mN µN uN nN pN m mm µm um nm pm \
    Hz kHz deg rad Pa kPa % s sec secs second seconds ms msec millisecond milliseconds µs us usec \
    microsecond microseconds ns min minutes h hours";

pub fn is_unit(text: &str) -> bool {
    let text = text.replace(['μ', 'Μ'], "µ").to_lowercase();
    UNITS.split(' ').any(|unit| unit.to_lowercase() == text)
}

pub fn unbracketed(text: &str) -> &str {
    text.trim_matches(['(', ')', '[', ']', ' '])
}

/// Splits `a_b_V`, `A-B (mV)`, `A-B [mV]` or `t/ms`.
pub fn name_and_unit(heading: &str) -> (String, String) {
    let bracketed = heading.strip_suffix([')', ']']).and_then(|rest| rest.rsplit_once(['(', '[']));
    // The last letter of a name such as `ch_a` is no unit.
    let suffixed = || {
        heading
            .rsplit_once(|letter: char| letter.is_whitespace() || "_/".contains(letter))
            .filter(|(_, unit)| is_unit(unit) && !["a", "A", "h", "n"].contains(unit))
    };
    let split = bracketed.or_else(suffixed).filter(|(name, _)| !name.trim().is_empty());
    let (name, unit) = split.unwrap_or((heading, ""));
    (name.trim().trim_end_matches(['_', '/', ',', ' ']).into(), unit.trim().into())
}

pub fn is_time(name: &str) -> bool {
    let name: String = name.to_lowercase().chars().filter(|letter| letter.is_alphabetic()).collect();
    let names = "t time times timestamp elapsed elapsedtime timeelapsed relativetime xvalue second seconds zeit temps tiempo";
    names.split(' ').any(|known| known == name)
}

pub fn seconds_in(unit: &str) -> Option<f64> {
    Some(match unit.to_lowercase().as_str() {
        "" | "s" | "sec" | "secs" | "second" | "seconds" => 1.0,
        "ms" | "msec" | "millisecond" | "milliseconds" => 1e-3,
        "µs" | "μs" | "us" | "usec" | "microsecond" | "microseconds" => 1e-6,
        "ns" => 1e-9,
        "min" | "minutes" => 60.0,
        "h" | "hours" => 3600.0,
        _ => return None,
    })
}
