//! Faults that the simulated rig can be told to suffer.

use std::str::FromStr;

use strum::IntoEnumIterator;

#[derive(Debug, Clone, Copy, PartialEq, strum::Display, strum::EnumIter)]
#[strum(serialize_all = "kebab-case")]
pub enum SimFault {
    /// The chip's force rises to 2.5 times.
    HardSpot,
    /// The chip falls to a tenth and the rubbing up to doubles, until the tip is changed.
    TipBreak,
    /// The force is multiplied by this.
    #[strum(to_string = "force:FACTOR")]
    Force(f64),
    /// The tip wears ten times as fast.
    FastWear,
    /// Samples stop coming, with no error.
    DaqStall,
    /// Every read times out.
    ReadTimeout,
    /// The USB cable is pulled.
    DeviceRemoved,
    /// Another program holds the device when the job starts, whatever the time given.
    DeviceReserved,
    /// The driver's service, or the server in front of it, restarts.
    ServerRestart,
    /// The inputs repeat their last value.
    DaqFreeze,
    /// The laser spot leaves the photodiode.
    Saturate,
    NonFinite,
    Overrun,
    Underflow,
    /// The stage stops short of its target.
    StageStall,
    /// A read never returns.
    DriverHang,
    DriverPanic,
    /// The tip stops cutting but rubs on, until it is changed.
    DeadTip,
    /// One piezo stops, so that the orbit becomes a line.
    PiezoXLost,
    PiezoYLost,
    /// The film is cut through. The tip rubs twice as hard on the substrate, and wears ten times as fast.
    CutThrough,
    /// A hard spot with an edge: the chip's force takes 20 to 80 turns to rise.
    GradualHardSpot,
}

/// A fault and when it strikes. Unless it belongs to the tip, it lasts until the job stops.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Injection {
    pub fault: SimFault,
    /// Seconds of feeding since the rig was made.
    pub at_s: f64,
}

#[derive(Debug, thiserror::Error)]
#[error("write KIND@SECONDS, as in hard-spot@3.5. The kinds are {}", kinds())]
pub struct BadInjection;

fn kinds() -> String {
    SimFault::iter().map(|fault| fault.to_string()).collect::<Vec<_>>().join(", ")
}

impl FromStr for Injection {
    type Err = BadInjection;

    fn from_str(text: &str) -> Result<Self, BadInjection> {
        let number = |text: &str| text.parse().ok().filter(|n| (0.0..=1e9).contains(n)).ok_or(BadInjection);
        let text = text.to_lowercase().replace('_', "-");
        let (kind, at_s) = text.split_once('@').ok_or(BadInjection)?;
        let fault = match kind.strip_prefix("force:") {
            Some(factor) => SimFault::Force(number(factor)?),
            None => SimFault::iter().find(|fault| fault.to_string() == kind).ok_or(BadInjection)?,
        };
        Ok(Self { fault, at_s: number(at_s)? })
    }
}
