//! Why a rig stops.

/// Each name is also an alert kind, and never changes.
#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    strum::Display,
    strum::EnumIter,
    strum::EnumString,
    strum::IntoStaticStr,
)]
#[strum(serialize_all = "snake_case")]
pub enum FaultKind {
    ForceHigh,
    ForceLow,
    SignalLost,
    SignalFrozen,
    SignalSaturated,
    SignalNonFinite,
    SamplesLost,
    OutputUnderflow,
    CutMissing,
    DriverMissing,
    LinkLost,
    DeviceAbsent,
    DeviceReserved,
    DeviceRemoved,
    DeviceSetting,
    DeviceError,
    MotionFailed,
    StageLost,
    StageGarbled,
    StageError,
    NoSurface,
    OperatorStop,
    Shutdown,
    InternalError,
    UnexpectedContact,
    Restart,
    SignalLate,
    GeneratorFailed,
}

impl FaultKind {
    /// What the operator should do next.
    pub fn remedy(self) -> &'static str {
        match self {
            Self::ForceHigh => {
                "Image the end of the cut for a hard spot or debris, and check the setpoint and the tip."
            }
            Self::ForceLow => {
                "Check that the tip is whole and in contact, and that the vibrator's amplifier is on."
            }
            Self::SignalLost => "Check the DAQ's cable and power.",
            Self::SignalFrozen => {
                "Check the signal cable and the DAQ. A live photodiode always shows some noise."
            }
            Self::SignalSaturated => {
                "Centre the laser on the photodiode, or widen that input's range in the rig file."
            }
            Self::SignalNonFinite => "Restart the DAQ and check its scaling.",
            Self::SamplesLost => "Free the workstation of other load, or lower daq.rate_hz in the rig file.",
            Self::OutputUnderflow => {
                "Free the workstation of other load, or raise daq.lead_ms in the rig file."
            }
            Self::CutMissing => {
                "Check that the AFM runs the job's pattern, that the tip is whole, and that the vibrator's amplifier is on."
            }
            Self::DriverMissing => {
                "Install NI-DAQmx, or set daq.library. For a USB device, use NI's gRPC device server on Windows."
            }
            Self::LinkLost => {
                "Check that NI's gRPC device server is running, and the network, address and TLS settings. As installed it listens only on [::1]."
            }
            Self::DeviceAbsent => {
                "Check the DAQ's cable and power, and daq.serial or daq.device. `nanomill doctor` lists devices."
            }
            Self::DeviceReserved => {
                "Close whatever else uses the DAQ, such as SignalExpress, NI MAX or another nanomill."
            }
            Self::DeviceRemoved => {
                "Switch the amplifier off, then check the DAQ's cable and power: its outputs glitch at power-on."
            }
            Self::DeviceSetting => {
                "Correct that setting under [daq] in the rig file. `nanomill doctor` tries them."
            }
            Self::DeviceError => "Look the code up in NI's documentation, and run `nanomill doctor`.",
            Self::MotionFailed => "Check the stage and its controller.",
            Self::StageLost => "Check the stage controller's cable and power. `nanomill doctor` tries it.",
            Self::StageGarbled => {
                "Check the stage's cable and baud rate, and that the rig file names the right controller."
            }
            Self::StageError => {
                "Look the error up in the controller's manual, and check the rig file's travel and axes."
            }
            Self::NoSurface => {
                "Bring the sample within Z's reach, and check the sign of motion.sensitivity_v_nm."
            }
            Self::OperatorStop => "Look the rig over before it runs again.",
            Self::Shutdown => "Start nanomill again, and look the rig over before it runs.",
            Self::UnexpectedContact => {
                "Withdraw the head by hand, then level the sample or leave more room under the tip. If you realign the laser, restart nanomill."
            }
            Self::Restart => {
                "Look the rig over. `nanomill lift` lifts the tip, and `nanomill reset` then lets the job be resumed."
            }
            Self::SignalLate => {
                "The link or this computer is too slow for daq.max_lag_ms. `nanomill doctor` times it, and proposes the timing keys."
            }
            Self::GeneratorFailed => {
                "Switch the function generator's outputs off by hand. Then check its network cable and vibration.address."
            }
            Self::InternalError => "This is a bug in nanomill. Keep the log and report it.",
        }
    }
}

/// A value that broke a limit, beside the one that was wanted.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Evidence {
    pub measured: f64,
    pub expected: f64,
    pub unit: &'static str,
}

/// It holds no heap data, so a real-time thread can raise one.
#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
#[error("{kind}: {cause}")]
pub struct Fault {
    pub kind: FaultKind,
    pub cause: &'static str,
    pub evidence: Option<Evidence>,
    /// The driver's own error code.
    pub code: Option<i32>,
}

impl Fault {
    pub const fn new(kind: FaultKind, cause: &'static str) -> Self {
        Self { kind, cause, evidence: None, code: None }
    }

    pub const fn with(self, measured: f64, expected: f64, unit: &'static str) -> Self {
        Self { evidence: Some(Evidence { measured, expected, unit }), ..self }
    }
}

/// A fault, and the sample count at which it was found.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Trip {
    pub fault: Fault,
    pub sample: u64,
}
